/* SPDX-License-Identifier: MIT */
/* The system clock, as the master's reference and as everyone's check. */
#ifndef DAEMON_TIME_REFERENCE_H
#define DAEMON_TIME_REFERENCE_H

#include <stdbool.h>
#include <stdint.h>

enum leap {
	LEAP_NONE,
	LEAP_TONIGHT, /* the clock will step at the next midnight, UTC */
	LEAP_NOW,
};

/* One reading against CLOCK_MONOTONIC_RAW. */
struct reference {
	int64_t raw_ns;
	int64_t time_ns;
	int64_t uncertainty_ns;
	bool synchronised;
	enum leap leap;
};

struct reference reference_read(void);
/* What the clock said at @raw_ns, a moment before or after the reading. */
struct reference reference_at(struct reference reference, int64_t raw_ns);
/* Whether a leap second is under way, or will be within @margin_ns. */
bool reference_leaps_within(const struct reference *reference, int64_t margin_ns);

#endif
