/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef REGDEV_RECEIVER_H
#define REGDEV_RECEIVER_H

#include <linux/interrupt.h>

#include "gaps.h"
#include "timekeeper.h"
#include "timing_card.h"

/* The most that one pass takes from the FIFO: about 0.5 ms of a real card's reads. */
#define RECEIVER_BATCH 128

/* Tells a code that floods the card from a burst that overflows it once. */
struct flood_watch {
	u64 first_ns;
	u64 last_ns;
	unsigned int overflows;
	u32 counts[REGDEV_CODES];
};

/* Under dev->lock. */
struct regdev_receiver {
	struct regdev_device *dev;
	const struct receiver_operations *board;
	struct timekeeper keeper;
	struct regdev_clocking clocking;

	unsigned int irq; /* 0 if there is none */
	bool irq_is_message;
	u32 armed; /* the causes that interrupt */
	struct hrtimer timer;
	u64 watch_ns; /* when the next look at the card is due */
	u64 paused_until_ns; /* 0 unless the interrupt is held back to let the host breathe */
	u64 debt_ns;
	u64 debt_at_ns;
	u64 heartbeat_lost_ns;

	unsigned int users[REGDEV_CODES];
	unsigned long keep_until[REGDEV_CODES]; /* in jiffies, while it lingers */
	DECLARE_BITMAP(lingering, REGDEV_CODES);
	DECLARE_BITMAP(delivered, REGDEV_CODES);
	unsigned long unmute_at;

	struct gap_plan gaps;
	struct flood_watch flood;

	struct regdev_event batch[RECEIVER_BATCH];
	unsigned int batched;
	bool ticks_estimated;
	bool page_is_stale;

	struct ptp_clock_info ptp_info;
	struct ptp_clock *ptp;
	struct pps_device *pps;
	DECLARE_BITMAP(ptp_codes, REGDEV_CODES);
};

/* receiver.c: makes the card's mapping of @code agree with who wants it. */
void regdev_receiver_refresh_code_locked(struct regdev_receiver *rx, unsigned int code);
void regdev_receiver_mute_locked(struct regdev_receiver *rx, unsigned int code);

/* service.c */
irqreturn_t regdev_receiver_interrupt(int irq, void *context);
enum hrtimer_restart regdev_receiver_timer(struct hrtimer *timer);
void regdev_receiver_begin_locked(struct regdev_receiver *rx);
/* Empties the FIFO and compares the counter with the host's clock. Fills @latch if it can. */
bool regdev_receiver_sample_locked(struct regdev_receiver *rx, struct board_latch *latch,
				   struct ptp_system_timestamp *system);
void regdev_receiver_update_page_locked(struct regdev_receiver *rx);

/* clocks.c */
void regdev_clocks_add(struct regdev_device *dev);
void regdev_clocks_remove(struct regdev_device *dev);
void regdev_clocks_event_locked(struct regdev_receiver *rx, const struct regdev_event *event);

#endif
