// SPDX-License-Identifier: MIT
#include "daemon/lcp/codec.h"

#include <endian.h>
#include <stdbool.h>
#include <string.h>

#define WORD sizeof(uint32_t)

uint32_t lcp_word(const uint8_t *words, size_t index)
{
	uint32_t word;

	memcpy(&word, words + index * WORD, WORD);
	return be32toh(word);
}

static uint8_t *put_word(uint8_t *out, uint32_t value)
{
	uint32_t word = htobe32(value);

	return mempcpy(out, &word, WORD);
}

static bool is_block_command(enum lcp_command command)
{
	return command >= LCP_ERASE_BLOCK && command <= LCP_WRITE_BLOCK;
}

size_t lcp_encode(const struct lcp_request *request, uint8_t datagram[LCP_MAX_DATAGRAM])
{
	uint8_t *out = put_word(put_word(datagram, request->id), request->command);

	if (request->command == LCP_REQ_WRITE_ACCESS) {
		out = put_word(out, request->value << 16);
	} else if (is_block_command(request->command)) {
		out = put_word(put_word(put_word(out, request->chip), request->size),
			       request->block);
		if (request->command == LCP_WRITE_BLOCK)
			out = mempcpy(out, request->data, request->size);
	} else {
		out = put_word(put_word(out, request->address), request->count);
		if (request->command == LCP_READ_REGS || request->count)
			out = put_word(out, request->value);
	}
	return out - datagram;
}

static size_t payload_size(const struct lcp_request *request)
{
	if (request->command == LCP_READ_REGS)
		return request->count * WORD;
	return request->command == LCP_READ_BLOCK ? request->size : 0;
}

enum lcp_verdict lcp_decode(const struct lcp_request *request, enum lcp_layout layout,
			    const uint8_t *datagram, size_t size, struct lcp_reply *reply)
{
	size_t header_words = is_block_command(request->command) ? 6 : 5;
	size_t status_index = layout == LCP_LAYOUT_OLD ? header_words - 1 : 2;
	size_t full_size = header_words * WORD + payload_size(request);
	uint32_t word;

	if (size < 2 * WORD || lcp_word(datagram, 0) != request->id ||
	    lcp_word(datagram, 1) != request->command)
		return LCP_REPLY_FOREIGN;
	if (size < (status_index + 1) * WORD || size > full_size)
		return LCP_REPLY_MALFORMED;
	word = lcp_word(datagram, status_index);
	*reply = (struct lcp_reply){ .session_id = word >> 16, .status = (int16_t)word };
	if (request->command == LCP_REQ_WRITE_ACCESS && size == full_size)
		reply->writer =
			(struct endpoint){ lcp_word(datagram, 3), lcp_word(datagram, 4) >> 16 };
	/* How long an error reply is, is not known. */
	if (reply->status != LCP_SUCCESS)
		return LCP_REPLY_GOOD;
	if (size != full_size)
		return LCP_REPLY_MALFORMED;
	reply->data = datagram + header_words * WORD;
	return LCP_REPLY_GOOD;
}

const char *lcp_status_name(int status)
{
	static const char *const names[] = { "SUCCESS",	      "ACCESS_DENIED", "INVALID_ID",
					     "INVALID_PARAM", "MAX_CLIENTS",   "MAX_CMDS",
					     "INVALID_CMD" };

	if (status <= LCP_SUCCESS && status >= LCP_INVALID_CMD)
		return names[-status];
	return status == LCP_ERROR ? "ERROR" : "an unknown status";
}
