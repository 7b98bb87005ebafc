// SPDX-License-Identifier: MIT
/*
 * lcp-codec ID COMMAND ADDRESS COUNT VALUE CHIP SIZE BLOCK DATA REPLY, the last two in hex:
 * prints the request as the daemon encodes it, and what the daemon makes of the reply.
 */
#include "daemon/lcp/codec.c" // NOLINT(bugprone-suspicious-include): the daemon is no library

#include <stdio.h>
#include <stdlib.h>

static size_t from_hex(const char *hex, uint8_t bytes[LCP_MAX_DATAGRAM])
{
	size_t size = 0;

	for (; hex[0] && hex[1] && size < LCP_MAX_DATAGRAM; hex += 2)
		bytes[size++] = strtoul((char[]){ hex[0], hex[1], '\0' }, NULL, 16);
	return size;
}

static void print_hex(const uint8_t *bytes, size_t size)
{
	while (size--)
		printf("%02x", *bytes++);
	putchar('\n');
}

int main(int argc, char **argv)
{
	uint8_t data[LCP_MAX_DATAGRAM], datagram[LCP_MAX_DATAGRAM];
	struct lcp_request request;
	struct lcp_reply reply;
	uint32_t n[8];
	size_t size;

	if (argc != 11)
		return 2;
	for (int i = 0; i < 8; i++)
		n[i] = strtoul(argv[1 + i], NULL, 10);
	from_hex(argv[9], data);
	request = (struct lcp_request){ n[0], n[1], n[2], n[3], n[4], n[5], n[6], n[7], data };
	print_hex(datagram, lcp_encode(&request, datagram));
	size = from_hex(argv[10], datagram);
	if (lcp_decode(&request, LCP_LAYOUT_CURRENT, datagram, size, &reply) != LCP_REPLY_GOOD)
		return 1;
	printf("%u %d %u %u\n", reply.session_id, reply.status, reply.writer.address,
	       reply.writer.port);
	print_hex(reply.data, reply.data ? datagram + size - reply.data : 0);
	return 0;
}
