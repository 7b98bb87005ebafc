/* SPDX-License-Identifier: MIT */
/* LCP datagrams: rows of big-endian 32-bit words. */
#ifndef DAEMON_LCP_CODEC_H
#define DAEMON_LCP_CODEC_H

#include "lib/client/endpoint.h"

#include <stddef.h>

#define LCP_MAX_DATAGRAM 1472
#define LCP_MAX_READ 363 /* registers */
#define LCP_MAX_CHUNK 1024 /* bytes in a block read or write */

enum lcp_command {
	LCP_READ_REGS = 1,
	LCP_WRITE_REGS = 2,
	LCP_ERASE_BLOCK = 4,
	LCP_READ_BLOCK = 5,
	LCP_WRITE_BLOCK = 6,
	LCP_REQ_WRITE_ACCESS = 7,
};

enum lcp_status {
	LCP_SUCCESS = 0,
	LCP_ACCESS_DENIED = -1,
	LCP_INVALID_ID = -2,
	LCP_INVALID_PARAM = -3,
	LCP_MAX_CLIENTS = -4,
	LCP_MAX_CMDS = -5,
	LCP_INVALID_CMD = -6,
	LCP_ERROR = -999,
};

enum lcp_layout {
	LCP_LAYOUT_CURRENT,
	LCP_LAYOUT_OLD, /* until mid-2018: the status follows the echoed arguments */
};

struct lcp_request {
	uint32_t id;
	enum lcp_command command;
	uint32_t address, count; /* a write has a count of 0 or 1 */
	uint32_t value; /* to write; the interval of a read in ms; the session ID to ask with */
	uint32_t chip, size, block;
	const uint8_t *data; /* of LCP_WRITE_BLOCK */
};

struct lcp_reply {
	uint16_t session_id; /* of the present writer */
	int status;
	const uint8_t *data; /* registers or a block; only with LCP_SUCCESS */
	struct endpoint writer; /* of LCP_REQ_WRITE_ACCESS; zeros if the reply names none */
};

enum lcp_verdict {
	LCP_REPLY_GOOD,
	LCP_REPLY_FOREIGN, /* no answer to this request */
	LCP_REPLY_MALFORMED, /* an answer, but of the wrong length */
};

/* Returns the length. */
size_t lcp_encode(const struct lcp_request *request, uint8_t datagram[LCP_MAX_DATAGRAM]);
enum lcp_verdict lcp_decode(const struct lcp_request *request, enum lcp_layout layout,
			    const uint8_t *datagram, size_t size, struct lcp_reply *reply);

uint32_t lcp_word(const uint8_t *words, size_t index);
const char *lcp_status_name(int status);

#endif
