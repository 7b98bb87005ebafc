// SPDX-License-Identifier: MIT
#include "daemon/text.h"

#include "daemon/log.h"

#include <stdlib.h>
#include <string.h>

bool text_is_printable(const char *text)
{
	json_t *valid = json_string(text); /* NULL unless it is UTF-8 */
	bool printable = valid;

	json_decref(valid);
	for (; *text && printable; text++)
		printable = (unsigned char)*text >= ' ' && *text != 0x7f;
	return printable;
}

json_t *text_to_json(const char *text)
{
	json_t *string = text ? json_string(text) : json_null();
	char *ascii;

	if (string || !text)
		return string;
	ascii = must(strdup(text));
	for (char *c = ascii; *c; c++)
		if (*c & 0x80)
			*c = '?';
	string = json_string(ascii);
	free(ascii);
	return must(string);
}
