// SPDX-License-Identifier: MIT
/* regDev links, and the conversions with whatever options they yield. */
#include <stdlib.h>
#include <string.h>

#include "ioc/values/format.h"
#include "ioc/values/link.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static bool pv_exists(const char *name)
{
	return strlen(name) % 3 == 1;
}

static void convert(const struct parsed_link *link)
{
	struct format format;
	int64_t value;

	format_init(&format, link->options[OPTION_TYPE], 0, (uint64_t)link->options[OPTION_INVERT]);
	if (!(format.class & CLASS_INTEGER))
		return;
	format_set_range(&format, link_option(link, OPTION_LOW), link_option(link, OPTION_HIGH));
	value = format_saturate_pattern(&format, link->options[OPTION_MASK]);
	/* Nothing is lost in the register, but for the sign of a signed type that is used unsigned. */
	if ((format_decode(&format, format_encode(&format, value)) ^ value) &
	    (format.class == CLASS_SIGNED ? width_mask(format.bytes) : UINT64_MAX))
		abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = strndup((const char *)data, size);
	struct parsed_link link;
	struct regdev_error error;

	if (link_parse(text, pv_exists, &link, &error)) {
		if (link.error_place < text || link.error_place > text + strlen(text) ||
		    strncmp(error.message, "expected ", strlen("expected ")) != 0)
			abort();
	} else if (link.pv[0] ? !pv_exists(link.pv) : link.offset < 0 || link.scale) {
		abort();
	} else {
		convert(&link);
	}
	free(text);
	return 0;
}
