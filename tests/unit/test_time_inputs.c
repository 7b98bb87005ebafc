// SPDX-License-Identifier: MIT
/* What event time takes from outside: its configuration, datagrams and a site's program. */
#include "daemon/time/program.h"
#include "lib/card/synthesiser.h"
#include "tests/unit/time/site.h"

#include <math.h>
#include <setjmp.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cmocka.h>

static char path[] = "/tmp/regdev-time-XXXXXX";

static void write_file(const char *text)
{
	FILE *file = fopen(path, "w");

	assert_non_null(file);
	fputs(text, file);
	fclose(file);
}

static void assert_says(const struct regdev_error *error, const char *words)
{
	if (!strstr(error->message, words))
		fail_msg("\"%s\" lacks \"%s\"", error->message, words);
}

static void refuses_settings_that_cannot_work(void **state)
{
	static const char *const cases[][2] = {
		{ "generator = evr0\n", "receiver card that can interrupt" },
		{ "sync_rate = 10\n", "time.conf:2: " },
		{ "sync_code = 0x7c\n", "another job" },
		{ "steer = scale\n", "only the period" },
		{ "mode = sync\nsteer = program\n", "full path" },
		{ "mode = sync\nprogram = set-rate\n", "full path" },
		{ "mode = sync\ntick_rate = 1000\n", "tolerance = 2000us" },
		{ "tolerance = 600us\n", "twice the tolerance" },
		{ "event_clock = 119000000\nsynthesiser = 0x00de816d\n", "125000000 Hz" },
		{ "event_clock = 125000000\ntick_rate = 1000\ntolerance = 2ms\nmax_error = 4ms\n",
		  "1908 to 125000000" },
		{ SITE_MASTER "mode = sync\nevent_clock = 125000000\nsync_rate = 40\n", "33 s" },
		{ SITE_MASTER "mode = sync\nevent_clock = 125000000\nsteer = divider\n",
		  "8000 us" },
		{ "tick_source = dbus\nfirst_counter = 4\n", "needs counter 4" },
		{ "slave_port = 18323\n", "differ" },
		{ "addresses = 10.0.0.1, 10.0.0.2:99\n", "ports have their own keys" },
		{ "addresses = 10.0.0.300\n", "not an IPv4 address" },
		{ "key_file = /nonexistent\n", "cannot read /nonexistent" },
		{ "key_file = /dev/null\n", "16 to 1024 bytes" },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		struct time_settings settings;
		struct regdev_error error;

		assert_true(site_read_settings(cases[i][0], &settings, &error) < 0);
		assert_says(&error, cases[i][1]);
	}
}

static void rates_are_exact(void **state)
{
	struct time_settings settings;
	struct rates rates;

	assert_int_equal(site_read_settings("addresses = 10.0.0.1,10.0.0.2 ,\n", &settings, NULL),
			 0);
	assert_int_equal(settings.addresses.count, 2);
	assert_int_equal(settings.addresses.addresses[1], 0x0a000002);
	assert_int_equal(settings_rates(&settings, 88052500, &rates, NULL), 0);
	assert_int_equal(rates.tick_ns_num, SECOND_NS);
	assert_int_equal(rates.tick_ns_den, 88052500);
	assert_int_equal(rates.period_ticks, 88052500);

	assert_int_equal(site_read_settings(SITE_MASTER "mode = sync\n", &settings, NULL), 0);
	assert_int_equal(settings_rates(&settings, 142857143, &rates, NULL), 0);
	assert_int_equal(rates.tick_cycles, 143);
	assert_int_equal(llround(rates_period_cycles(&rates)), 143 * rates.period_ticks);
}

