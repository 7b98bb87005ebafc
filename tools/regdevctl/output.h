/* SPDX-License-Identifier: MIT */
#ifndef REGDEVCTL_OUTPUT_H
#define REGDEVCTL_OUTPUT_H

#include <jansson.h>
#include <stdint.h>

enum colour {
	PLAIN,
	GOOD,
	WARNING,
	BAD,
	HEADING
};

/* An escape sequence on a terminal unless NO_COLOR is set; else "". PLAIN ends a colour. */
const char *colour(enum colour which);

/* Prints one line, and releases @value. */
void print_json(json_t *value);

#define TIME_TEXT_SIZE 40
/* Such as 2026-01-31T12:00:00.123456789Z. Returns @text. */
const char *format_time(char text[TIME_TEXT_SIZE], int64_t time_ns);

#define STATE_TEXT_SIZE 128
/* "ok", or the names of the REGDEV_STATE_* bits with commas between. Returns @text. */
const char *format_state(char text[STATE_TEXT_SIZE], uint32_t state);

#endif
