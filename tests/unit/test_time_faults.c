// SPDX-License-Identifier: MIT
/* A master and its slaves in simulated time: faults, recovery, restarts and a bad network. */
#include "tests/unit/time/site.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#define DIRECT "mode = direct\n"
#define SYNC "mode = sync\n"
#define MANUAL "recovery = manual\n"
#define SOME_TICK 654321
#define HOUR_NS (3600 * SECOND_NS)

static struct site site;

static void start_valid(unsigned int seed, const char *keys)
{
	site_start(&site, seed, SITE_HOSTS, keys);
	assert_in_range(site_run_until_valid(&site, 20), 1, 12);
	site_run(&site, 20);
}

static void assert_all_agree(void)
{
	assert_true(site_stamp(&site, 0, SOME_TICK));
	for (int i = 1; i < site.host_count; i++)
		assert_int_equal(site_stamp(&site, i, SOME_TICK), site_stamp(&site, 0, SOME_TICK));
}

static void assert_all_have(enum regdev_fault fault)
{
	for (int i = 0; i < site.host_count; i++) {
		assert_int_equal(site_fault(&site, i), fault);
		assert_false(site_stamp(&site, i, 0));
	}
}

static void run_agreeing(int periods)
{
	while (periods--) {
		site_run(&site, 1);
		assert_all_agree();
	}
}

/* Every valid stamp must be within 1 ms of the truth. Returns how many were invalid. */
static int run_truthfully(int periods, int64_t truth_shift_ns)
{
	int invalid = 0;

	while (periods--) {
		site_run(&site, 1);
		for (int i = 0; i < site.host_count; i++) {
			int64_t stamp = site_stamp(&site, i, 0);

			invalid += !stamp;
			assert_true(!stamp || fabsl(stamp - SITE_EPOCH_NS - truth_shift_ns -
						    site.now_ns) < MILLISECOND_NS);
		}
	}
	return invalid;
}

static void set_all_clocks(int64_t error_ns)
{
	for (int i = 0; i < site.host_count; i++)
		site.hosts[i].clock_error_ns = error_ns;
}

static void no_restart_changes_a_stamp(void **state)
{
	start_valid(1, *state);
	for (int round = 0; round < 40; round++) {
		site.hosts[round % SITE_HOSTS].stopped = true;
		run_agreeing(round % 3);
		site_restart(&site, round % SITE_HOSTS);
		site_step_host(&site, round % SITE_HOSTS);
		run_agreeing(1 + round % 5);
	}
	assert_int_equal(run_truthfully(100, 0), 0);
}

static void a_lease_ends_without_its_daemon(void **state)
{
	start_valid(2, *state);
	site.hosts[0].stopped = true;
	site_run(&site, 11);
	assert_false(site_stamp(&site, 0, 0));
	site_restart(&site, 0);
	assert_in_range(site_run_until_valid(&site, 20), 1, 10);
	run_agreeing(10);
}

static void a_late_sync_or_a_wrong_number_is_never_valid(void **state)
{
	start_valid(3, *state);
	for (int ms = 40; ms <= 900; ms += 20) {
		site.sync_late_ns = ms * MILLISECOND_NS;
		site_run(&site, 1);
		assert_all_have(REGDEV_FAULT_SYNC_TIMEOUT);
		run_truthfully(8, 0);
		assert_all_agree();
	}
	site.number_error = 3600;
	assert_true(run_truthfully(8, 0) >= SITE_HOSTS);
	assert_all_agree();
}

static void a_lasting_shift_of_the_sync_event_is_never_valid(void **state)
{
	for (int ms = 2; ms < 900; ms *= 2) {
		start_valid(ms, *state);
		site.sync_late_ns = ms * MILLISECOND_NS;
		site_run(&site, 1);
		site.owed_ns = 0;
		run_truthfully(20, 0);
		assert_all_agree();
	}
}

static void slaves_learn_of_a_lost_lock(void **state)
{
	start_valid(4, *state);
	site.unsynchronised = true;
	site_run(&site, 3);
	assert_all_have(REGDEV_FAULT_NTP_LOCK_LOST);
	site_run(&site, 100);
	assert_all_have(REGDEV_FAULT_NTP_LOCK_LOST);
	site.unsynchronised = false;
	assert_in_range(site_run_until_valid(&site, 20), 1, 12);
}

