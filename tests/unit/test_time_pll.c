// SPDX-License-Identifier: MIT
/* The master's PLL in simulated time. With --trace, prints the figures of the manual's plot. */
#include "tests/unit/time/site.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

#define DAY 86400
#define SEEDS 20

static const struct way {
	const char *name, *keys;
	double rms_ns;
} ways[] = {
	{ "direct mode, period", "mode = direct\n", 1000 },
	{ "sync mode, scale", "mode = sync\n", 1000 },
	{ "sync mode, period", "mode = sync\nsteer = period\n", 1000 },
	{ "sync mode, program", "mode = sync\nprogram = /bin/true\n", 1000 },
	/* One step of this divider is 80 us a period. */
	{ "sync mode, divider", "mode = sync\nsteer = divider\ntick_rate = 10000\n", 40000 },
};

#define WAYS (sizeof(ways) / sizeof(ways[0]))

static struct site site;

struct spread {
	double mean_ns, rms_ns, worst_ns;
};

/* The time must be valid throughout. */
static struct spread measure(int periods)
{
	struct spread spread = { 0 };

	for (int i = 0; i < periods; i++) {
		double offset_ns;

		site_run(&site, 1);
		assert_true(site_stamp(&site, 0, 0));
		offset_ns = site_offset_ns(&site);
		spread.mean_ns += offset_ns / periods;
		spread.rms_ns += offset_ns * offset_ns / periods;
		spread.worst_ns = fmax(spread.worst_ns, fabs(offset_ns));
	}
	spread.rms_ns = sqrt(spread.rms_ns);
	return spread;
}

static void start_locked(const struct way *way, unsigned int seed)
{
	site_start(&site, seed, 1, way->keys);
	site_run(&site, 60);
}

static void locks_within_a_minute_to_a_microsecond(void **state)
{
	for (const struct way *way = ways; way < ways + WAYS; way++) {
		double worst_rms_ns = 0;
		int slowest = 0;

		for (unsigned int seed = 0; seed < SEEDS; seed++) {
			int periods;

			site_start(&site, seed, 1, way->keys);
			site.link_ppm = seed % 2 ? 100 : -100;
			periods = site_run_until_valid(&site, 60);
			assert_in_range(periods, 1, 8);
			slowest = periods > slowest ? periods : slowest;
			measure(60 - periods);
			worst_rms_ns = fmax(worst_rms_ns, measure(1000).rms_ns);
		}
		print_message("%s: valid after %d s, %.0f ns rms\n", way->name, slowest,
			      worst_rms_ns);
		assert_true(worst_rms_ns <= way->rms_ns);
	}
}

static void does_not_drift_in_thirty_days(void **state)
{
	for (const struct way *way = ways; way < ways + 2; way++) {
		struct spread day;

		start_locked(way, 1);
		for (int hour = 0; hour < 30 * 24; hour++) {
			/* The crystal follows the temperature of day and night. */
			for (int minute = 0; minute < 60; minute++) {
				site.link_ppm = 100 + sin(2 * M_PI * (hour + minute / 60.0) / 24);
				assert_true(measure(60).worst_ns < 5000);
			}
		}
		day = measure(DAY);
		print_message("%s: on day 31 the mean is %.1f ns\n", way->name, day.mean_ns);
		assert_true(fabs(day.mean_ns) < 20 && day.rms_ns <= 1000);
	}
}

static void rejects_outliers(void **state)
{
	for (const struct way *way = ways; way < ways + WAYS; way++) {
		start_locked(way, 2);
		for (int64_t size_ns = 30000; size_ns < 10 * SECOND_NS; size_ns *= -7) {
			site.hosts[0].clock_error_ns = size_ns;
			site_run(&site, 2);
			site.hosts[0].clock_error_ns = 0;
			assert_true(measure(20).worst_ns < 3 * way->rms_ns);
		}
	}
}

static void follows_a_small_step_or_change_of_rate_without_losing_lock(void **state)
{
	for (const struct way *way = ways; way < ways + WAYS; way++) {
		start_locked(way, 3);
		site.hosts[0].clock_error_ns = 600000;
		measure(60);
		assert_true(measure(300).rms_ns <= way->rms_ns);
		site.link_ppm += 50;
		measure(60);
		assert_true(measure(300).rms_ns <= way->rms_ns);
	}
}

static void a_step_ends_the_lock_restores_the_rate_and_locks_again(void **state)
{
	for (const struct way *way = ways; way < ways + WAYS; way++) {
		start_locked(way, 4);
		site.hosts[0].clock_error_ns = 3600 * SECOND_NS + 300 * MILLISECOND_NS;
		site_run(&site, 3);
		assert_int_equal(site_fault(&site, 0), REGDEV_FAULT_NTP_LOCK_LOST);
		assert_true(site.gain_ns == 0);
		assert_in_range(site_run_until_valid(&site, 60), 1, 8);
		measure(60);
		assert_true(measure(300).rms_ns <= way->rms_ns);
	}
}

