// SPDX-License-Identifier: GPL-2.0-only
#include <kunit/test.h>
#include <linux/prandom.h>

#include "timing/ticks.h"

static u64 feed(struct tick_counter *counter, u32 period, u32 count)
{
	regdev_ticks_advance(counter, (struct tick_reading){ period, count });
	return counter->ticks;
}

static u64 feed_sync(struct tick_counter *counter, u32 period, u32 count)
{
	feed(counter, period, count);
	counter->armed = true;
	return counter->ticks;
}

static void counts_on_across_a_wrap(struct kunit *test)
{
	struct tick_counter counter = {};

	KUNIT_EXPECT_EQ(test, feed(&counter, 0, 0xfffffff0), 0xfffffff0ULL);
	KUNIT_EXPECT_EQ(test, feed(&counter, 0, 0x10), 0x100000010ULL);
	KUNIT_EXPECT_EQ(test, counter.periods_seen, 0);
}

static void the_reset_comes_one_tick_after_the_sync_event(struct kunit *test)
{
	struct tick_counter counter = {};

	KUNIT_EXPECT_EQ(test, feed_sync(&counter, 7, 999), 999);
	KUNIT_EXPECT_EQ(test, feed(&counter, 8, 0), 1000);
	KUNIT_EXPECT_EQ(test, counter.previous_length, 1000);
	KUNIT_EXPECT_TRUE(test, counter.announced && counter.follows);
}

static void events_before_the_next_tick_stay_in_the_old_period(struct kunit *test)
{
	struct tick_counter counter = {};

	feed_sync(&counter, 7, 999);
	KUNIT_EXPECT_EQ(test, feed(&counter, 7, 999), 999);
	KUNIT_EXPECT_EQ(test, feed_sync(&counter, 7, 999), 999);
	KUNIT_EXPECT_EQ(test, feed(&counter, 8, 3), 1003);
	KUNIT_EXPECT_EQ(test, counter.periods_seen, 1);
}

static void a_link_without_seconds_still_counts(struct kunit *test)
{
	struct tick_counter counter = {};

	feed_sync(&counter, 0, 999);
	KUNIT_EXPECT_EQ(test, feed(&counter, 0, 1200), 2200);
	KUNIT_EXPECT_TRUE(test, counter.announced);
	KUNIT_EXPECT_FALSE(test, counter.follows);
}

static void a_lost_sync_event_is_bridged_by_the_last_length(struct kunit *test)
{
	struct tick_counter counter = {};

	feed_sync(&counter, 7, 999);
	feed(&counter, 8, 400);
	KUNIT_EXPECT_EQ(test, regdev_ticks_advance(&counter, (struct tick_reading){ 10, 600 }),
			TICK_ESTIMATED);
	KUNIT_EXPECT_EQ(test, counter.ticks, 3600);
	KUNIT_EXPECT_FALSE(test, counter.announced);
}

static void a_live_reading_is_located_only_within_the_period(struct kunit *test)
{
	struct tick_counter counter = {};
	u64 ticks = 0;

	feed(&counter, 7, 100);
	KUNIT_EXPECT_TRUE(test,
			  regdev_ticks_locate(&counter, (struct tick_reading){ 7, 150 }, &ticks));
	KUNIT_EXPECT_EQ(test, ticks, 150);
	KUNIT_EXPECT_FALSE(test,
			   regdev_ticks_locate(&counter, (struct tick_reading){ 8, 150 }, &ticks));
	KUNIT_EXPECT_FALSE(test,
			   regdev_ticks_locate(&counter, (struct tick_reading){ 7, 50 }, &ticks));
}

static void garbage_never_takes_the_count_back(struct kunit *test)
{
	struct tick_counter counter = {};
	struct rnd_state random;
	u64 last = 0;
	int i;

	prandom_seed_state(&random, 1);
	for (i = 0; i < 20000; i++) {
		u32 choice = prandom_u32_state(&random), count = prandom_u32_state(&random);

		if (!(choice & 0x3f0))
			regdev_ticks_forget(&counter);
		feed(&counter, counter.last.period + (choice & 3) - 1, count >> (choice >> 27));
		counter.armed |= choice & 4;
		KUNIT_ASSERT_GE(test, counter.ticks, last);
		last = counter.ticks;
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(counts_on_across_a_wrap),
	KUNIT_CASE(the_reset_comes_one_tick_after_the_sync_event),
	KUNIT_CASE(events_before_the_next_tick_stay_in_the_old_period),
	KUNIT_CASE(a_link_without_seconds_still_counts),
	KUNIT_CASE(a_lost_sync_event_is_bridged_by_the_last_length),
	KUNIT_CASE(a_live_reading_is_located_only_within_the_period),
	KUNIT_CASE(garbage_never_takes_the_count_back),
	{},
};

static struct kunit_suite ticks_suite = { .name = "regdev-ticks", .test_cases = cases };
kunit_test_suite(ticks_suite);