static void recovery_needs_the_system_clock_to_agree(void **state)
{
	start_valid(5, *state);
	site.hosts[1].clock_error_ns = 30 * MILLISECOND_NS;
	run_agreeing(5);
	site.number_error = 1;
	site_run(&site, 20);
	assert_true(site_stamp(&site, 2, 0));
	assert_false(site_stamp(&site, 1, 0));
	assert_int_equal(site.hosts[1].keeper.health.hold, HOLD_CLOCK);
	assert_int_equal(site_validate(&site, 1, 29 * MILLISECOND_NS, false), HOLD_CLOCK);
	assert_int_equal(site_validate(&site, 1, 31 * MILLISECOND_NS, false), HOLD_NONE);
	run_agreeing(5);
}

static void a_first_time_needs_no_system_clock(void **state)
{
	site_start(&site, 6, 2, *state);
	site.hosts[1].clock_error_ns = -SITE_EPOCH_NS;
	assert_in_range(site_run_until_valid(&site, 20), 1, 12);
	assert_all_agree();
}

static void manual_recovery_waits_even_across_a_restart(void **state)
{
	start_valid(7, *state);
	site.hosts[1].input.status.state = REGDEV_STATE_LINK_DOWN;
	site_run(&site, 5);
	assert_int_equal(site_validate(&site, 1, HOUR_NS, false), HOLD_CAUSE);
	site.hosts[1].input.status.state = 0;
	site_run(&site, 10);
	site_restart(&site, 1);
	site_run(&site, 10);
	assert_int_equal(site_fault(&site, 1), REGDEV_FAULT_STREAM_LOST);
	assert_int_equal(site_validate(&site, 1, 0, false), HOLD_CLOCK);
	assert_int_equal(site_validate(&site, 1, MILLISECOND_NS, false), HOLD_NONE);
	run_agreeing(3);
}

static void the_operator_is_shown_the_fault_that_needs_validation(void **state)
{
	start_valid(15, *state);
	site.hosts[0].input.status.state = REGDEV_STATE_LINK_DOWN;
	site_run(&site, 1);
	site.hosts[0].input.status.state = 0;
	site.unsynchronised = true;
	site_run(&site, 5);
	assert_int_equal(site_fault(&site, 0), REGDEV_FAULT_NTP_LOCK_LOST);
	site.unsynchronised = false;
	site_run(&site, 20);
	assert_int_equal(site_fault(&site, 0), REGDEV_FAULT_STREAM_LOST);
}

static void a_wrong_tick_rate_is_a_fault_only_if_it_lasts(void **state)
{
	struct site_host *slave = &site.hosts[1];

	start_valid(16, *state);
	slave->input.status.state = REGDEV_STATE_LINK_DOWN;
	site_run(&site, 3);
	slave->input.status.state = 0;
	slave->input.status.time.tick_rate_uhz /= 8;
	slave->latency_ns += SECOND_NS / 4;
	site_step_host(&site, 1);
	assert_int_equal(site_fault(&site, 1), REGDEV_FAULT_STREAM_LOST);
	slave->latency_ns += 2 * SECOND_NS;
	site_step_host(&site, 1);
	assert_int_equal(site_fault(&site, 1), REGDEV_FAULT_TICK_FAIL);
}

static void only_the_master_heals_a_lost_lock_under_manual_recovery(void **state)
{
	start_valid(8, *state);
	site.unsynchronised = true;
	site_run(&site, 5);
	site.unsynchronised = false;
	site_run(&site, 20);
	assert_true(site_stamp(&site, 0, 0));
	assert_int_equal(site_fault(&site, 1), REGDEV_FAULT_NTP_LOCK_LOST);
	assert_int_equal(site.hosts[1].keeper.health.hold, HOLD_OPERATOR);
}

static void time_goes_back_only_on_an_operators_word(void **state)
{
	int64_t last_ns;

	start_valid(9, *state);
	set_all_clocks(-100 * SECOND_NS);
	site_run(&site, 2);
	last_ns = site_stamp(&site, 0, 0);
	assert_in_range(site_run_until_valid(&site, 200), 95, 112);
	assert_true(site_stamp(&site, 0, 0) > last_ns);

	set_all_clocks(-HOUR_NS);
	site_run(&site, 30);
	assert_int_equal(site.hosts[0].keeper.health.hold, HOLD_BEHIND);
	assert_int_equal(site_validate(&site, 0, SECOND_NS, false), HOLD_BEHIND);
	assert_int_equal(site_validate(&site, 0, SECOND_NS, true), HOLD_NONE);
	run_truthfully(5, -HOUR_NS);
	assert_true(site_stamp(&site, 0, 0));
}