static void restarts_do_not_shake_it(void **state)
{
	for (const struct way *way = ways; way < ways + 2; way++) {
		for (int periods = 1; periods <= 5; periods++) {
			start_locked(way, periods);
			for (int i = 0; i < 100; i++) {
				site_restart(&site, 0);
				site_step_host(&site, 0);
				assert_true(measure(periods).worst_ns < 8000);
			}
		}
	}
}

static void a_change_of_rate_during_a_restart_is_followed(void **state)
{
	for (const struct way *way = ways; way < ways + WAYS; way++) {
		start_locked(way, 8);
		site.link_ppm += 50;
		site_restart(&site, 0);
		measure(60);
		assert_true(measure(300).rms_ns <= way->rms_ns);
	}
}

static void an_unsynchronised_clock_is_followed_only_if_trusted(void **state)
{
	for (const struct way *way = ways; way < ways + WAYS; way++) {
		start_locked(way, 5);
		site.unsynchronised = true;
		site_run(&site, 1);
		assert_int_equal(site_fault(&site, 0), REGDEV_FAULT_NTP_LOCK_LOST);
		assert_int_equal(site_run_until_valid(&site, 100), -1);
		assert_int_equal(site.hosts[0].keeper.health.cause, CAUSE_UNSYNCHRONISED);
		assert_true(site.gain_ns == 0);
		site.hosts[0].settings.reference = REFERENCE_TRUSTED;
		assert_in_range(site_run_until_valid(&site, 60), 1, 8);
	}
}

static void steering_without_effect_is_never_far_off_while_valid(void **state)
{
	for (const struct way *way = ways + 2; way < ways + WAYS; way++) {
		int invalid = 0;

		start_locked(way, 6);
		site.steering_stuck = true;
		for (int i = 0; i < 300; i++) {
			site_run(&site, 1);
			if (site_stamp(&site, 0, 0))
				assert_true(fabs(site_offset_ns(&site)) < 1.5 * MILLISECOND_NS);
			else
				invalid++;
		}
		assert_true(invalid > 0);
	}
}

static void locks_with_a_late_daemon_a_noisy_reference_and_a_bad_crystal(void **state)
{
	for (unsigned int seed = 0; seed < 10 * SEEDS; seed++) {
		int first_valid = 0;

		site_start(&site, seed, 1, ways[seed % 2].keys);
		site.link_ppm = 10000 * (site_uniform(&site) - 0.5);
		site.jitter_ns = 20000;
		for (int i = 1; i < 300; i++) {
			site.hosts[0].latency_ns = pow(site_uniform(&site), 8) * 0.7 * SECOND_NS;
			site_run(&site, 1);
			if (site_stamp(&site, 0, 0) && !first_valid)
				first_valid = i;
			assert_true(site_stamp(&site, 0, 0) || !first_valid);
		}
		assert_in_range(first_valid, 1, 20);
	}
}

static void locks_with_a_period_of_ten_seconds(void **state)
{
	site_start(&site, 7, 2, "mode = sync\nsync_rate = 10\nlease = 30\n");
	assert_in_range(site_run_until_valid(&site, 60), 1, 6);
	measure(60);
	assert_true(measure(1000).rms_ns <= 1000);
}

static int trace(void)
{
	for (const struct way *way = ways; way < ways + 2; way++) {
		site_start(&site, 1, 1, way->keys);
		for (int second = 1; second <= 300; second++) {
			site_run(&site, 1);
			if (site_stamp(&site, 0, 0))
				printf("%s\t%d\t%.0f\n", way->name, second, site_offset_ns(&site));
		}
	}
	return 0;
}

int main(int argc, char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(locks_within_a_minute_to_a_microsecond),
		cmocka_unit_test(does_not_drift_in_thirty_days),
		cmocka_unit_test(rejects_outliers),
		cmocka_unit_test(follows_a_small_step_or_change_of_rate_without_losing_lock),
		cmocka_unit_test(a_step_ends_the_lock_restores_the_rate_and_locks_again),
		cmocka_unit_test(restarts_do_not_shake_it),
		cmocka_unit_test(a_change_of_rate_during_a_restart_is_followed),
		cmocka_unit_test(an_unsynchronised_clock_is_followed_only_if_trusted),
		cmocka_unit_test(steering_without_effect_is_never_far_off_while_valid),
		cmocka_unit_test(locks_with_a_late_daemon_a_noisy_reference_and_a_bad_crystal),
		cmocka_unit_test(locks_with_a_period_of_ten_seconds),
	};

	if (argc > 1 && !strcmp(argv[1], "--trace"))
		return trace();
	return cmocka_run_group_tests(tests, NULL, NULL);
}
