// SPDX-License-Identifier: MIT
/*
 * lcp-bare-loop PORT BLOCK_BYTES BLOCKS: the least that any client must do to write flash. It
 * erases and writes each block, then reads all back, on a blocking socket. Prints the seconds.
 */
#include "lib/common/clock.h"
#include "lib/client/endpoint.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	ERASE = 4,
	READ = 5,
	WRITE = 6,
	ACCESS = 7,
	FLASH = 1
};

static void exchange(int fd, uint32_t command, uint32_t first, uint32_t size, uint32_t block)
{
	static uint32_t request[5 + 256], reply[6 + 256], id;

	request[0] = htonl(++id);
	request[1] = htonl(command);
	request[2] = htonl(first);
	request[3] = htonl(size);
	request[4] = htonl(block);
	send(fd, request, command == ACCESS ? 12 : 20 + (command == WRITE ? size : 0), 0);
	if (recv(fd, reply, sizeof(reply), 0) < 12 || ntohl(reply[2]) & 0xffff)
		errx(EXIT_FAILURE, "command %u failed", command);
}

int main(int argc, char **argv)
{
	int fd = socket(AF_INET, SOCK_DGRAM, 0);
	struct sockaddr_in address;
	uint32_t size, blocks;
	int64_t start_ns;

	if (argc != 4)
		errx(2, "usage: lcp-bare-loop PORT BLOCK_BYTES BLOCKS");
	address = endpoint_to_socket(
		(struct endpoint){ INADDR_LOOPBACK, strtoul(argv[1], NULL, 10) });
	size = strtoul(argv[2], NULL, 10);
	blocks = strtoul(argv[3], NULL, 10);
	if (size > 1024 || connect(fd, (struct sockaddr *)&address, sizeof(address)))
		errx(2, "bad arguments");
	exchange(fd, ACCESS, 1 << 16, 0, 0);
	start_ns = monotonic_ns();
	for (uint32_t block = 0; block < blocks; block++) {
		exchange(fd, ERASE, FLASH, size, block);
		exchange(fd, WRITE, FLASH, size, block);
	}
	for (uint32_t block = 0; block < blocks; block++)
		exchange(fd, READ, FLASH, size, block);
	printf("%f\n", (double)(monotonic_ns() - start_ns) / SECOND_NS);
	return 0;
}
