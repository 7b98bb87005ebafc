// SPDX-License-Identifier: GPL-2.0-only
#include <kunit/test.h>
#include <linux/prandom.h>

#include "timing/gaps.h"

#define DEPTH 7

/* A card that gets numbered events, and a driver that empties it. */
struct world {
	struct rnd_state random;
	unsigned int arrival_percent, glitch_percent;
	u32 sent, fifo[DEPTH];
	unsigned int length;
	bool full_flag, violation_flag;

	struct gap_plan plan;
	u32 last;
	bool after_gap;
	unsigned int gaps, holes, hidden_holes;
};

static bool chance(struct world *world, unsigned int percent)
{
	return prandom_u32_state(&world->random) % 100 < percent;
}

/* The link does not wait for the driver. */
static void let_time_pass(struct world *world)
{
	while (chance(world, world->arrival_percent)) {
		world->sent++;
		if (chance(world, world->glitch_percent)) {
			world->violation_flag = true;
		} else if (world->length < DEPTH) {
			world->fifo[world->length++] = world->sent;
			world->full_flag |= world->length == DEPTH;
		}
	}
}

static void show_gap(struct world *world, enum regdev_gap_cause cause)
{
	world->after_gap |= cause != 0;
	world->gaps += cause != 0;
}

static void take_entry(struct world *world)
{
	bool is_after_hole = world->fifo[0] != world->last + 1;

	world->holes += is_after_hole;
	world->hidden_holes += is_after_hole && !world->after_gap;
	world->last = world->fifo[0];
	world->after_gap = false;
	memmove(world->fifo, world->fifo + 1, --world->length * sizeof(world->fifo[0]));
	show_gap(world, regdev_gaps_note_entry(&world->plan));
}

static void serve_once(struct world *world)
{
	bool full = world->full_flag, violation = world->violation_flag, waiting = world->length;

	if (!full && !violation && !waiting)
		show_gap(world, regdev_gaps_note_empty(&world->plan));
	if (violation)
		show_gap(world, regdev_gaps_note_outage(&world->plan, REGDEV_GAP_LINK));
	if (full)
		regdev_gaps_note_overflow(&world->plan, DEPTH);
	let_time_pass(world);
	world->full_flag &= !full;
	world->violation_flag &= !violation;
	let_time_pass(world);
	if (waiting)
		take_entry(world);
	let_time_pass(world);
}

static void every_hole_has_a_gap_in_its_place(struct kunit *test)
{
	static const unsigned int loads[][2] = { { 24, 0 }, { 40, 0 }, { 15, 2 }, { 24, 1 } };
	size_t load, round;

	for (load = 0; load < ARRAY_SIZE(loads); load++) {
		struct world world = { .arrival_percent = loads[load][0],
				       .glitch_percent = loads[load][1] };

		prandom_seed_state(&world.random, load);
		for (round = 0; round < 10000; round++)
			serve_once(&world);
		KUNIT_EXPECT_GT(test, world.holes, 20);
		KUNIT_EXPECT_EQ(test, world.hidden_holes, 0);
	}
}

static void one_overflow_is_one_gap_behind_the_entries_that_filled_the_fifo(struct kunit *test)
{
	struct gap_plan plan = {};
	unsigned int i;

	KUNIT_EXPECT_TRUE(test, regdev_gaps_note_overflow(&plan, DEPTH));
	for (i = 1; i < DEPTH; i++)
		KUNIT_EXPECT_EQ(test, regdev_gaps_note_entry(&plan), 0);
	KUNIT_EXPECT_EQ(test, regdev_gaps_note_entry(&plan), REGDEV_GAP_OVERFLOW);
	KUNIT_EXPECT_EQ(test, regdev_gaps_note_entry(&plan), 0);
	KUNIT_EXPECT_EQ(test, regdev_gaps_note_empty(&plan), 0);
}

static void a_shallower_fifo_gets_its_gap_when_it_is_empty(struct kunit *test)
{
	struct gap_plan plan = {};

	KUNIT_EXPECT_TRUE(test, regdev_gaps_note_overflow(&plan, DEPTH));
	KUNIT_EXPECT_EQ(test, regdev_gaps_note_entry(&plan), 0);
	KUNIT_EXPECT_FALSE(test, regdev_gaps_note_overflow(&plan, DEPTH));
	KUNIT_EXPECT_EQ(test, regdev_gaps_note_empty(&plan), REGDEV_GAP_OVERFLOW);
	KUNIT_EXPECT_EQ(test, regdev_gaps_note_entry(&plan), 0);
}

static void a_link_that_stays_down_is_one_gap(struct kunit *test)
{
	struct gap_plan plan = {};

	KUNIT_EXPECT_EQ(test, regdev_gaps_note_outage(&plan, REGDEV_GAP_LINK), REGDEV_GAP_LINK);
	KUNIT_EXPECT_EQ(test, regdev_gaps_note_empty(&plan), 0);
	KUNIT_EXPECT_EQ(test, regdev_gaps_note_outage(&plan, REGDEV_GAP_LINK), 0);
	KUNIT_EXPECT_EQ(test, regdev_gaps_note_empty(&plan), 0);
	KUNIT_EXPECT_EQ(test, regdev_gaps_note_entry(&plan), 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(every_hole_has_a_gap_in_its_place),
	KUNIT_CASE(one_overflow_is_one_gap_behind_the_entries_that_filled_the_fifo),
	KUNIT_CASE(a_shallower_fifo_gets_its_gap_when_it_is_empty),
	KUNIT_CASE(a_link_that_stays_down_is_one_gap),
	{},
};

static struct kunit_suite gaps_suite = { .name = "regdev-gaps", .test_cases = cases };
kunit_test_suite(gaps_suite);
