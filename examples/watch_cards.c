// SPDX-License-Identifier: MIT
/* watch_cards: prints what netlink tells of the cards. */
#include <poll.h>
#include <regdev/monitor.h>
#include <stdio.h>

static void print_notice(const struct regdev_notice *notice, void *context)
{
	static const char *const verbs[] = {
		[REGDEV_CMD_GET] = "present",	  [REGDEV_CMD_ARRIVED] = "arrived",
		[REGDEV_CMD_REMOVED] = "removed", [REGDEV_CMD_CHANGED] = "changed",
		[REGDEV_CMD_SYNC] = "sync",
	};

	if (notice->command >= REGDEV_CMD_GET && notice->command <= REGDEV_CMD_SYNC)
		printf("%s %s: %s, state %#x, time reason %u, period %u\n", verbs[notice->command],
		       notice->card.alias, notice->card.model, notice->card.state,
		       notice->card.reason, notice->period);
}

int main(void)
{
	struct regdev_monitor *monitor;
	struct regdev_error error;

	setlinebuf(stdout);
	if (!regdev_monitor_open(&monitor, &error)) {
		struct pollfd readable = { .fd = regdev_monitor_fd(monitor), .events = POLLIN };

		puts("listening");
		while (!regdev_monitor_dispatch(monitor, print_notice, NULL, &error))
			poll(&readable, 1, -1);
	}
	fprintf(stderr, "%s\n", error.message);
	regdev_monitor_close(monitor);
	return 1;
}
