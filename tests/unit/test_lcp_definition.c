// SPDX-License-Identifier: MIT
#include <errno.h>
#include <float.h>
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "ioc/lcp/definition.h"

static struct parameter_traits traits_of(const char *fields)
{
	struct definition definition;

	assert_int_equal(definition_parse("name_1", fields, &definition, NULL), 0);
	return definition.traits;
}

static void an_array_gives_its_region(void **state)
{
	const struct regdev_pmem_region region = { 1, 4096, 0x1000, 0x2aB0, REGDEV_PMEM_ERASE, 0 };
	struct definition array;

	assert_int_equal(
		definition_parse("fw", "0x2\t1  4096 Y 0x1000 0x2aB0 rd wr ", &array, NULL), 0);
	assert_int_equal(array.traits.type, PARAMETER_ARRAY);
	assert_memory_equal(&array.traits.region, &region, sizeof(region));
	assert_string_equal(array.read_status, "rd");
	assert_string_equal(array.write_status, "wr");
}

static void a_bad_field_is_quoted(void **state)
{
	static const char *const cases[][2] = {
		{ "0x10000", "expected NAME" },
		{ "0x10000 Int32 U32 more", "expected NAME" },
		{ "65536 Int32", "\"65536\" is not an address" },
		{ "0 Int32", "\"0\" is not an address" },
		{ "0x Int32", "\"0x\" is not an address" },
		{ "0x3 Int32", "\"0x3\" is not an address" },
		{ "0x40000 Int32", "\"0x40000\" is not an address" },
		{ "0x100010000 Int32", "\"0x100010000\" is not an address" },
		{ "0x10000 int32", "\"int32\" is not a type" },
		{ "0x10000 Int32 U16", "\"U16\" is not a format" },
		{ "0x20000 1 16 Y 0x0 0x1 r w", "\"0x20000\" is not an array's address" },
		{ "0x2 0 16 Y 0x0 0x1 r w", "\"0\" is not a chip" },
		{ "0x2 10 16 Y 0x0 0x1 r w", "\"10\" is not a chip" },
		{ "0x2 1 016 Y 0x0 0x1 r w", "\"016\" is not a block size" },
		{ "0x2 1 100 Y 0x0 0x1 r w", "\"100\" is not a block size" },
		{ "0x2 1 16 y 0x0 0x1 r w", "\"y\" is not Y or N" },
		{ "0x2 1 16 Y 12 0x1 r w", "\"12\" is not an offset" },
		{ "0x2 1 16 Y 0x0 0x0 r w", "\"0x0\" is not a length" },
		{ "0x2 1 16 Y 0xffffffff 0x2 r w", "\"0x2\" is not a length" },
		{ "0x2 1 16 Y 0x0 0x1 r w:1", "\"w:1\" is not a name" },
	};
	struct definition definition;
	struct regdev_error error;

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		assert_int_equal(definition_parse("p", cases[i][0], &definition, &error), -EINVAL);
		error.message[strlen(cases[i][1])] = '\0';
		assert_string_equal(error.message, cases[i][1]);
	}
}

static void parts_merge_in_any_order_and_a_contradiction_changes_nothing(void **state)
{
	static const char *const parts[] = { "", "0x0 Float64 F32", "0x20001 Float64 NotDefined" };
	static const char *const contradictions[] = { "0x20002 Float64", "0x0 Int32",
						      "0x20001 Float64 S32" };
	const struct parameter_traits whole = traits_of("0x20001 Float64 F32");

	for (size_t first = 0; first < 3; first++) {
		struct parameter_traits known = { 0 }, given;

		for (size_t i = 0; i < 3; i++) {
			given = traits_of(parts[(first + i) % 3]);
			assert_int_equal(traits_merge(&known, &given, NULL), 0);
		}
		given = traits_of(contradictions[first]);
		assert_int_equal(traits_merge(&known, &given, NULL), -EINVAL);
		assert_memory_equal(&known, &whole, sizeof(whole));
	}
}

static void formats_hold_their_whole_range_and_no_more(void **state)
{
	static const struct {
		enum register_format format;
		uint32_t bits;
		double written, read, beyond;
	} cases[] = {
		{ FORMAT_S32, 0x7fffffff, 2147483647.9, 2147483647, 2147483648 },
		{ FORMAT_S32, 0x80000000, -2147483648.9, -2147483648.0, -2147483649.0 },
		{ FORMAT_S32, 0xfffffffe, -2.7, -2, NAN },
		{ FORMAT_U32, 0xffffffff, 4294967295.9, 4294967295, 4294967296 },
		{ FORMAT_U32, 0, -0.9, 0, -1 },
		{ FORMAT_U32, 0x01000001, 16777217, 16777217, INFINITY },
		{ FORMAT_F32, 0x3dcccccd, 0.1, 0.1F, NAN },
		{ FORMAT_F32, 0xff7fffff, -3.4028235e38, -FLT_MAX, -3.5e38 },
		{ FORMAT_U16_16, 0x0002c000, 2.75, 2.75, -1 },
		{ FORMAT_U16_16, 0xffffffff, 65535.999999, 65536 - 0x1p-16, 65536 },
	};
	uint32_t bits;

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		assert_true(register_encode(cases[i].format, cases[i].written, &bits));
		assert_int_equal(bits, cases[i].bits);
		assert_true(register_decode(cases[i].format, bits) == cases[i].read);
		assert_false(register_encode(cases[i].format, cases[i].beyond, &bits));
	}
	assert_false(register_encode(FORMAT_NONE, 1, &bits));
}

static void an_int32_is_converted_for_the_fractional_formats_only(void **state)
{
	static const struct {
		enum register_format format;
		int32_t value;
		uint32_t bits;
	} cases[] = {
		{ FORMAT_S32, -2, 0xfffffffe },	      { FORMAT_U32, -2, 0xfffffffe },
		{ FORMAT_NONE, -2, 0xfffffffe },      { FORMAT_F32, -2, 0xc0000000 },
		{ FORMAT_U16_16, 65535, 0xffff0000 },
	};
	uint32_t bits;
	int32_t value;

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		assert_true(register_encode_int32(cases[i].format, cases[i].value, &bits));
		assert_int_equal(bits, cases[i].bits);
		assert_true(register_decode_int32(cases[i].format, bits, &value));
		assert_int_equal(value, cases[i].value);
	}
	assert_false(register_encode_int32(FORMAT_U16_16, -1, &bits));
	assert_false(register_decode_int32(FORMAT_F32, 0x7fc00000, &value));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_array_gives_its_region),
		cmocka_unit_test(a_bad_field_is_quoted),
		cmocka_unit_test(parts_merge_in_any_order_and_a_contradiction_changes_nothing),
		cmocka_unit_test(formats_hold_their_whole_range_and_no_more),
		cmocka_unit_test(an_int32_is_converted_for_the_fractional_formats_only),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
