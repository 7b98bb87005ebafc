/* SPDX-License-Identifier: GPL-2.0-only */
/* Extends a receiver's 32-bit counter, which restarts in each period, to 64 bits. No I/O. */
#ifndef REGDEV_TICKS_H
#define REGDEV_TICKS_H

#include <linux/types.h>

/* The seconds field and the counter, as the card latches them together. */
struct tick_reading {
	u32 period;
	u32 count;
};

struct tick_counter {
	struct tick_reading last;
	u64 ticks; /* at @last */
	u64 period_start;
	u64 previous_length; /* 0 if unknown */
	u64 periods_seen;
	bool started;
	bool armed; /* a sync event has come; the reset follows with the next tick */
	bool announced;
	bool follows;
};

enum tick_step {
	TICK_SAME_PERIOD,
	TICK_NEW_PERIOD,
	TICK_ESTIMATED, /* the first reading, or the counter was reset unseen */
};

/* Readings must come in the card's order, and less than 2^31 ticks apart. */
enum tick_step regdev_ticks_advance(struct tick_counter *counter, struct tick_reading reading);
/* For a reading that may be ahead of others still to come. Fails unless it is of this period. */
bool regdev_ticks_locate(const struct tick_counter *counter, struct tick_reading reading,
			 u64 *ticks);
/* After an outage the next reading is unrelated to the last. */
void regdev_ticks_forget(struct tick_counter *counter);

#endif