static void no_stamp_is_valid_across_a_leap_second(void **state)
{
	for (int leap = -1; leap <= 1; leap += 2) {
		int64_t shift_ns = 16 * HOUR_NS - 60 * SECOND_NS; /* a minute before midnight */
		int64_t leap_ns = (leap > 0 ? 60 : 59) * SECOND_NS;

		site_start(&site, 10, SITE_HOSTS, *state);
		set_all_clocks(shift_ns);
		site.leap = LEAP_TONIGHT;
		run_truthfully(50, shift_ns);
		assert_all_agree();
		while (site.now_ns + 1.5 * SECOND_NS < leap_ns)
			run_truthfully(1, shift_ns);
		assert_int_equal(site.hosts[0].keeper.health.cause, CAUSE_LEAP_SECOND);
		assert_int_equal(run_truthfully(1, shift_ns), SITE_HOSTS);
		set_all_clocks(shift_ns - leap * SECOND_NS);
		site.leap = LEAP_NONE;
		run_truthfully(12, shift_ns - leap * SECOND_NS);
		assert_all_agree();
	}
}

static void a_silent_master_times_out_after_three_periods(void **state)
{
	start_valid(11, SYNC);
	site.hosts[1].deaf = true;
	run_agreeing(2);
	site_run(&site, 2);
	assert_int_equal(site_fault(&site, 1), REGDEV_FAULT_SYNC_TIMEOUT);
	site.hosts[1].deaf = false;
	run_agreeing(1);
}

static void a_replay_changes_nothing(void **state)
{
	struct datagram fault, old;

	start_valid(12, SYNC);
	old = site.broadcast;
	assert_int_equal(site_deliver(&site, 1, &old), HEARD_STALE);
	site.unsynchronised = true;
	site_run(&site, 1);
	fault = site.broadcast;
	site_restart(&site, 1);
	site_run(&site, 1);
	assert_int_equal(site_deliver(&site, 1, &old), HEARD_STALE);
	site.unsynchronised = false;
	site_run_until_valid(&site, 20);
	site_restart(&site, 1);
	assert_int_equal(site_deliver(&site, 1, &fault), HEARD_STALE);
	assert_int_equal(site_deliver(&site, 1, &old), HEARD_STALE);
	assert_all_agree();
}

static void a_second_master_is_noticed(void **state)
{
	struct datagram rival;

	start_valid(13, SYNC);
	rival = site.broadcast;
	rival.sender++;
	rival.period += 1000;
	rival.schedule.first_period += 1000;
	assert_int_equal(site_deliver(&site, 1, &rival), HEARD_RIVAL);
	assert_all_agree();

	rival = site.broadcast;
	rival.sender++;
	rival.schedule.start_ns++;
	assert_int_equal(site_deliver(&site, 1, &rival), HEARD_RIVAL);
	assert_int_equal(site.hosts[1].keeper.health.cause, CAUSE_TWO_MASTERS);
	assert_in_range(site_run_until_valid(&site, 20), 3, 5);
	assert_all_agree();
}

static void a_direct_slave_refuses_the_numbers_of_sync_mode(void **state)
{
	site_start(&site, 14, 2, SYNC "tick_source = divider\n");
	site.hosts[1].settings.mode = MODE_DIRECT;
	site.hosts[1].deaf = true;
	assert_int_equal(site_run_until_valid(&site, 30), -1);
	assert_int_equal(site.hosts[1].keeper.health.cause, CAUSE_NOT_SECONDS);
}

static void the_bound_of_direct_mode_covers_the_ticks_of_a_fast_clock(void **state)
{
	site_start(&site, 17, 2, DIRECT);
	site.link_ppm = 450;
	site_run(&site, 30);
	assert_all_agree();
	assert_in_range(site.hosts[1].scale.error_ns, 445000, 455000);
}

static double shown_offset_ns(int host)
{
	return keeper_offset_ns(&site.hosts[host].keeper, &site.hosts[host].input);
}

static void the_offset_is_shown_exactly_while_it_is_known(void **state)
{
	start_valid(18, *state);
	set_all_clocks(-100000);
	site.hosts[1].deaf = true;
	site_run(&site, 1);
	site_restart(&site, 0);
	site_restart(&site, 2);
	for (int i = 0; i < SITE_HOSTS; i++) {
		site_step_host(&site, i);
		assert_true(fabs(shown_offset_ns(i) - 100000) < 10000);
	}
	site_run(&site, 10);
	site.hosts[0].input.status.state = REGDEV_STATE_LINK_DOWN;
	site.hosts[0].input.status.time.period_flags |= REGDEV_PERIOD_DISTURBED;
	site_step_host(&site, 0);
	assert_true(isnan(shown_offset_ns(0)));
}

