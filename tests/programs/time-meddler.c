// SPDX-License-Identifier: MIT
/*
 * Disturbs event time from inside a test guest.
 *
 * time-meddler ntp STATUS               sets the kernel's NTP status bits
 * time-meddler sources RECEIVER COUNT   changes the tick source so often
 * time-meddler datagram ADDRESS PORT    sends its input, and prints what comes back in a second
 */
#include <arpa/inet.h>
#include <poll.h>
#include <regdev/time.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timex.h>
#include <unistd.h>

#define CHANGES_BETWEEN_RESTS 100
#define REST_SECONDS 9 /* long enough for the time to be valid again */
#define MAX_PAUSE_US 20000

static int set_ntp_status(int status)
{
	struct timex ntp = { .modes = ADJ_STATUS | ADJ_MAXERROR, .status = status };

	if (adjtimex(&ntp) >= 0)
		return 0;
	perror("time-meddler: adjtimex");
	return 1;
}

static int change_sources(const char *name, long count)
{
	static const struct regdev_clocking sources[] = {
		{ REGDEV_TICK_DIVIDER, 2, 0x7d, { 0 } },   { REGDEV_TICK_EVENT, 0, 0x7d, { 0 } },
		{ REGDEV_TICK_DIVIDER, 126, 0x7d, { 0 } }, { REGDEV_TICK_DBUS, 0, 0x7d, { 0 } },
		{ REGDEV_TICK_DIVIDER, 1, 0x7d, { 0 } },
	};
	struct regdev_error error;
	struct regdev_card *card;
	int status = regdev_card_open(&card, name, REGDEV_OPEN_WRITE, &error);

	for (long i = 0; i < count && !status; i++) {
		status = regdev_time_set_clocking(
			card, &sources[i % (sizeof(sources) / sizeof(sources[0]))], &error);
		usleep(lrand48() % MAX_PAUSE_US);
		if (i % CHANGES_BETWEEN_RESTS == i / CHANGES_BETWEEN_RESTS)
			sleep(REST_SECONDS);
	}
	if (status)
		fprintf(stderr, "time-meddler: %s\n", error.message);
	regdev_card_close(card);
	return status != 0;
}

static int send_datagram(const char *address, int port)
{
	struct sockaddr_in to = { .sin_family = AF_INET, .sin_port = htons(port) };
	struct pollfd udp = { socket(AF_INET, SOCK_DGRAM, 0), POLLIN, 0 };
	char bytes[2048];
	ssize_t size = fread(bytes, 1, sizeof(bytes), stdin);

	if (inet_pton(AF_INET, address, &to.sin_addr) != 1 ||
	    sendto(udp.fd, bytes, size, 0, (struct sockaddr *)&to, sizeof(to)) != size) {
		perror("time-meddler: sendto");
		return 1;
	}
	size = poll(&udp, 1, 1000) == 1 ? recv(udp.fd, bytes, sizeof(bytes), 0) : 0;
	return size < 0 || fwrite(bytes, 1, size, stdout) != (size_t)size;
}

int main(int argc, char **argv)
{
	if (argc == 3 && !strcmp(argv[1], "ntp"))
		return set_ntp_status(strtol(argv[2], NULL, 0));
	if (argc == 4 && !strcmp(argv[1], "sources"))
		return change_sources(argv[2], strtol(argv[3], NULL, 0));
	if (argc == 4 && !strcmp(argv[1], "datagram"))
		return send_datagram(argv[2], strtol(argv[3], NULL, 0));
	fputs("usage: time-meddler ntp STATUS | sources RECEIVER COUNT | datagram ADDRESS PORT\n",
	      stderr);
	return 2;
}
