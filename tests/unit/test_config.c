// SPDX-License-Identifier: MIT
/* A file as people save it gives the same values as a clean one. */
#include "daemon/config.h"

#include <iconv.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <cmocka.h>

struct values {
	char text[400];
	bool flag;
	uint16_t number;
	double real;
	int64_t wait_ns;
	int mode;
};

#define FIELD(member) CONFIG_FIELD(struct values, member)

static const char *const modes[] = { "direct", "sync", NULL };
static const struct config_key keys[] = {
	{ "text", CONFIG_TEXT, FIELD(text) },
	{ "flag", CONFIG_BOOL, FIELD(flag) },
	{ "whole_number", CONFIG_INTEGER, FIELD(number), .min = 1, .max = 1000 },
	{ "real", CONFIG_REAL, FIELD(real), .min = -10, .max = 10 },
	{ "wait", CONFIG_DURATION, FIELD(wait_ns), "0.2", .min = 0.001, .max = 600 },
	{ "mode", CONFIG_CHOICE, FIELD(mode), .choices = modes },
	{ 0 },
};
static const struct config_schema box = { "box", true, sizeof(struct values), keys };
static const struct config_schema *const schemas[] = { &box, NULL };

static struct values read_bytes(const void *bytes, size_t size)
{
	struct config *config = NULL;
	struct regdev_error error;
	struct values values;

	if (config_parse("f", bytes, size, schemas, &config, &error))
		fail_msg("%s in: %s", error.message, (const char *)bytes);
	assert_string_equal(config_first(config, &box)->name, "One");
	values = *(struct values *)config_first(config, &box)->values;
	config_free(config);
	return values;
}

static struct values read_line(const char *line)
{
	static char text[200000];

	return read_bytes(text, snprintf(text, sizeof(text), "[box One]\n%s", line));
}

static void encodings_and_line_ends(void **state)
{
	static const char *const encodings[] = { "UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE",
						 "UTF-32BE" };
	static const char *const ends[] = { "\n", "\r\n", "\r", "\r\r\n" };

	for (int variant = 0; variant < 5 * 4 * 2; variant++) {
		const char *end = ends[variant / 5 % 4];
		iconv_t converter = iconv_open(encodings[variant % 5], "UTF-8");
		char clean[100], saved[400], *in = clean, *out = saved;
		size_t room = sizeof(saved);
		size_t left = snprintf(clean, sizeof(clean),
				       "%s[box One]%sflag = on%s%stext = \u00e9\U0001d11e",
				       variant < 20 ? "" : "\ufeff", end, end, end);
		struct values values;

		assert_int_equal(iconv(converter, &in, &left, &out, &room), 0);
		iconv_close(converter);
		values = read_bytes(saved, out - saved);
		assert_true(values.flag);
		assert_string_equal(values.text, "\u00e9\U0001d11e");
	}
}

static void ways_to_write_one_number(void **state)
{
	static const char *const lines[] = {
		"whole_number = 16",
		"flag = no\n   whole_number=16",
		"\tWHOLE-NUMBER\t:\t0X10 ",
		"whole_number = 016",
		"whole_number = \"16\" # it's \"so",
		"whole_number = '16';comment",
		"whole_number = \u201c16\u201d",
		"whole_number\u00a0=\u00a016\u200b",
		"whole_number = 16#comment",
		"# Gru\xdf\nwhole_number = 16 ; 20\xb0\n\x1a",
	};

	for (size_t i = 0; i < sizeof(lines) / sizeof(lines[0]); i++)
		assert_int_equal(read_line(lines[i]).number, 16);
}

static void other_types(void **state)
{
	assert_true(read_line("flag = YES").flag && read_line("flag = True").flag &&
		    read_line("flag = 1").flag);
	assert_false(read_line("flag = Off").flag || read_line("flag = 0").flag);
	assert_int_equal(read_line("mode = SYNC").mode, 1);
	assert_true(read_line("real = -2.5e0").real == -2.5);
	assert_int_equal(read_line("").wait_ns, 200000000);
	assert_int_equal(read_line("wait = 1500 \u00b5s").wait_ns, 1500000);
	assert_int_equal(read_line("wait = 1ms").wait_ns, 1000000);
	assert_int_equal(read_line("wait = 2 min").wait_ns, 120000000000);
}

static void text_stays_whole(void **state)
{
	const char *header = " [ BOX  \"One\" ]; comment\ntext = x";
	static char line[100000];

	assert_string_equal(read_line("text = /a#b;c=d # e").text, "/a#b;c=d");
	assert_string_equal(read_line("text = \" a ; b # c\"").text, " a ; b # c");
	assert_string_equal(read_line("text = it's").text, "it's");
	assert_string_equal(read_bytes(header, strlen(header)).text, "x");
	snprintf(line, sizeof(line), "text = %0300d # %090000d flag = yes", 7, 0);
	assert_int_equal(strlen(read_line(line).text), 300);
	assert_false(read_line(line).flag);
}

static void faults_are_named_with_line_and_fix(void **state)
{
	static const char *const cases[][2] = {
		{ "[box a]\r\n\r\nwiat = 1", "f:3: unknown key 'wiat'; did you mean 'wait'?" },
		{ "[box a]\ncolour = 1", "f:2: unknown key 'colour'; [box] takes: text flag" },
		{ "[bax a]", "f:1: unknown section 'bax'; did you mean 'box'?" },
		{ "wait = 1", "f:1: 'wait' belongs under [box NAME]" },
		{ "[box]", "f:1: the section needs a name" },
		{ "[box a\n", "f:1: a section's line must end with ']'" },
		{ "[box a]\n[BOX a]", "f:2: [box a] is already on line 1" },
		{ "[box a]\nflag = 1\nFLAG = 1", "f:3: 'FLAG' is already set on line 2" },
		{ "[box a]\nflag", "f:2: expected 'key = value'" },
		{ "[box a]\nflag = ; later", "f:2: 'flag' has no value" },
		{ "[box a]\nflag = maybe", "f:2: flag = maybe: write yes or no" },
		{ "[box a]\nwhole_number = 1001",
		  "f:2: whole_number = 1001: out of range; use 1 to 1000" },
		{ "[box a]\nwhole_number = 1.5", "f:2: whole_number = 1.5: write a whole number" },
		{ "[box a]\nwait = 0,2", "f:2: wait = 0,2: a comma is ambiguous" },
		{ "[box a]\nwait = 1000",
		  "f:2: wait = 1000: out of range; use 0.001 s to 600 s (a bare" },
		{ "[box a]\nwait = 1 m", "f:2: wait = 1 m: unknown unit" },
		{ "[box a]\nreal = nan", "f:2: real = nan: write a number" },
		{ "[box a]\nmode = synch", "f:2: mode = synch: did you mean sync?" },
		{ "[box a]\ntext = \"a", "f:2: a quote is not closed" },
		{ "[box a]\ntext = caf\xe9", "f:2: a character outside a comment" },
	};
	struct regdev_error error;
	struct config *config;

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		assert_true(config_parse("f", cases[i][0], strlen(cases[i][0]), schemas, &config,
					 &error) < 0);
		error.message[strlen(cases[i][1])] = '\0';
		assert_string_equal(error.message, cases[i][1]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(encodings_and_line_ends),
		cmocka_unit_test(ways_to_write_one_number),
		cmocka_unit_test(other_types),
		cmocka_unit_test(text_stays_whole),
		cmocka_unit_test(faults_are_named_with_line_and_fix),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
