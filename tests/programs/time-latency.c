// SPDX-License-Identifier: MIT
/*
 * time-latency RECEIVER CODE COUNT
 *
 * Does nothing but wait for events. Prints how many nanoseconds after each it was awake.
 */
#include <regdev/events.h>
#include <regdev/time.h>
#include <stdio.h>
#include <stdlib.h>

static int measure(const char *name, unsigned int code, long count, struct regdev_error *error)
{
	struct regdev_events *events;
	struct regdev_card *card;

	if (regdev_card_open(&card, name, 0, error) ||
	    regdev_events_open(&events, name, 0, error) ||
	    regdev_events_subscribe(events, code, error))
		return error->code;
	while (count--) {
		struct regdev_event event;
		struct regdev_time now;

		if (regdev_events_read(events, &event, 1, -1, error) < 0)
			return error->code;
		if (!regdev_time_now(card, &now) || !(event.flags & REGDEV_EVENT_TIME_VALID))
			return regdev_fail(error, -1, "the time is invalid");
		printf("%lld\n", now.time_ns - event.time_ns);
	}
	return 0;
}

int main(int argc, char **argv)
{
	struct regdev_error error = { .message = "usage: time-latency RECEIVER CODE COUNT" };

	if (argc == 4 &&
	    !measure(argv[1], strtoul(argv[2], NULL, 0), strtol(argv[3], NULL, 0), &error))
		return 0;
	fprintf(stderr, "time-latency: %s\n", error.message);
	return 1;
}
