// SPDX-License-Identifier: MIT
/* ptp_stamps CLOCK CHANNEL: prints external stamps in ns, through the kernel's PTP interface. */
#include <fcntl.h>
#include <linux/ptp_clock.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "expect.h"

int main(int argc, char **argv)
{
	struct ptp_extts_request request = { .flags = PTP_ENABLE_FEATURE | PTP_RISING_EDGE };
	struct ptp_extts_event event;
	int fd;

	EXPECT(argc == 3);
	setlinebuf(stdout);
	fd = open(argv[1], O_RDWR);
	request.index = strtoul(argv[2], NULL, 0);
	EXPECT(fd >= 0 && !ioctl(fd, PTP_EXTTS_REQUEST2, &request));
	puts("listening");
	while (read(fd, &event, sizeof(event)) == sizeof(event))
		printf("%u %lld\n", event.index, event.t.sec * 1000000000 + event.t.nsec);
	return 1;
}
