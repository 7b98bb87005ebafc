// SPDX-License-Identifier: MIT
/* A link that parses means the same when it is written again in our own form. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ioc/autoparam/link.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_rewritten(const struct ap_link *link)
{
	static char text[2 * AP_MAX_LINK];
	struct ap_link again;

	snprintf(text, sizeof(text), "P(mask=%lld,timeout=%a) %s", (long long)link->mask,
		 link->timeout, link->text);
	if (strlen(text) > AP_MAX_LINK)
		return;
	int result = ap_link_parse(text, &again, NULL);

	assert(result == 0 && again.mask == link->mask && again.timeout == link->timeout);
	assert(!strcmp(again.function, link->function) &&
	       !strcmp(again.arguments, link->arguments));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = strndup((const char *)data, size);
	struct regdev_error error = { 0 };
	struct ap_link link;

	if (ap_link_parse(text, &link, &error) == 0)
		check_rewritten(&link);
	else
		assert(error.code < 0 && error.message[0]);
	free(text);
	return 0;
}
