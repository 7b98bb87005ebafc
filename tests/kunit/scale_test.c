// SPDX-License-Identifier: GPL-2.0-only
#include <kunit/test.h>

#include "timing/scale.h"

static struct regdev_scale *make_scale(struct kunit *test)
{
	struct regdev_scale *scale = kunit_kzalloc(test, sizeof(*scale), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, scale);
	scale->flags = REGDEV_SCALE_VALID;
	scale->segment_count = 1;
	scale->segments[0] = (struct regdev_segment){
		.start_ns = 1800000000LL * NSEC_PER_SEC,
		.period_ns = 10ULL * NSEC_PER_SEC,
		.tick_ns_num = NSEC_PER_SEC,
		.tick_ns_den = 88052500,
		.first_period = U32_MAX - 1,
		.periods = 4,
		.period_ticks = 880525000,
	};
	return scale;
}

static void a_tick_that_is_no_whole_ns_is_exact(struct kunit *test)
{
	const struct regdev_segment *segment = make_scale(test)->segments;
	u32 period = segment->first_period;

	KUNIT_EXPECT_EQ(test, regdev_segment_time_ns(segment, period, 1) - segment->start_ns, 11);
	KUNIT_EXPECT_EQ(test, regdev_segment_time_ns(segment, period, 88052500) - segment->start_ns,
			1000000000);
	KUNIT_EXPECT_EQ(test,
			regdev_segment_time_ns(segment, period, 880524999) - segment->start_ns,
			9999999988LL);
}

static void a_fast_clock_stays_within_its_period(struct kunit *test)
{
	const struct regdev_segment *segment = make_scale(test)->segments;

	KUNIT_EXPECT_EQ(test, regdev_segment_time_ns(segment, segment->first_period, U32_MAX),
			segment->start_ns + 9999999999LL);
}

static void period_numbers_wrap(struct kunit *test)
{
	const struct regdev_scale *scale = make_scale(test);

	KUNIT_EXPECT_NULL(test, regdev_scale_find(scale, U32_MAX - 2));
	KUNIT_EXPECT_PTR_EQ(test, regdev_scale_find(scale, 1), &scale->segments[0]);
	KUNIT_EXPECT_NULL(test, regdev_scale_find(scale, 2));
	KUNIT_EXPECT_EQ(test, regdev_segment_start_ns(scale->segments, 1),
			1800000030LL * NSEC_PER_SEC);
}

#define EXPECT_REFUSED(change)                                                \
	do {                                                                  \
		struct regdev_scale *scale = make_scale(test);                \
		(change);                                                     \
		KUNIT_EXPECT_FALSE(test, regdev_scale_is_well_formed(scale)); \
	} while (0)

static void scales_that_could_overflow_are_refused(struct kunit *test)
{
	KUNIT_EXPECT_TRUE(test, regdev_scale_is_well_formed(make_scale(test)));
	EXPECT_REFUSED(scale->segments[0].tick_ns_den = 0);
	EXPECT_REFUSED(scale->segments[0].tick_ns_num = U64_MAX);
	EXPECT_REFUSED(scale->segments[0].tick_ns_num = 1);
	EXPECT_REFUSED(scale->segments[0].period_ns = 0);
	EXPECT_REFUSED(scale->segments[0].periods = U32_MAX);
	EXPECT_REFUSED(scale->segments[0].start_ns = -1);
	EXPECT_REFUSED(scale->segments[0].start_ns = S64_MAX - NSEC_PER_SEC);
	EXPECT_REFUSED(scale->segments[0].reserved = 1);
	EXPECT_REFUSED(scale->segment_count = REGDEV_MAX_SEGMENTS + 1);
	EXPECT_REFUSED(scale->segment_count = 0);
	EXPECT_REFUSED(scale->flags |= 0x100);
	EXPECT_REFUSED(scale->reserved[2] = 1);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_tick_that_is_no_whole_ns_is_exact),
	KUNIT_CASE(a_fast_clock_stays_within_its_period),
	KUNIT_CASE(period_numbers_wrap),
	KUNIT_CASE(scales_that_could_overflow_are_refused),
	{},
};

static struct kunit_suite scale_suite = { .name = "regdev-scale", .test_cases = cases };
kunit_test_suite(scale_suite);
