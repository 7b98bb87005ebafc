// SPDX-License-Identifier: MIT
/* The library's reading of a time page that the test writes. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>
#include <regdev/time.h>

#include "lib/card/card.h"

#define START_NS (1800000000 * SECOND_NS)

static struct regdev_status status;
static struct regdev_card card = { .status = &status, .flags = REGDEV_OPEN_MANUAL };
static struct regdev_time now;

static int64_t raw_ns(void)
{
	return read_clock_ns(CLOCK_MONOTONIC_RAW);
}

static int make_valid(void **state)
{
	status.time = (struct regdev_time_page){
		.valid_until_raw_ns = UINT64_MAX,
		.max_error_ns = MILLISECOND_NS,
		.lines = { { raw_ns(), START_NS, INT64_MAX, .error_ns = 1000 },
			   { .from_raw_ns = UINT64_MAX } },
	};
	return 0;
}

static void assert_invalid(unsigned int reason, unsigned int fault)
{
	assert_false(regdev_time_now(&card, &now));
	assert_int_equal(now.time_ns, 0);
	assert_int_equal(now.reason, reason);
	assert_int_equal(now.fault, fault);
}

static void the_time_follows_the_line(void **state)
{
	struct regdev_line *line = &status.time.lines[0];
	int64_t before_ns, after_ns;

	line->from_raw_ns -= SECOND_NS;
	line->skew = -(1 << 24); /* one part in 256 slow */
	before_ns = raw_ns() - (int64_t)line->from_raw_ns;
	assert_true(regdev_time_now(&card, &now));
	after_ns = raw_ns() - (int64_t)line->from_raw_ns;
	assert_in_range(now.time_ns - START_NS, before_ns - before_ns / 256 - 1,
			after_ns - after_ns / 256);
}

static void the_second_line_takes_over_and_stops_at_its_limit(void **state)
{
	status.time.lines[1] = (struct regdev_line){ raw_ns() - 10, 5000, 5001, .error_ns = 7 };
	assert_true(regdev_time_now(&card, &now));
	assert_int_equal(now.time_ns, 5001);
	assert_int_equal(now.error_ns, 7);
}

static void the_floor_holds_the_time_and_widens_the_bound(void **state)
{
	status.time.lines[0].limit_ns = START_NS;
	status.time.floor_time_ns = START_NS + 500;
	assert_true(regdev_time_now(&card, &now));
	assert_int_equal(now.time_ns, START_NS + 500);
	assert_int_equal(now.error_ns, 1500);
	status.time.floor_time_ns = START_NS + 5 * SECOND_NS;
	assert_invalid(REGDEV_REASON_IMPRECISE, REGDEV_FAULT_TICK_FAIL);
}

static void a_reader_notices_the_end_of_the_lease_itself(void **state)
{
	status.time.valid_until_raw_ns = raw_ns();
	assert_invalid(REGDEV_REASON_EXPIRED, REGDEV_FAULT_SYNC_TIMEOUT);
}

static void the_daemons_fault_is_passed_on(void **state)
{
	status.time.valid_until_raw_ns = 0;
	status.time.reason = REGDEV_REASON_SETTER;
	status.time.fault = REGDEV_FAULT_NTP_LOCK_LOST;
	assert_invalid(REGDEV_REASON_SETTER, REGDEV_FAULT_NTP_LOCK_LOST);
	status.time.reason = REGDEV_REASON_LINK;
	assert_invalid(REGDEV_REASON_LINK, REGDEV_FAULT_STREAM_LOST);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(the_time_follows_the_line, make_valid),
		cmocka_unit_test_setup(the_second_line_takes_over_and_stops_at_its_limit,
				       make_valid),
		cmocka_unit_test_setup(the_floor_holds_the_time_and_widens_the_bound, make_valid),
		cmocka_unit_test_setup(a_reader_notices_the_end_of_the_lease_itself, make_valid),
		cmocka_unit_test_setup(the_daemons_fault_is_passed_on, make_valid),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
