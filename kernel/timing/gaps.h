/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Where among a FIFO's entries events may be missing. A card's flags tell of a loss at once, but
 * the entries from before it are still waiting, and the gap belongs behind them.
 *
 * Clear a flag before taking the next entry, so that a further loss sets it again.
 */
#ifndef REGDEV_GAPS_H
#define REGDEV_GAPS_H

#include <linux/bitmap.h>
#include <linux/regdev.h>

#define GAP_PLAN_SLOTS 1024 /* a power of two, and more than any FIFO holds */

struct gap_plan {
	unsigned int taken; /* entries so far; it wraps */
	DECLARE_BITMAP(overflow_after, GAP_PLAN_SLOTS); /* by that count */
	unsigned int overflow_entries; /* how many of the last counted overflow still wait */
	bool overflowed; /* these three: since the FIFO was last seen empty */
	enum regdev_gap_cause outage; /* or 0 */
	bool taking;
	bool ends_in_gap;
};

/* Returns whether this is a further overflow, and not the last one going on. */
bool regdev_gaps_note_overflow(struct gap_plan *plan, unsigned int fifo_depth);

/* These return the cause of a gap that is due now, or 0. */
enum regdev_gap_cause regdev_gaps_note_outage(struct gap_plan *plan, enum regdev_gap_cause cause);
enum regdev_gap_cause regdev_gaps_note_entry(struct gap_plan *plan);
enum regdev_gap_cause regdev_gaps_note_empty(struct gap_plan *plan);

#endif
