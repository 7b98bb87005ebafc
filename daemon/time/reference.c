// SPDX-License-Identifier: MIT
#include "daemon/time/reference.h"

#include "lib/common/clock.h"

#include <stdlib.h>
#include <sys/timex.h>

#define DAY_NS (86400 * SECOND_NS)
/* Of which the quickest counts: the daemon may lose the processor between two readings. */
#define READINGS 3
/* NTP corrects the clock's rate by at most 500 ppm. */
#define SLEW_DIVISOR 2000

static void read_ntp_state(struct reference *reference)
{
	struct timex ntp = { 0 };
	int state = adjtimex(&ntp);

	reference->synchronised = state >= 0 && state != TIME_ERROR;
	/* An unsynchronised clock hides the state, but leaps all the same. */
	if (state == TIME_OOP)
		reference->leap = LEAP_NOW;
	else if (state != TIME_WAIT && (ntp.status & (STA_INS | STA_DEL)))
		reference->leap = LEAP_TONIGHT;
}

struct reference reference_read(void)
{
	struct reference best = { .uncertainty_ns = INT64_MAX };

	read_ntp_state(&best);
	for (int i = 0; i < READINGS; i++) {
		int64_t before_ns = read_clock_ns(CLOCK_MONOTONIC_RAW);
		int64_t time_ns = wall_clock_ns();
		int64_t half_ns = (read_clock_ns(CLOCK_MONOTONIC_RAW) - before_ns + 1) / 2;

		if (half_ns < best.uncertainty_ns) {
			best.raw_ns = before_ns + half_ns;
			best.time_ns = time_ns;
			best.uncertainty_ns = half_ns;
		}
	}
	return best;
}

struct reference reference_at(struct reference reference, int64_t raw_ns)
{
	int64_t distance_ns = raw_ns - reference.raw_ns;

	reference.raw_ns = raw_ns;
	reference.time_ns += distance_ns;
	reference.uncertainty_ns += llabs(distance_ns) / SLEW_DIVISOR;
	return reference;
}

bool reference_leaps_within(const struct reference *reference, int64_t margin_ns)
{
	/* A second is deleted at 23:59:59, and inserted at the first clock tick after midnight. */
	int64_t until_ns = DAY_NS - (reference->time_ns - SECOND_NS) % DAY_NS - 2 * SECOND_NS;

	return reference->leap == LEAP_NOW ||
	       (reference->leap == LEAP_TONIGHT && until_ns <= margin_ns);
}