static void knows_the_synthesiser_words_of_the_manual(void **state)
{
	static const uint32_t words[][2] = {
		{ 0x0891c100, 142857000 }, { 0x00de816d, 125000000 }, { 0x00fe816d, 124950000 },
		{ 0x0c928166, 124908600 }, { 0x018741ad, 119000000 }, { 0x008201ad, 100000000 },
		{ 0x009743ad, 50000000 },  { 0x025b43ad, 49978000 },
	};

	for (size_t i = 0; i < sizeof(words) / sizeof(words[0]); i++) {
		assert_in_range(synthesiser_hz(words[i][0]), words[i][1] - 500, words[i][1] + 500);
		assert_int_equal(synthesiser_word(words[i][1]), words[i][0]);
	}
	assert_int_equal(synthesiser_hz(0), 0);
	assert_int_equal(synthesiser_word(88052500), 0);
}

static struct datagram_key key_of(const char *text)
{
	struct time_settings settings;
	char keys[64];

	write_file(text);
	snprintf(keys, sizeof(keys), "key_file = %s\n", path);
	assert_int_equal(site_read_settings(keys, &settings, NULL), 0);
	return settings.key;
}

static void a_key_is_the_same_however_it_was_saved(void **state)
{
	struct datagram_key plain = key_of("0123456789abcdef");
	struct datagram_key saved = key_of("\xef\xbb\xbf"
					   "0123456789abcdef\r\n");
	struct datagram_key other = key_of("0123456789abcdeg");

	assert_memory_equal(&plain, &saved, sizeof(plain));
	assert_memory_not_equal(&plain, &other, sizeof(plain));
}

static const struct datagram_key key = { { 1, 2, 3 } };
static const struct datagram example = {
	.type = DATAGRAM_TIME_REPLY,
	.sender = 0x1112131415161718,
	.sequence = 0x21,
	.echo = 0x31,
	.now_ns = 0x41,
	.period = 0x52,
	.schedule = { 0x61, 0x51, 2, 1000000, { 1000000000, 1000000001 } },
};

static void a_datagram_has_the_documented_layout(void **state)
{
	unsigned char bytes[DATAGRAM_SIZE];
	char hex[2 * DATAGRAM_SIZE + 1];
	struct datagram decoded;

	datagram_encode(&example, &key, bytes);
	assert_string_equal(sodium_bin2hex(hex, sizeof(hex), bytes, 88),
			    "5244544d01030000111213141516171800000000000000210000000000000031"
			    "0000000000000041000000520000005100000002000f42400000000000000061"
			    "000000003b9aca00000000003b9aca010000000000000000");
	assert_int_equal(datagram_decode(bytes, sizeof(bytes), &key, &decoded), DATAGRAM_GOOD);
	assert_int_equal(decoded.echo, example.echo);
	assert_int_equal(schedule_start_ns(&decoded.schedule, 0x53), 0x61 + 2000000001);
}

static void a_damaged_or_foreign_datagram_is_refused(void **state)
{
	unsigned char bytes[DATAGRAM_MAX_SIZE + 1] = { 0 };
	struct datagram decoded;

	datagram_encode(&example, &key, bytes);
	for (size_t size = 0; size <= sizeof(bytes); size++)
		assert_int_equal(datagram_decode(bytes, size, &key, &decoded) == DATAGRAM_GOOD,
				 size == DATAGRAM_SIZE);
	for (int bit = 0; bit < 8 * DATAGRAM_SIZE; bit++) {
		bytes[bit / 8] ^= 1 << bit % 8;
		assert_int_equal(datagram_decode(bytes, DATAGRAM_SIZE, &key, &decoded),
				 bit < 32 ? DATAGRAM_MALFORMED :
				 bit < 40 ? DATAGRAM_OTHER_VERSION :
					    DATAGRAM_WRONG_KEY);
		bytes[bit / 8] ^= 1 << bit % 8;
	}
	assert_int_equal(
		datagram_decode(bytes, DATAGRAM_SIZE, &(struct datagram_key){ 0 }, &decoded),
		DATAGRAM_WRONG_KEY);
}

