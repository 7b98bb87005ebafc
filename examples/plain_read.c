// SPDX-License-Identifier: MIT
/* plain_read /dev/regdev/evr0 CODE: events without the library, by one ioctl and read(). */
#include <fcntl.h>
#include <linux/regdev.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	unsigned long code = argc == 3 ? strtoul(argv[2], NULL, 0) : REGDEV_CODES;
	struct regdev_subscription subscription = { 0 };
	struct regdev_event event;
	int fd;

	if (code >= REGDEV_CODES) {
		fputs("usage: plain_read NODE CODE\n", stderr);
		return 2;
	}
	setlinebuf(stdout);
	subscription.codes[code / 32] = 1U << code % 32;
	fd = open(argv[1], O_RDONLY);
	if (fd >= 0 && !ioctl(fd, REGDEV_IOC_SUBSCRIBE, &subscription)) {
		puts("listening");
		while (read(fd, &event, sizeof(event)) == sizeof(event))
			printf("code %#x, count %llu, cause %u\n", event.code, event.count,
			       event.cause);
	}
	perror(argv[1]);
	return 1;
}
