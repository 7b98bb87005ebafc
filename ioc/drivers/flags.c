// SPDX-License-Identifier: MIT
#include "ioc/drivers/flags.h"

#include <string.h>
#include <strings.h>

#include <epicsStdio.h>

static void warn_unknown(const char *command, const struct flag *table, const char *text,
			 size_t length)
{
	printf("%s: \"%.*s\" is not a flag; there are", command, (int)length, text);
	for (; table->name; table++)
		printf(" %s", table->name);
	printf("\n");
}

bool flags_parse(const char *command, const struct flag *table, const char *text,
		 unsigned int *bits)
{
	bool all_known = true;

	while (text && *(text += strspn(text, FLAG_SEPARATORS))) {
		size_t length = strcspn(text, FLAG_SEPARATORS);
		const struct flag *flag = table;

		while (flag->name &&
		       (strncasecmp(flag->name, text, length) != 0 || flag->name[length]))
			flag++;
		if (!flag->name) {
			warn_unknown(command, table, text, length);
			all_known = false;
		}
		*bits = (*bits | flag->set) ^ flag->toggle;
		text += length;
	}
	return all_known;
}
