// SPDX-License-Identifier: GPL-2.0-only
#include "gaps.h"

static void plan_overflow_gap(struct gap_plan *plan, unsigned int entries)
{
	__set_bit((plan->taken + entries) % GAP_PLAN_SLOTS, plan->overflow_after);
}

bool regdev_gaps_note_overflow(struct gap_plan *plan, unsigned int fifo_depth)
{
	plan_overflow_gap(plan, fifo_depth);
	/* It may have been full before the latest entry was taken. */
	if (plan->taking)
		plan_overflow_gap(plan, fifo_depth - 1);
	plan->overflowed = true;
	if (plan->overflow_entries)
		return false;
	plan->overflow_entries = fifo_depth;
	return true;
}

static enum regdev_gap_cause unless_repeated(struct gap_plan *plan, enum regdev_gap_cause cause)
{
	if (plan->ends_in_gap)
		return 0;
	plan->ends_in_gap = true;
	return cause;
}

/* Nothing tells when it was, or how often: before the waiting entries, or after any of them. */
enum regdev_gap_cause regdev_gaps_note_outage(struct gap_plan *plan, enum regdev_gap_cause cause)
{
	plan->outage = cause;
	return unless_repeated(plan, cause);
}

enum regdev_gap_cause regdev_gaps_note_entry(struct gap_plan *plan)
{
	plan->taken++;
	plan->taking = true;
	plan->ends_in_gap = false;
	if (plan->overflow_entries)
		plan->overflow_entries--;
	if (plan->overflowed &&
	    __test_and_clear_bit(plan->taken % GAP_PLAN_SLOTS, plan->overflow_after))
		return unless_repeated(plan, REGDEV_GAP_OVERFLOW);
	return plan->outage ? unless_repeated(plan, plan->outage) : 0;
}

enum regdev_gap_cause regdev_gaps_note_empty(struct gap_plan *plan)
{
	/* Left over if the FIFO holds less than its board says. */
	bool unreported = plan->overflowed && !bitmap_empty(plan->overflow_after, GAP_PLAN_SLOTS);

	if (unreported)
		bitmap_zero(plan->overflow_after, GAP_PLAN_SLOTS);
	plan->overflow_entries = 0;
	plan->overflowed = false;
	plan->outage = 0;
	plan->taking = false;
	return unreported ? unless_repeated(plan, REGDEV_GAP_OVERFLOW) : 0;
}
