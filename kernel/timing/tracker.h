/* SPDX-License-Identifier: GPL-2.0-only */
/* Follows the tick count against the host's raw clock. No I/O. */
#ifndef REGDEV_TRACKER_H
#define REGDEV_TRACKER_H

#include <linux/types.h>

struct tick_sample {
	u64 ticks;
	u64 raw_ns;
	u64 error_ns; /* the counter was read this close to @raw_ns */
};

struct tick_tracker {
	struct tick_sample anchor; /* the sample that says most about the present */
	struct tick_sample base; /* the rate is measured from here */
	struct tick_sample next_base;
	u64 rate_uhz; /* 0 while unknown */
	u32 tick_ns; /* rounded up */
	u32 drift; /* bounds the rate's relative error, in units of 2^-32 */
	bool started;
};

/* Returns how many ns @sample lies beyond what the earlier ones allow. */
u64 regdev_tracker_add(struct tick_tracker *tracker, struct tick_sample sample);

/* These need a rate. When the count became @ticks, and the bound on that around @raw_ns. */
s64 regdev_tracker_raw_ns(const struct tick_tracker *tracker, u64 ticks);
u64 regdev_tracker_error_ns(const struct tick_tracker *tracker, s64 raw_ns);

#endif
