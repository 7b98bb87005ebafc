// SPDX-License-Identifier: MIT
#include "daemon/lcp/codec.h"

#include <endian.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <cmocka.h>

static const struct lcp_request read_two = {
	.id = 9, .command = LCP_READ_REGS, .address = 0x10000, .count = 2
};

/* From a buffer of exactly @size bytes, so that the sanitizer sees any read beyond it. */
static enum lcp_verdict decode(const struct lcp_request *request, enum lcp_layout layout,
			       const uint32_t words[10], size_t size, struct lcp_reply *reply)
{
	uint8_t *datagram = malloc(size + !size);
	enum lcp_verdict verdict;
	uint32_t wire[10];

	for (size_t i = 0; i < 10; i++)
		wire[i] = htobe32(words[i]);
	memcpy(datagram, wire, size);
	verdict = lcp_decode(request, layout, datagram, size, reply);
	free(datagram);
	return verdict;
}

static void success_needs_the_exact_length(void **state)
{
	const struct lcp_request requests[] = {
		read_two,
		{ .id = 9, .command = LCP_WRITE_REGS, .count = 1 },
		{ .id = 9, .command = LCP_ERASE_BLOCK, .size = 4096 },
		{ .id = 9, .command = LCP_READ_BLOCK, .size = 2 },
		{ .id = 9, .command = LCP_WRITE_BLOCK, .size = 2 },
		{ .id = 9, .command = LCP_REQ_WRITE_ACCESS },
	};
	const size_t lengths[] = { 28, 20, 24, 26, 24, 20 };
	struct lcp_reply reply;

	for (size_t i = 0; i < 6; i++)
		for (size_t size = 0; size <= 40; size++)
			assert_int_equal(decode(&requests[i], LCP_LAYOUT_CURRENT,
						(uint32_t[10]){ 9, requests[i].command }, size,
						&reply) == LCP_REPLY_GOOD,
					 size == lengths[i]);
}

static void an_error_may_be_short_and_has_no_data(void **state)
{
	struct lcp_reply reply;

	assert_int_equal(decode(&read_two, LCP_LAYOUT_CURRENT, (uint32_t[10]){ 9, 1, 0x1234fc19 },
				12, &reply),
			 LCP_REPLY_GOOD);
	assert_true(reply.status == LCP_ERROR && reply.session_id == 0x1234 && !reply.data);
}

static void another_id_or_command_is_foreign(void **state)
{
	struct lcp_reply reply;

	assert_int_equal(decode(&read_two, LCP_LAYOUT_CURRENT, (uint32_t[10]){ 8, 1 }, 28, &reply),
			 LCP_REPLY_FOREIGN);
	assert_int_equal(decode(&read_two, LCP_LAYOUT_CURRENT, (uint32_t[10]){ 9, 2 }, 28, &reply),
			 LCP_REPLY_FOREIGN);
}

static void the_old_layout_has_the_status_last(void **state)
{
	const struct lcp_request erase = { .id = 9, .command = LCP_ERASE_BLOCK };
	struct lcp_reply reply;

	decode(&read_two, LCP_LAYOUT_OLD, (uint32_t[10]){ 9, 1, 0x10000, 2, 0x12340000 }, 28,
	       &reply);
	assert_true(reply.status == LCP_SUCCESS && reply.session_id == 0x1234);
	decode(&erase, LCP_LAYOUT_OLD, (uint32_t[10]){ 9, 4, 1, 4096, 1, 0x4321ffff }, 24, &reply);
	assert_true(reply.status == LCP_ACCESS_DENIED && reply.session_id == 0x4321);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(success_needs_the_exact_length),
		cmocka_unit_test(an_error_may_be_short_and_has_no_data),
		cmocka_unit_test(another_id_or_command_is_foreign),
		cmocka_unit_test(the_old_layout_has_the_status_last),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
