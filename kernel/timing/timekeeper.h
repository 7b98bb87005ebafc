/* SPDX-License-Identifier: GPL-2.0-only */
/* Decides what a receiver's time is and whether it is valid. No I/O; the caller brings the clock. */
#ifndef REGDEV_TIMEKEEPER_H
#define REGDEV_TIMEKEEPER_H

#include "scale.h"
#include "ticks.h"
#include "tracker.h"

struct timekeeper {
	struct tick_counter counter;
	struct tick_tracker tracker;
	struct regdev_scale scale;
	u32 withheld; /* enum regdev_reason; only a new scale clears it */
	u32 withdrawals;
	u32 disturbance; /* enum regdev_reason: what has spoiled the present period */
	u64 slip_ns; /* of the ticks against the host's clock, in the present period */
	s64 last_stamp_ns;
	bool step_back; /* the page's floor is to be dropped */
};

void regdev_timekeeper_init(struct timekeeper *keeper);
/* Returns 0, or the errno of REGDEV_IOC_SET_SCALE. */
int regdev_timekeeper_set_scale(struct timekeeper *keeper, const struct regdev_scale *scale);
/* Withdraws the time, and keeps the present period from ever being valid. */
void regdev_timekeeper_disturb(struct timekeeper *keeper, enum regdev_reason reason);
/* The same, where the counter's next reading will be unrelated to its last. */
void regdev_timekeeper_restart(struct timekeeper *keeper, enum regdev_reason reason);

/* Takes a reading, in the card's order. The extended count is then in keeper->counter.ticks. */
enum tick_step regdev_timekeeper_observe(struct timekeeper *keeper, struct tick_reading reading,
					 bool is_sync);
void regdev_timekeeper_sample(struct timekeeper *keeper, struct tick_sample sample);
/* Whether an event that arrived at @raw_ns needs a fresh sample before it can be stamped. */
bool regdev_timekeeper_doubts(const struct timekeeper *keeper, u64 ticks, u64 raw_ns);

/* The time of a reading that was observed or located, if it is valid at @raw_ns. */
bool regdev_timekeeper_time(const struct timekeeper *keeper, struct tick_reading reading,
			    u64 raw_ns, s64 *time_ns, u32 *error_ns);
void regdev_timekeeper_stamp(struct timekeeper *keeper, struct regdev_event *event);
/* Rewrites @page. The caller holds its lock, and has read @raw_ns since taking it. */
void regdev_timekeeper_publish(struct timekeeper *keeper, struct regdev_time_page *page,
			       u64 raw_ns);

#endif
