// SPDX-License-Identifier: MIT
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "ioc/values/bulk.h"

#define RUNS 2000
#define ELEMENTS 67 /* whole vectors and a tail */

static unsigned short seed[3] = { 4, 0, 12 };

static uint64_t random_bits(void)
{
	return (uint64_t)jrand48(seed) << 32 ^ (uint32_t)jrand48(seed);
}

/* Small ones are as likely as large ones. */
static int64_t random_value(void)
{
	return (int64_t)random_bits() >> nrand48(seed) % 64;
}

static void fill(void *memory, size_t bytes)
{
	for (size_t at = 0; at < bytes; at++)
		((uint8_t *)memory)[at] = (uint8_t)nrand48(seed);
}

static __int128 widen(const struct format *format, int64_t value)
{
	return format->type == TYPE_UINT64 ? (__int128)(uint64_t)value : value;
}

static void test_writing_then_reading_gives_the_nearest_value(void **state)
{
	for (int run = 0; run < RUNS * TYPE_FLOAT32; run++) {
		int64_t value = random_value();
		struct format format;
		__int128 nearest, highest;
		uint64_t raw = 0;

		format_init(&format, run % TYPE_FLOAT32, 0, random_bits());
		highest = register_types[format.type].highest;
		nearest = value > highest ? highest : value;
		if (value < (format.class == CLASS_SIGNED ? -highest : 0))
			nearest = format.class == CLASS_SIGNED ? -highest : 0;
		raw_store(&raw, format.bytes,
			  format_encode(&format, format_saturate(&format, value)));
		assert_true(widen(&format, format_decode(&format, raw_load(&raw, format.bytes))) ==
			    nearest);
		if (fabs((double)value) < 0x1p53)
			assert_true(widen(&format, format_saturate_double(
							   &format, (double)value)) == nearest);
	}
}

static void test_doubles_saturate_at_the_very_ends(void **state)
{
	struct format format;

	format_init(&format, TYPE_INT64, 0, 0);
	assert_int_equal(format_saturate_double(&format, 0x1p63), INT64_MAX);
	assert_int_equal(format_saturate_double(&format, -INFINITY), -INT64_MAX);
	assert_int_equal(format_saturate_double(&format, NAN), -INT64_MAX);
	format_init(&format, TYPE_UINT64, 0, 0);
	assert_int_equal(format_saturate_double(&format, 0x1p63), UINT64_C(1) << 63);
	assert_int_equal(format_saturate_double(&format, 0x1p64), UINT64_MAX);
	assert_int_equal(format_saturate_pattern(&format, -2), UINT64_MAX - 1);
}

static void test_swapping_follows_its_definition(void **state)
{
	for (int run = 0; run < RUNS; run++) {
		uint8_t from[ELEMENTS + 1], to[ELEMENTS + 1];
		size_t bytes = nrand48(seed) % ELEMENTS;
		unsigned int steps = run % 8;

		fill(from, sizeof(from));
		bulk_swap(to + 1, from + 1, bytes, steps);
		for (size_t at = 0; at < bytes; at++) {
			size_t source = at;

			for (size_t half = 1; half < 8; half *= 2)
				if (steps & half && (at | (2 * half - 1)) < bytes)
					source ^= half;
			assert_int_equal(to[1 + at], from[1 + source]);
		}
		bulk_swap(to + 1, to + 1, bytes, steps);
		assert_true(!memcmp(to + 1, from + 1, bytes));
	}
}

static void test_scaled_arrays_agree_with_single_values(void **state)
{
	for (int run = 0; run < RUNS; run++) {
		struct scale wide = { -3, 5, sizeof(double) }, narrow = { -3, 5, sizeof(float) };
		char raw[8 * ELEMENTS];
		double doubles[ELEMENTS];
		float floats[ELEMENTS];
		struct format format;

		format_init(&format, run % TYPE_FLOAT32, run % 5 ? 0 : random_bits(),
			    random_bits());
		fill(raw, sizeof(raw));
		bulk_decode_scaled(&format, &wide, doubles, raw, ELEMENTS);
		bulk_decode_scaled(&format, &narrow, floats, raw, ELEMENTS);
		for (size_t i = 0; i < ELEMENTS; i++) {
			int64_t number = format_decode(
				&format, raw_load(raw + i * format.bytes, format.bytes));
			double share = (format_to_double(&format, number) - format.low) /
				       (format.high - format.low);

			assert_true(fabs(doubles[i] - (8 * share - 3)) < 1e-12);
			assert_true(floats[i] == (float)doubles[i]);
		}
	}
}

static void test_arrays_read_back_as_written(void **state)
{
	for (int run = 0; run < RUNS; run++) {
		char values[8 * ELEMENTS], raw[sizeof(values)], back[sizeof(values)];
		struct format format;

		format_init(&format, run % TYPE_STRING, 0, run % 3 ? random_bits() : 0);
		fill(values, sizeof(values));
		for (size_t i = 0; format.class == CLASS_BCD && i < ELEMENTS; i++)
			raw_store(values + i * format.bytes, format.bytes,
				  random_bits() % (format.max + 1));
		bulk_encode(&format, raw, values, ELEMENTS, SATURATE_NOT);
		bulk_decode(&format, back, raw, ELEMENTS);
		assert_memory_equal(back, values, (size_t)ELEMENTS * format.bytes);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_writing_then_reading_gives_the_nearest_value),
		cmocka_unit_test(test_doubles_saturate_at_the_very_ends),
		cmocka_unit_test(test_swapping_follows_its_definition),
		cmocka_unit_test(test_scaled_arrays_agree_with_single_values),
		cmocka_unit_test(test_arrays_read_back_as_written),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
