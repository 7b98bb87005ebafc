// SPDX-License-Identifier: MIT
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ioc/values/format.h"
#include "ioc/values/link.h"

#define RUNS 20000

static unsigned short seed[3] = { 4, 0, 4 };

static unsigned int below(unsigned int limit)
{
	return (unsigned int)nrand48(seed) % limit;
}

static bool pv_exists(const char *name)
{
	return !strcmp(name, "i") || !strcmp(name, "a:b-1.C");
}

static void token(FILE *out, const char *text)
{
	fprintf(out, "%*s%s", (int)below(3), "", text);
}

static uint64_t write_sum(FILE *out, int depth);

/* These write a random expression and return its value. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static uint64_t write_factor(FILE *out, int depth)
{
	static const char *const signs[] = { "-", "+", "", "" };
	unsigned int sign = below(4);
	uint64_t value = (uint64_t)nrand48(seed) << below(34) >> below(40);

	token(out, signs[sign]);
	if (depth && !below(3)) {
		token(out, "(");
		value = write_sum(out, depth - 1);
		token(out, ")");
	} else if (below(2)) {
		fprintf(out, "%" PRIu64, value);
	} else {
		fprintf(out, below(2) ? "%#" PRIx64 : "%#" PRIo64, value);
	}
	return sign ? value : -value;
}

/* NOLINTNEXTLINE(misc-no-recursion) */
static uint64_t write_product(FILE *out, int depth)
{
	uint64_t value = write_factor(out, depth);

	while (!below(3)) {
		token(out, "*");
		value *= write_factor(out, depth);
	}
	return value;
}

/* NOLINTNEXTLINE(misc-no-recursion) */
static uint64_t write_sum(FILE *out, int depth)
{
	uint64_t value = write_product(out, depth);

	while (!below(3)) {
		bool minus = below(2);

		token(out, minus ? "-" : "+");
		value += minus ? -write_product(out, depth) : write_product(out, depth);
	}
	return value;
}

/* One of the blank-separated @names, in mixed case. */
static void write_name(FILE *out, const char *names)
{
	for (unsigned int skip = below(5); skip && strchr(names, ' '); skip--)
		names = strchr(names, ' ') + 1;
	for (fputc(' ', out); *names > ' '; names++)
		fputc(below(2) ? toupper(*names) : *names, out);
}

static void write_option(FILE *out, struct parsed_link *expected)
{
	static const struct {
		enum link_option option;
		const char *names;
	} choices[] = { { OPTION_TYPE, "t type" },
			{ OPTION_LOW, "l lo low len length" },
			{ OPTION_HIGH, "h hi high" },
			{ OPTION_MASK, "m mask" },
			{ OPTION_INVERT, "i inv invert" } };
	unsigned int choice = below(sizeof(choices) / sizeof(*choices));
	int64_t *value = &expected->options[choices[choice].option];

	write_name(out, choices[choice].names);
	token(out, below(2) ? "=" : "");
	*value = choice ? (int64_t)write_sum(out, 3) : below(TYPE_COUNT);
	if (!choice)
		write_name(out, register_types[*value].names);
}

static void write_dynamic_offset(FILE *out, struct parsed_link *expected)
{
	static const char *const spellings[] = { "'i'", "i", "'a:b-1.C'", "a:b-1.C " };
	uint64_t scale, offset, factor;

	token(out, "(");
	token(out, spellings[below(4)]);
	token(out, "*");
	scale = write_product(out, 2);
	token(out, "-");
	offset = -write_product(out, 2);
	token(out, ")*");
	factor = write_factor(out, 2);
	expected->scale = (int64_t)(scale * factor);
	expected->offset = (int64_t)(offset * factor);
}

static void test_random_links_mean_what_was_written(void **state)
{
	for (int run = 0; run < RUNS; run++) {
		struct parsed_link expected = { .options[OPTION_VECTOR] = -1 }, link;
		bool dynamic = below(3) == 0;
		char *text;
		size_t size;
		FILE *out = open_memstream(&text, &size);
		bool valid;

		fputs(below(2) ? "dev:" : " dev/", out);
		if (dynamic)
			write_dynamic_offset(out, &expected);
		else
			expected.offset = (int64_t)write_sum(out, 3);
		for (unsigned int left = below(5); left; left--)
			write_option(out, &expected);
		fclose(out);
		valid = dynamic || expected.offset >= 0;
		if (!link_parse(text, pv_exists, &link, NULL) != valid ||
		    (valid && (link.offset != expected.offset || link.scale != expected.scale ||
			       memcmp(link.options, expected.options, sizeof(link.options)) != 0)))
			fail_msg("misread: %s", text);
		free(text);
	}
}

static void test_loose_spellings(void **state)
{
	static const struct {
		const char *text;
		int64_t offset, readback, mask, update;
	} cases[] = {
		{ "dev", 0, -1, 0, 0 },
		{ "dev:(1+1)*2", 4, -1, 0, 0 },
		{ "dev:2*(3+1 M=", 8, -1, 0, 0 },
		{ "dev:6: 'Mask7Ut'", 6, 6, 7, -1 },
		{ "dev:010!0x10\tM=1 M=2 update 5*2", 8, 16, 2, 10 },
	};
	struct parsed_link link;

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		assert_int_equal(link_parse(cases[i].text, pv_exists, &link, NULL), 0);
		assert_int_equal(link.device_length, 3);
		assert_int_equal(link.offset, cases[i].offset);
		assert_int_equal(link.readback_place ? link.readback : -1, cases[i].readback);
		assert_int_equal(link.options[OPTION_MASK], cases[i].mask);
		assert_int_equal(link.options[OPTION_UPDATE], cases[i].update);
	}
}

static void test_nesting_limit(void **state)
{
	char text[LINK_MAX_NESTING + 8] = "d:";
	struct parsed_link link;

	memset(text + 2, '(', LINK_MAX_NESTING);
	assert_int_equal(link_parse(text, pv_exists, &link, NULL), 0);
	text[2 + LINK_MAX_NESTING] = '(';
	assert_int_not_equal(link_parse(text, pv_exists, &link, NULL), 0);
	assert_ptr_equal(link.error_place, text + 2 + LINK_MAX_NESTING);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_random_links_mean_what_was_written),
		cmocka_unit_test(test_loose_spellings),
		cmocka_unit_test(test_nesting_limit),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
