// SPDX-License-Identifier: MIT
#include "output.h"

#include <regdev/card.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/common/clock.h"

const char *colour(enum colour which)
{
	static const char *const sequences[] = {
		[PLAIN] = "\033[0m", [GOOD] = "\033[32m",   [WARNING] = "\033[33m",
		[BAD] = "\033[31m",  [HEADING] = "\033[1m",
	};
	const char *unwanted = getenv("NO_COLOR"), *terminal = getenv("TERM");

	if (!isatty(STDOUT_FILENO) || (unwanted && *unwanted) ||
	    (terminal && !strcmp(terminal, "dumb")))
		return "";
	return sequences[which];
}

void print_json(json_t *value)
{
	json_dumpf(value, stdout, JSON_ENCODE_ANY);
	putchar('\n');
	json_decref(value);
}

const char *format_time(char text[TIME_TEXT_SIZE], int64_t time_ns)
{
	time_t seconds = time_ns / SECOND_NS;
	struct tm parts;
	size_t length = strftime(text, TIME_TEXT_SIZE, "%FT%T", gmtime_r(&seconds, &parts));

	snprintf(text + length, TIME_TEXT_SIZE - length, ".%09dZ", (int)(time_ns % SECOND_NS));
	return text;
}

const char *format_state(char text[STATE_TEXT_SIZE], uint32_t state)
{
	size_t length = 0;

	snprintf(text, STATE_TEXT_SIZE, "ok");
	for (; state && length < STATE_TEXT_SIZE; state &= state - 1)
		length += snprintf(text + length, STATE_TEXT_SIZE - length, "%s%s",
				   length ? ", " : "", regdev_state_name(state & -state));
	return text;
}
