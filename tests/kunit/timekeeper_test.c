// SPDX-License-Identifier: GPL-2.0-only
#include <kunit/test.h>
#include <linux/prandom.h>

#include "timing/timekeeper.h"

#define FIRST_SECOND 1800000000U
#define TICKS_PER_SECOND 125000000U
#define TOLERANCE_NS 250000

/* A link with 8 ns ticks, on a host whose raw clock is 100 ppm fast. */
struct world {
	struct timekeeper keeper;
	struct regdev_scale scale;
	struct regdev_time_page page;
	u64 link_ns; /* the true time since FIRST_SECOND */
	struct tick_reading card;
};

static u64 raw_now(const struct world *world)
{
	return 5 * NSEC_PER_SEC + world->link_ns + div_u64(world->link_ns, 10000);
}

static void pass(struct world *world, u32 ticks)
{
	world->link_ns += 8ULL * ticks;
	world->card.count += ticks;
}

static void sample(struct world *world)
{
	regdev_timekeeper_observe(&world->keeper, world->card, false);
	regdev_timekeeper_sample(&world->keeper, (struct tick_sample){ world->keeper.counter.ticks,
								       raw_now(world), 1000 });
	regdev_timekeeper_publish(&world->keeper, &world->page, raw_now(world));
}

static void sync_to(struct world *world, u32 period)
{
	regdev_timekeeper_observe(&world->keeper, world->card, true);
	world->link_ns += 8;
	world->card = (struct tick_reading){ period, 0 };
	sample(world);
}

static void run_period(struct world *world, u32 length)
{
	while (world->card.count + TICKS_PER_SECOND / 4 < length) {
		pass(world, TICKS_PER_SECOND / 4);
		sample(world);
	}
	pass(world, length - 1 - world->card.count);
	sync_to(world, world->card.period + 1);
}

static int set_scale(struct world *world)
{
	int error;

	world->scale.withdrawals = world->keeper.withdrawals;
	error = regdev_timekeeper_set_scale(&world->keeper, &world->scale);
	regdev_timekeeper_publish(&world->keeper, &world->page, raw_now(world));
	return error;
}

static s64 stamp(struct world *world)
{
	struct regdev_event event = {
		.raw_ns = raw_now(world),
		.period = world->card.period,
		.period_ticks = world->card.count,
	};

	regdev_timekeeper_observe(&world->keeper, world->card, false);
	if (regdev_timekeeper_doubts(&world->keeper, world->keeper.counter.ticks, event.raw_ns))
		sample(world);
	regdev_timekeeper_stamp(&world->keeper, &event);
	return event.time_ns;
}

static s64 true_ns(const struct world *world)
{
	return (s64)FIRST_SECOND * NSEC_PER_SEC + world->link_ns;
}

static int make_valid_world(struct kunit *test)
{
	struct world *world = kunit_kzalloc(test, sizeof(*world), GFP_KERNEL);

	if (!world)
		return -ENOMEM;
	test->priv = world;
	regdev_timekeeper_init(&world->keeper);
	world->page.reason = REGDEV_REASON_NO_SCALE;
	world->card.period = FIRST_SECOND;
	world->scale = (struct regdev_scale){
		.expires_raw_ns = 100ULL * NSEC_PER_SEC,
		.flags = REGDEV_SCALE_VALID,
		.tolerance_ns = TOLERANCE_NS,
		.max_error_ns = NSEC_PER_MSEC,
		.segment_count = 1,
		.segments = { { (s64)FIRST_SECOND * NSEC_PER_SEC, NSEC_PER_SEC, 8, 1, FIRST_SECOND,
				10000, TICKS_PER_SECOND } },
	};
	sample(world);
	if (set_scale(world) != -EAGAIN)
		return -EINVAL;
	run_period(world, TICKS_PER_SECOND);
	return set_scale(world);
}

static void stamps_are_exact_and_the_page_is_close(struct kunit *test)
{
	struct world *world = test->priv;
	const struct regdev_line *line;
	s64 elapsed_ns;

	run_period(world, TICKS_PER_SECOND);
	pass(world, 1234567);
	KUNIT_EXPECT_EQ(test, stamp(world), true_ns(world));

	/* Into the next period, without a word from the card. */
	pass(world, TICKS_PER_SECOND);
	line = &world->page.lines[1];
	KUNIT_ASSERT_GE(test, raw_now(world), line->from_raw_ns);
	KUNIT_ASSERT_LT(test, raw_now(world), world->page.valid_until_raw_ns);
	elapsed_ns = raw_now(world) - line->from_raw_ns;
	KUNIT_EXPECT_LT(
		test,
		abs(line->time_ns + elapsed_ns + (elapsed_ns * line->skew >> 32) - true_ns(world)),
		100);
}

static void expect_withdrawn(struct kunit *test, enum regdev_reason reason)
{
	struct world *world = test->priv;

	KUNIT_EXPECT_EQ(test, stamp(world), 0);
	KUNIT_EXPECT_EQ(test, world->keeper.withheld, reason);
	KUNIT_EXPECT_EQ(test, regdev_timekeeper_set_scale(&world->keeper, &world->scale), -ESTALE);
	KUNIT_EXPECT_EQ(test, set_scale(world), -EAGAIN);
	KUNIT_EXPECT_EQ(test, world->page.reason, reason);
}

static void an_early_sync_event_withdraws_the_time(struct kunit *test)
{
	struct world *world = test->priv;

	run_period(world, TICKS_PER_SECOND - TOLERANCE_NS / 8);
	KUNIT_EXPECT_NE(test, stamp(world), 0);
	run_period(world, TICKS_PER_SECOND - TOLERANCE_NS / 8 - 2);
	expect_withdrawn(test, REGDEV_REASON_RESET);
}