static void a_longer_datagram_of_a_later_release_is_read(void **state)
{
	unsigned char bytes[DATAGRAM_SIZE + 16];
	size_t body = sizeof(bytes) - crypto_auth_BYTES;
	struct datagram decoded;

	datagram_encode(&example, &key, bytes);
	crypto_auth(bytes + body, bytes, body, key.bytes);
	assert_int_equal(datagram_decode(bytes, sizeof(bytes), &key, &decoded), DATAGRAM_GOOD);
}

static void a_senseless_datagram_is_refused_even_with_the_key(void **state)
{
	struct datagram cases[6], decoded;
	unsigned char bytes[DATAGRAM_SIZE];

	for (int i = 0; i < 6; i++)
		cases[i] = example;
	cases[0].schedule.period_ticks = 0;
	cases[1].schedule.length_ns[1] = -1;
	cases[2].schedule.start_ns = INT64_MAX;
	cases[3].period = 0x53;
	cases[4].fault = 5;
	cases[5].type = 4;
	for (int i = 0; i < 6; i++) {
		datagram_encode(&cases[i], &key, bytes);
		assert_int_equal(datagram_decode(bytes, sizeof(bytes), &key, &decoded),
				 DATAGRAM_MALFORMED);
	}
}

/* Runs @script as the program: a get, and then a set unless @set_hz is 0. */
static int ask_program(const char *script, double set_hz, double *hz, struct regdev_error *error)
{
	struct event_base *base = event_base_new();
	struct program *program;
	int status;

	write_file(script);
	program = program_open(base, path, 1e6);
	for (int round = 0; round < 2; round++) {
		if (round && set_hz)
			program_set(program, set_hz);
		while (program_is_running(program))
			event_base_loop(base, EVLOOP_ONCE);
	}
	status = program_get(program, hz, error);
	program_close(program);
	event_base_free(base);
	return status;
}

static void a_program_is_asked_what_it_made_of_a_frequency(void **state)
{
	/* It keeps whole hertz, in its own last line. */
	static const char script[] = "#!/bin/sh\n"
				     "[ $1 = set ] && echo ${2%.*} >> $0 || tail -n 1 $0\n"
				     "exit\n1000000\n";
	double hz;

	assert_int_equal(ask_program(script, 0, &hz, NULL), 0);
	assert_true(hz == 1000000);
	assert_int_equal(ask_program(script, 1000100.75, &hz, NULL), 0);
	assert_true(hz == 1000100);
}

static void a_failing_program_is_named(void **state)
{
	static const char *const cases[][2] = {
		{ "#!/bin/sh\nexit 3\n", "get failed with status 3" },
		{ "#!/bin/sh\necho 1 MHz\n", "printed \"1 MHz\"" },
		{ "#!/bin/sh\necho 0\n", "near 1000000" },
		{ "#!/bin/sh\n", "printed \"\"" },
		{ "#!/nonexistent\n", "cannot run" },
		{ "#!/bin/sh\nsleep 600\n", "5 s to answer" },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		struct regdev_error error;
		double hz;

		assert_true(ask_program(cases[i][0], 0, &hz, &error) < 0);
		assert_true(isnan(hz));
		assert_says(&error, cases[i][1]);
	}
}

static int make_file(void **state)
{
	int fd = mkstemp(path);

	return fd < 0 || fchmod(fd, 0700) || close(fd);
}

static int remove_file(void **state)
{
	return unlink(path);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(refuses_settings_that_cannot_work),
		cmocka_unit_test(rates_are_exact),
		cmocka_unit_test(knows_the_synthesiser_words_of_the_manual),
		cmocka_unit_test(a_key_is_the_same_however_it_was_saved),
		cmocka_unit_test(a_datagram_has_the_documented_layout),
		cmocka_unit_test(a_damaged_or_foreign_datagram_is_refused),
		cmocka_unit_test(a_longer_datagram_of_a_later_release_is_read),
		cmocka_unit_test(a_senseless_datagram_is_refused_even_with_the_key),
		cmocka_unit_test(a_program_is_asked_what_it_made_of_a_frequency),
		cmocka_unit_test(a_failing_program_is_named),
	};

	return cmocka_run_group_tests(tests, make_file, remove_file);
}