static bool chance(double probability)
{
	return site_uniform(&site) < probability;
}

static void disturb_at_random(void)
{
	for (int i = 0; i < SITE_HOSTS; i++) {
		if (site.hosts[i].stopped && chance(0.4))
			site_restart(&site, i);
		else if (chance(0.02))
			site.hosts[i].stopped = true;
	}
	if (chance(0.005))
		set_all_clocks(site.hosts[0].clock_error_ns + (site_uniform(&site) - 0.3) * 1e10);
	if (chance(0.005))
		site.number_error = 1 + site_uniform(&site) * 4;
	if (chance(0.005))
		site.sync_late_ns = site_uniform(&site) * 0.9 * SECOND_NS;
}

/* Whichever hosts are valid have the same stamp, and none has ever had a later one. */
static int count_valid(int64_t latest_ns[SITE_HOSTS])
{
	int64_t common_ns = 0;
	int valid = 0;

	for (int i = 0; i < SITE_HOSTS; i++) {
		int64_t stamp = site_stamp(&site, i, SOME_TICK);

		if (!stamp)
			continue;
		assert_true(stamp > latest_ns[i]);
		assert_true(!common_ns || stamp == common_ns);
		latest_ns[i] = common_ns = stamp;
		valid++;
	}
	return valid;
}

static void stamps_are_identical_or_invalid_whatever_happens(void **state)
{
	enum {
		RUNS = 100,
		PERIODS = 500,
		KEPT = 16
	};
	int valid = 0;

	for (unsigned int seed = 0; seed < RUNS; seed++) {
		struct datagram sent[KEPT] = { 0 };
		int64_t latest_ns[SITE_HOSTS] = { 0 };

		site_start(&site, seed, SITE_HOSTS, *state);
		for (int period = 0; period < PERIODS; period++) {
			disturb_at_random();
			for (int i = 1; i < SITE_HOSTS; i++)
				site.hosts[i].deaf = chance(0.2 * i);
			site_run(&site, 1);
			sent[period % KEPT] = site.broadcast;
			for (int i = 1; i < SITE_HOSTS; i++) {
				const struct datagram *late = &sent[nrand48(site.random) % KEPT];

				if (late->sequence)
					site_deliver(&site, i, late);
			}
			valid += count_valid(latest_ns);
		}
	}
	assert_true(valid > RUNS * PERIODS * SITE_HOSTS / 2);
}

#define WITH(test, keys)                                                    \
	{                                                                   \
#test " with " #keys, test, .initial_state = (void *)(keys) \
	}
#define IN_BOTH_MODES(test) WITH(test, DIRECT), WITH(test, SYNC)

int main(void)
{
	const struct CMUnitTest tests[] = {
		IN_BOTH_MODES(no_restart_changes_a_stamp),
		IN_BOTH_MODES(a_lease_ends_without_its_daemon),
		IN_BOTH_MODES(a_late_sync_or_a_wrong_number_is_never_valid),
		IN_BOTH_MODES(a_lasting_shift_of_the_sync_event_is_never_valid),
		IN_BOTH_MODES(slaves_learn_of_a_lost_lock),
		IN_BOTH_MODES(recovery_needs_the_system_clock_to_agree),
		IN_BOTH_MODES(a_first_time_needs_no_system_clock),
		WITH(manual_recovery_waits_even_across_a_restart, DIRECT MANUAL),
		WITH(manual_recovery_waits_even_across_a_restart, SYNC MANUAL),
		WITH(only_the_master_heals_a_lost_lock_under_manual_recovery, DIRECT MANUAL),
		WITH(only_the_master_heals_a_lost_lock_under_manual_recovery, SYNC MANUAL),
		WITH(the_operator_is_shown_the_fault_that_needs_validation, SYNC MANUAL),
		IN_BOTH_MODES(a_wrong_tick_rate_is_a_fault_only_if_it_lasts),
		IN_BOTH_MODES(time_goes_back_only_on_an_operators_word),
		IN_BOTH_MODES(no_stamp_is_valid_across_a_leap_second),
		cmocka_unit_test(a_silent_master_times_out_after_three_periods),
		cmocka_unit_test(a_replay_changes_nothing),
		cmocka_unit_test(a_second_master_is_noticed),
		cmocka_unit_test(a_direct_slave_refuses_the_numbers_of_sync_mode),
		cmocka_unit_test(the_bound_of_direct_mode_covers_the_ticks_of_a_fast_clock),
		IN_BOTH_MODES(the_offset_is_shown_exactly_while_it_is_known),
		IN_BOTH_MODES(stamps_are_identical_or_invalid_whatever_happens),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
