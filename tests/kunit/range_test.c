// SPDX-License-Identifier: GPL-2.0-only
#include <kunit/test.h>

#include "range.h"

static const struct regdev_info card = {
	.bars = { { .size = 0x8000 }, {}, { .size = 4 } },
	.guards = { { .offset = 0x1000, .size = 0x40 } },
};

static const struct regdev_rule rules[] = {
	{ 0x4, 1, 4, .owned = 0xf0 },
	{ 0x78, 1, 4, .owned = U32_MAX, .unreadable = true },
	{ 0x4000, 512, 16, .owned = 0x1 },
	{ 0x20000, 1, 4, .owned = 0x1 },
	{},
};

#define READ_OP(at, bytes)                       \
	{                                        \
		.offset = (at), .width = (bytes) \
	}
#define WRITE_OP(at, bits)                                                           \
	{                                                                            \
		.offset = (at), .value = (bits), .kind = REGDEV_OP_WRITE, .width = 4 \
	}
#define MODIFY_OP(at, bits)                                                          \
	{                                                                            \
		.offset = (at), .mask = (bits), .kind = REGDEV_OP_MODIFY, .width = 4 \
	}

static const struct {
	struct regdev_op op;
	int plain, timing;
} verdicts[] = {
	{ READ_OP(0x7ffc, 4), 0, 0 },
	{ READ_OP(0x7fff, 1), 0, -EINVAL },
	{ READ_OP(0x8000, 4), -ERANGE, -ERANGE },
	{ READ_OP(U64_MAX - 3, 4), -ERANGE, -ERANGE },
	{ READ_OP(BIT_ULL(32), 4), -ERANGE, -ERANGE },
	{ READ_OP(2, 4), -EINVAL, -EINVAL },
	{ READ_OP(0, 0), -EINVAL, -EINVAL },
	{ READ_OP(0, 3), -EINVAL, -EINVAL },
	{ READ_OP(0, 16), -EINVAL, -EINVAL },
	{ { .bar = 1, .width = 4 }, -ENXIO, -ENXIO },
	{ { .bar = 6, .width = 4 }, -ENXIO, -ENXIO },
	{ { .bar = 2, .width = 8 }, -ERANGE, -ERANGE },
	{ { .width = 4, .reserved = 1 }, -EINVAL, -EINVAL },
	{ { .width = 4, .flags = 2 }, -EINVAL, -EINVAL },
	{ { .width = 4, .kind = 3 }, -EINVAL, -EINVAL },
	{ { .width = 4, .mask = 1 }, -EINVAL, -EINVAL },
	{ WRITE_OP(0, BIT_ULL(32)), -EINVAL, -EINVAL },
	{ MODIFY_OP(0, BIT_ULL(32)), -EINVAL, -EINVAL },
	{ READ_OP(0xffc, 4), 0, 0 },
	{ READ_OP(0x103c, 4), -EPERM, 0 },
	{ READ_OP(0x1040, 4), 0, 0 },
	{ READ_OP(0x78, 4), 0, -EPERM },
	{ WRITE_OP(0x78, 0), 0, -EPERM },
	{ WRITE_OP(0x4, 0x0f), 0, 0 },
	{ WRITE_OP(0x4, 0x1f), 0, -EPERM },
	{ MODIFY_OP(0x4, 0x10), 0, -EPERM },
	{ MODIFY_OP(0x5ff0, 1), 0, -EPERM },
	{ MODIFY_OP(0x5ff4, 1), 0, 0 },
	{ MODIFY_OP(0x6000, 1), 0, 0 },
};

static void accesses_get_their_errno(struct kunit *test)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(verdicts); i++) {
		KUNIT_EXPECT_EQ_MSG(test, regdev_op_check(&verdicts[i].op, &card, NULL),
				    verdicts[i].plain, "row %zu", i);
		KUNIT_EXPECT_EQ_MSG(test, regdev_op_check(&verdicts[i].op, &card, rules),
				    verdicts[i].timing, "row %zu", i);
	}
}

static void sums_that_wrap_do_not_fit(struct kunit *test)
{
	KUNIT_EXPECT_TRUE(test, regdev_range_fits(4, 4, 8));
	KUNIT_EXPECT_FALSE(test, regdev_range_fits(U64_MAX, 2, 8));
	KUNIT_EXPECT_FALSE(test, regdev_range_fits(2, U64_MAX, 8));
}

static void guards_cover_the_rules_within_the_bar(struct kunit *test)
{
	struct regdev_info info = { .bars = { { .size = 0x8000 } } };

	regdev_rules_to_guards(rules, &info);
	KUNIT_EXPECT_TRUE(test, regdev_range_guarded(&info, 0, 0, 0x1000));
	KUNIT_EXPECT_FALSE(test, regdev_range_guarded(&info, 0, 0x1000, 0x3000));
	KUNIT_EXPECT_TRUE(test, regdev_range_guarded(&info, 0, 0x5000, 0x1000));
	KUNIT_EXPECT_FALSE(test, regdev_range_guarded(&info, 0, 0x6000, 0x2000));
	KUNIT_EXPECT_EQ(test, info.guards[2].size, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(accesses_get_their_errno),
	KUNIT_CASE(sums_that_wrap_do_not_fit),
	KUNIT_CASE(guards_cover_the_rules_within_the_bar),
	{},
};

static struct kunit_suite range_suite = { .name = "regdev-range", .test_cases = cases };
kunit_test_suite(range_suite);
