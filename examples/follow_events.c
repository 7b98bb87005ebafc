// SPDX-License-Identifier: MIT
/* follow_events RECEIVER CODE: prints each event, and carries on when the card is replugged. */
#include <regdev/events.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
	struct regdev_events *events;
	struct regdev_error error;
	struct regdev_event event;

	if (argc != 3) {
		fputs("usage: follow_events RECEIVER CODE\n", stderr);
		return 2;
	}
	setlinebuf(stdout);
	if (!regdev_events_open(&events, argv[1], REGDEV_OPEN_WRITE, &error) &&
	    !regdev_events_subscribe(events, strtoul(argv[2], NULL, 0), &error)) {
		puts("listening");
		while (regdev_events_read(events, &event, 1, -1, &error) == 1) {
			if (event.code == REGDEV_CODE_GAP)
				printf("gap: %s\n", regdev_gap_text(event.cause));
			else if (event.flags & REGDEV_EVENT_TIME_VALID)
				printf("event %llu at %lld ns\n", event.count, event.time_ns);
			else
				printf("event %llu at tick %llu\n", event.count, event.ticks);
		}
	}
	fprintf(stderr, "%s\n", error.message);
	regdev_events_close(events);
	return 1;
}