static void a_missing_sync_event_withdraws_the_time(struct kunit *test)
{
	pass(test->priv, TICKS_PER_SECOND + TOLERANCE_NS / 8 + 1);
	expect_withdrawn(test, REGDEV_REASON_RESET);
}

static void a_corrupt_second_withdraws_the_time_until_two_follow(struct kunit *test)
{
	struct world *world = test->priv;

	pass(world, TICKS_PER_SECOND - 1);
	sync_to(world, FIRST_SECOND + 3602);
	expect_withdrawn(test, REGDEV_REASON_SECOND);
	pass(world, TICKS_PER_SECOND - 1);
	sync_to(world, FIRST_SECOND + 3);
	KUNIT_EXPECT_EQ(test, set_scale(world), -EAGAIN);
	run_period(world, TICKS_PER_SECOND);
	KUNIT_EXPECT_EQ(test, stamp(world), 0);
	KUNIT_EXPECT_EQ(test, set_scale(world), 0);
	KUNIT_EXPECT_EQ(test, stamp(world), true_ns(world));
}

static void stalled_ticks_withdraw_the_time(struct kunit *test)
{
	struct world *world = test->priv;

	pass(world, 1000);
	world->link_ns += 2 * TOLERANCE_NS;
	expect_withdrawn(test, REGDEV_REASON_TICKS);
}

static void a_late_interrupt_does_not(struct kunit *test)
{
	struct world *world = test->priv;
	struct regdev_event event = { .period = world->card.period, .period_ticks = 5 };

	regdev_timekeeper_observe(&world->keeper, (struct tick_reading){ event.period, 5 }, false);
	pass(world, TICKS_PER_SECOND / 2);
	event.raw_ns = raw_now(world);
	KUNIT_EXPECT_TRUE(test, regdev_timekeeper_doubts(
					&world->keeper, world->keeper.counter.ticks, event.raw_ns));
	sample(world);
	regdev_timekeeper_stamp(&world->keeper, &event);
	KUNIT_EXPECT_EQ(test, event.time_ns, (s64)event.period * NSEC_PER_SEC + 40);
}

static void the_lease_ends(struct kunit *test)
{
	struct world *world = test->priv;

	world->scale.expires_raw_ns = raw_now(world) + NSEC_PER_MSEC;
	KUNIT_ASSERT_EQ(test, set_scale(world), 0);
	KUNIT_EXPECT_EQ(test, world->page.valid_until_raw_ns, world->scale.expires_raw_ns);
	pass(world, TICKS_PER_SECOND / 100);
	KUNIT_EXPECT_EQ(test, stamp(world), 0);
}

static void time_goes_back_only_when_told_to(struct kunit *test)
{
	struct world *world = test->priv;
	s64 before_ns = stamp(world);

	world->scale.segments[0].start_ns -= NSEC_PER_SEC;
	KUNIT_ASSERT_EQ(test, set_scale(world), 0);
	KUNIT_EXPECT_EQ(test, stamp(world), 0);
	KUNIT_EXPECT_LT(test, abs(world->page.floor_time_ns - before_ns), 100);
	world->scale.flags |= REGDEV_SCALE_STEP_BACK;
	KUNIT_ASSERT_EQ(test, set_scale(world), 0);
	KUNIT_EXPECT_EQ(test, stamp(world), before_ns - NSEC_PER_SEC);
	KUNIT_EXPECT_EQ(test, world->page.floor_time_ns, 0);
}

/* A quotient that overflows traps on x86, so surviving is half of this test. */
static void garbage_breaks_no_arithmetic(struct kunit *test)
{
	struct world *world = test->priv;
	struct rnd_state random;
	int i;

	prandom_seed_state(&random, 2);
	for (i = 0; i < 20000; i++) {
		u32 choice = prandom_u32_state(&random);

		world->link_ns += (u64)prandom_u32_state(&random) << 8 >> (choice & 31);
		world->card.count += prandom_u32_state(&random) >> (choice >> 5 & 31);
		if (choice & 0x1c00)
			sample(world);
		else
			sync_to(world, world->card.period + 1);
		world->scale.segments[0].tick_ns_num = 1 + (choice >> 3 >> (choice >> 13 & 31));
		world->scale.tolerance_ns = choice & 0x40000 ? U32_MAX : 0;
		world->scale.max_error_ns = U32_MAX;
		world->scale.expires_raw_ns = U64_MAX;
		set_scale(world);
		if (!world->page.reason)
			KUNIT_ASSERT_LE(test, world->page.valid_until_raw_ns,
					raw_now(world) + 4ULL * NSEC_PER_SEC);
	}
	KUNIT_EXPECT_GT(test, world->keeper.withdrawals, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(stamps_are_exact_and_the_page_is_close),
	KUNIT_CASE(an_early_sync_event_withdraws_the_time),
	KUNIT_CASE(a_missing_sync_event_withdraws_the_time),
	KUNIT_CASE(a_corrupt_second_withdraws_the_time_until_two_follow),
	KUNIT_CASE(stalled_ticks_withdraw_the_time),
	KUNIT_CASE(a_late_interrupt_does_not),
	KUNIT_CASE(the_lease_ends),
	KUNIT_CASE(time_goes_back_only_when_told_to),
	KUNIT_CASE(garbage_breaks_no_arithmetic),
	{},
};

static struct kunit_suite timekeeper_suite = {
	.name = "regdev-timekeeper",
	.init = make_valid_world,
	.test_cases = cases,
};

kunit_test_suite(timekeeper_suite);
