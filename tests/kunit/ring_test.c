// SPDX-License-Identifier: GPL-2.0-only
#include <kunit/test.h>
#include <linux/prandom.h>

#include "ring.h"

#define RING_SIZE 16
#define FIRST_SEQ 100

struct fixture {
	struct regdev_ring ring;
	struct regdev_cursor cursor;
};

static int make_ring(struct kunit *test)
{
	struct fixture *f = kunit_kzalloc(test, sizeof(*f), GFP_KERNEL);
	void *area = kunit_kzalloc(test, regdev_ring_bytes(RING_SIZE), GFP_KERNEL);

	if (!f || !area)
		return -ENOMEM;
	regdev_ring_init(&f->ring, area, RING_SIZE, FIRST_SEQ);
	f->cursor.position = FIRST_SEQ;
	__set_bit(1, f->cursor.codes);
	__set_bit(2, f->cursor.codes);
	regdev_cursor_sync(&f->cursor, &f->ring);
	test->priv = f;
	return 0;
}

static void push(struct fixture *f, u16 code, int times)
{
	while (times--)
		regdev_ring_push(&f->ring, &(struct regdev_event){ .code = code });
}

static struct regdev_event next(struct kunit *test)
{
	struct fixture *f = test->priv;
	struct regdev_event event;

	KUNIT_ASSERT_TRUE(test, regdev_cursor_next(&f->cursor, &f->ring, &event));
	return event;
}

static void a_reader_gets_its_codes_and_the_gaps(struct kunit *test)
{
	struct fixture *f = test->priv;

	push(f, 3, 1);
	KUNIT_EXPECT_FALSE(test, regdev_cursor_pending(&f->cursor, &f->ring));
	push(f, 1, 2);
	push(f, REGDEV_CODE_GAP, 1);
	KUNIT_EXPECT_EQ(test, next(test).seq, FIRST_SEQ + 1);
	KUNIT_EXPECT_EQ(test, next(test).count, 2);
	KUNIT_EXPECT_EQ(test, next(test).code, REGDEV_CODE_GAP);
	KUNIT_EXPECT_FALSE(test, regdev_cursor_pending(&f->cursor, &f->ring));
	KUNIT_EXPECT_EQ(test, f->ring.status->counters[REGDEV_COUNT_EVENTS], 3);
}

static void other_codes_overwriting_the_ring_are_no_loss(struct kunit *test)
{
	push(test->priv, 3, 5 * RING_SIZE);
	push(test->priv, 1, 1);
	KUNIT_EXPECT_EQ(test, next(test).code, 1);
}

static void a_number_from_an_earlier_card_gives_a_gap(struct kunit *test)
{
	struct fixture *f = test->priv;

	f->cursor.position = FIRST_SEQ - 5;
	KUNIT_EXPECT_EQ(test, next(test).cause, REGDEV_GAP_OVERRUN);
	KUNIT_EXPECT_EQ(test, f->cursor.position, FIRST_SEQ);
}

static void a_later_gap_does_not_hide_an_overwritten_one(struct kunit *test)
{
	push(test->priv, REGDEV_CODE_GAP, 1);
	push(test->priv, 1, RING_SIZE);
	push(test->priv, REGDEV_CODE_GAP, 1);
	KUNIT_EXPECT_EQ(test, next(test).seq, FIRST_SEQ);
	KUNIT_EXPECT_EQ(test, next(test).cause, REGDEV_GAP_OVERRUN);
	KUNIT_EXPECT_EQ(test, next(test).count, 2);
}

static void every_event_is_delivered_or_counted(struct kunit *test)
{
	struct fixture *f = test->priv;
	u64 sent = 0, delivered = 0, lost = 0;
	struct regdev_event event;
	struct rnd_state random;
	int round;

	prandom_seed_state(&random, 3);
	for (round = 3000; round >= 0; round--) {
		u32 choice = prandom_u32_state(&random);
		int code = 1 + choice % 3, times = (choice >> 8) % 24;
		int reads = round ? (choice >> 16) % 16 : 2 * RING_SIZE;

		push(f, code, times);
		sent += code == 3 ? 0 : times;
		while (reads-- && regdev_cursor_next(&f->cursor, &f->ring, &event)) {
			delivered += event.code != REGDEV_CODE_GAP;
			lost += event.code == REGDEV_CODE_GAP ? event.count : 0;
		}
	}
	KUNIT_EXPECT_GT(test, lost, 0);
	KUNIT_EXPECT_EQ(test, delivered + lost, sent);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_reader_gets_its_codes_and_the_gaps),
	KUNIT_CASE(other_codes_overwriting_the_ring_are_no_loss),
	KUNIT_CASE(a_number_from_an_earlier_card_gives_a_gap),
	KUNIT_CASE(a_later_gap_does_not_hide_an_overwritten_one),
	KUNIT_CASE(every_event_is_delivered_or_counted),
	{},
};

static struct kunit_suite ring_suite = {
	.name = "regdev-ring",
	.init = make_ring,
	.test_cases = cases,
};

kunit_test_suite(ring_suite);
