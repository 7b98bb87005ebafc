// SPDX-License-Identifier: MIT
/* The library's reader on a ring that the test writes. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>

#include "lib/card/cursor.h"

#define RING_SIZE 128
#define FIRST_SEQ 1000

struct area {
	struct regdev_status status;
	struct regdev_event table[REGDEV_CODE_GAP + 1];
	struct regdev_event ring[RING_SIZE];
};

static struct area area;
static struct cursor cursor;

static int attach(void **state)
{
	const struct regdev_info info = { .table_offset = offsetof(struct area, table),
					  .ring_offset = offsetof(struct area, ring),
					  .ring_entries = RING_SIZE };

	area = (struct area){ .status = { .first_seq = FIRST_SEQ, .next_seq = FIRST_SEQ } };
	cursor = (struct cursor){ 0 };
	cursor_want(&cursor, 1, true);
	cursor_want(&cursor, 2, true);
	cursor_attach(&cursor, &area, &info);
	return 0;
}

static void push(unsigned int code, unsigned int times)
{
	while (times--) {
		struct regdev_event *event = &area.table[code];

		event->seq = area.status.next_seq++;
		event->code = code;
		event->count += code != REGDEV_CODE_GAP;
		event->cause = code == REGDEV_CODE_GAP ? REGDEV_GAP_LINK : 0;
		if (area.ring[event->seq % RING_SIZE].code == REGDEV_CODE_GAP)
			area.status.overwritten_gap = area.ring[event->seq % RING_SIZE];
		area.ring[event->seq % RING_SIZE] = *event;
	}
}

static struct regdev_event next(void)
{
	struct regdev_event event;

	assert_int_equal(cursor_take(&cursor, &event, 1), 1);
	return event;
}

static void assert_nothing_left(void)
{
	struct regdev_event event;

	assert_int_equal(cursor_take(&cursor, &event, 1), 0);
}

static void sleeping_through_other_codes_is_no_loss(void **state)
{
	push(3, 10 * RING_SIZE);
	push(1, 1);
	push(3, RING_SIZE - 1);
	assert_int_equal(next().code, 1);
	assert_nothing_left();
}

static void a_new_code_starts_now(void **state)
{
	push(3, 5);
	cursor_want(&cursor, 3, true);
	push(3, 1);
	assert_int_equal(next().count, 6);
}

static void a_code_added_after_a_seek_starts_there(void **state)
{
	push(3, 5);
	cursor_seek(&cursor, FIRST_SEQ + 2);
	cursor_want(&cursor, 3, true);
	assert_int_equal(next().count, 3);
}

static void a_seek_to_before_the_ring_tells_how_far(void **state)
{
	push(1, RING_SIZE + 10);
	cursor_seek(&cursor, FIRST_SEQ + 3);
	assert_int_equal(next().count, 7);
	assert_int_equal(next().seq, FIRST_SEQ + 10);
}

static void a_number_from_an_earlier_card_gives_a_gap(void **state)
{
	cursor_seek(&cursor, FIRST_SEQ - 500);
	assert_int_equal(next().cause, REGDEV_GAP_OVERRUN);
	assert_nothing_left();
}

static void an_overwritten_gap_is_still_told(void **state)
{
	push(REGDEV_CODE_GAP, 1);
	push(3, 2 * RING_SIZE);
	assert_int_equal(next().cause, REGDEV_GAP_LINK);
	assert_nothing_left();
}

static void a_later_gap_does_not_hide_an_overwritten_one(void **state)
{
	push(REGDEV_CODE_GAP, 1);
	push(1, RING_SIZE);
	push(REGDEV_CODE_GAP, 1);
	assert_int_equal(next().cause, REGDEV_GAP_LINK);
	assert_int_equal(next().cause, REGDEV_GAP_OVERRUN);
	assert_int_equal(next().count, 2);
}

static void every_event_is_delivered_or_counted(void **state)
{
	uint64_t sent = 0, delivered = 0, lost = 0, last_seq = 0;
	unsigned short seed[3] = { 1, 2, 3 };
	struct regdev_event events[2 * RING_SIZE];

	for (int round = 20000; round >= 0; round--) {
		unsigned int code = 1 + nrand48(seed) % 3;
		unsigned int times = nrand48(seed) % 4 ? 1 : nrand48(seed) % (2 * RING_SIZE);
		size_t count;

		push(code, times);
		sent += code == 3 ? 0 : times;
		count = cursor_take(&cursor, events, round ? nrand48(seed) % 50 : 2 * RING_SIZE);
		for (size_t i = 0; i < count; i++) {
			assert_true(events[i].seq >=
				    last_seq + (events[i].code != REGDEV_CODE_GAP));
			last_seq = events[i].seq;
			delivered += events[i].code != REGDEV_CODE_GAP;
			lost += events[i].code == REGDEV_CODE_GAP ? events[i].count : 0;
		}
	}
	assert_true(lost > 0 && delivered > 0);
	assert_int_equal(delivered + lost, sent);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(sleeping_through_other_codes_is_no_loss, attach),
		cmocka_unit_test_setup(a_new_code_starts_now, attach),
		cmocka_unit_test_setup(a_code_added_after_a_seek_starts_there, attach),
		cmocka_unit_test_setup(a_seek_to_before_the_ring_tells_how_far, attach),
		cmocka_unit_test_setup(a_number_from_an_earlier_card_gives_a_gap, attach),
		cmocka_unit_test_setup(an_overwritten_gap_is_still_told, attach),
		cmocka_unit_test_setup(a_later_gap_does_not_hide_an_overwritten_one, attach),
		cmocka_unit_test_setup(every_event_is_delivered_or_counted, attach),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
