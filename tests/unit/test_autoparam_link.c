// SPDX-License-Identifier: MIT
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

#include "ioc/autoparam/link.h"

static void links_give_their_parts(void **state)
{
	static const struct {
		const char *text;
		double timeout;
		enum ap_mask_kind kind;
		int64_t mask;
		const char *arguments;
	} cases[] = {
		{ "asyn(P)F", 1, AP_MASK_NONE, 0, "" },
		{ " asyn ( P , 010 , 0.5 ) F  a  b ", 0.5, AP_MASK_NONE, 0, "a  b " },
		{ "asyn(P -1 2)\tF (a)", 2, AP_MASK_NONE, 0, "(a)" },
		{ "asynMask(P,0,0xFFFFFFFF)F a", 1, AP_MASK_BY_TYPE, UINT32_MAX, "a" },
		{ "asynMask(P,0,-12,1e-3) F", 1e-3, AP_MASK_BY_TYPE, -12, "" },
		{ "asynMask(P 0 017 3) F", 3, AP_MASK_BY_TYPE, 15, "" },
		{ "P F a", 1, AP_MASK_NONE, 0, "a" },
		{ "P() F", 1, AP_MASK_NONE, 0, "" },
		{ "P (timeout = 2, mask = 0x30) F", 2, AP_MASK_BITS, 0x30, "" },
		{ "P(bits=-8 timeout=0)F", 0, AP_MASK_COUNT, -8, "" },
	};
	struct ap_link link;

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		assert_int_equal(ap_link_parse(cases[i].text, &link, NULL), 0);
		assert_string_equal(link.port, "P");
		assert_string_equal(link.function, "F");
		assert_string_equal(link.arguments, cases[i].arguments);
		assert_true(link.timeout == cases[i].timeout);
		assert_int_equal(link.mask_kind, cases[i].kind);
		assert_int_equal(link.mask, cases[i].mask);
	}
}

static void a_bad_link_is_told_what_was_expected(void **state)
{
	static const char *const cases[][2] = {
		{ "", "expected a port name at the end" },
		{ "asyn() F", "expected a port name at \") F\"" },
		{ "asyn(P,0,1)", "expected a function name at the end" },
		{ "asyn(P,0x,1) F", "expected an address such as 0 at \"0x,1) F\"" },
		{ "asyn(P,0,nan) F", "expected a timeout in seconds at \"nan) F\"" },
		{ "asyn(P,0,1,2) F", "expected \")\" at \"2) F\"" },
		{ "asynMask(P,0) F", "expected a mask of 32 bits at \") F\"" },
		{ "asynMask(P,0,0x100000000) F",
		  "expected a mask of 32 bits at \"0x100000000) F\"" },
		{ "P(mask=1,bits=2) F", "expected timeout= or \")\" at \"bits=2) F\"" },
		{ "P(mask=1", "expected timeout= or \")\" at the end" },
		{ "P(maks=1) F", "expected mask=, bits=, timeout= or \")\" at \"maks=1) F\"" },
	};
	struct regdev_error error;
	struct ap_link link;

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		assert_int_equal(ap_link_parse(cases[i][0], &link, &error), -EINVAL);
		assert_string_equal(error.message, cases[i][1]);
	}
}

static int parse_with_lengths(int port, int function, int arguments)
{
	static char text[2 * AP_MAX_LINK];
	struct ap_link link;

	snprintf(text, sizeof(text), "%0*d %0*d %0*d", port, 0, function, 0, arguments, 0);
	return ap_link_parse(text, &link, NULL);
}

static void lengths_have_limits(void **state)
{
	assert_int_equal(parse_with_lengths(AP_MAX_PORT, AP_MAX_FUNCTION, 1), 0);
	assert_int_equal(parse_with_lengths(AP_MAX_PORT + 1, 1, 1), -ENAMETOOLONG);
	assert_int_equal(parse_with_lengths(1, AP_MAX_FUNCTION + 1, 1), -ENAMETOOLONG);
	assert_int_equal(parse_with_lengths(1, 1, AP_MAX_LINK - 4), 0);
	assert_int_equal(parse_with_lengths(1, 1, AP_MAX_LINK - 3), -E2BIG);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(links_give_their_parts),
		cmocka_unit_test(a_bad_link_is_told_what_was_expected),
		cmocka_unit_test(lengths_have_limits),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
