// SPDX-License-Identifier: MIT
/*
 * soak-reader DEV CODE SPACING_TICKS: reports what a client gets of a periodic event, as lines of
 * JSON. It judges nothing. To keep the report short it joins events into runs, as long as ticks
 * and stamps advance evenly, or the ticks have not begun, and the validity stays.
 *
 * An event's age is the system clock when the driver took it, minus its stamp. With each run comes
 * a reading of the present time, as its distance outside two readings of the system clock.
 */
#include <errno.h>
#include <regdev/events.h>
#include <regdev/time.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "lib/common/clock.h"

#define BATCH 1024
#define LONGEST_RUN 2000
#define IDLE_MS 200
/* Like most clients that keep up with such a rate, it takes events in batches. */
#define PAUSE_NS (5 * MILLISECOND_NS)
/* Another code may hold an event back for some cycles. */
#define JITTER_TICKS 64
#define JITTER_NS 50000
#define TICK_NS 8

struct run {
	long long events;
	struct regdev_event first, last;
	long long least_age_ns;
};

struct reader {
	struct regdev_card *card;
	long long spacing;
	long long raw_to_wall_ns;
	struct run run;
};

static bool is_valid(const struct regdev_event *event)
{
	return event->flags & REGDEV_EVENT_TIME_VALID;
}

static void report_time(struct reader *reader)
{
	struct regdev_time now;
	long long before = wall_clock_ns();
	bool valid = regdev_time_now(reader->card, &now);
	long long after = wall_clock_ns(), time_ns = now.time_ns;

	if (valid)
		printf("{\"kind\": \"time\", \"time_ns\": %lld, \"off_ns\": %lld}\n", time_ns,
		       time_ns - MAX(before, MIN(after, time_ns)));
}

static void end_run(struct reader *reader)
{
	const struct run *run = &reader->run;

	if (run->events)
		printf("{\"kind\": \"run\", \"events\": %lld, \"valid\": %s, \"least_age_ns\": %lld, "
		       "\"ticks\": [%llu, %llu], \"time_ns\": [%lld, %lld]}\n",
		       run->events, is_valid(&run->first) ? "true" : "false", run->least_age_ns,
		       run->first.ticks, run->last.ticks, run->first.time_ns, run->last.time_ns);
	reader->run.events = 0;
	report_time(reader);
}

static bool continues_run(const struct reader *reader, const struct regdev_event *event)
{
	const struct regdev_event *last = &reader->run.last;

	if (reader->run.events == LONGEST_RUN || is_valid(event) != is_valid(last))
		return false;
	if (!event->ticks)
		return !last->ticks && !is_valid(event);
	if (llabs((long long)(event->ticks - last->ticks) - reader->spacing) > JITTER_TICKS)
		return false;
	return !is_valid(event) ||
	       llabs(event->time_ns - last->time_ns - reader->spacing * TICK_NS) <= JITTER_NS;
}

static void take(struct reader *reader, const struct regdev_event *event)
{
	long long age_ns = (long long)event->raw_ns + reader->raw_to_wall_ns - event->time_ns;
	struct run *run = &reader->run;

	if (event->code == REGDEV_CODE_GAP) {
		end_run(reader);
		printf("{\"kind\": \"gap\", \"cause\": %u, \"lost\": %llu}\n", event->cause,
		       event->count);
		return;
	}
	if (run->events && !continues_run(reader, event))
		end_run(reader);
	if (!run->events++) {
		run->first = *event;
		run->least_age_ns = age_ns;
	}
	run->last = *event;
	run->least_age_ns = MIN(run->least_age_ns, age_ns);
}

/* Nothing steers the guest's clocks, so this is constant. The tightest of some tries counts. */
static long long measure_raw_to_wall(void)
{
	long long best = INT64_MIN;

	for (int i = 0; i < 100; i++) {
		long long wall = wall_clock_ns(),
			  difference = wall - read_clock_ns(CLOCK_MONOTONIC_RAW);

		best = MAX(best, difference);
	}
	return best;
}

static int follow(struct reader *reader, struct regdev_events *events, struct regdev_error *error)
{
	static struct regdev_event batch[BATCH];

	while (!fflush(stdout)) {
		int count = regdev_events_read(events, batch, BATCH, IDLE_MS, error);

		if (count < 0 && count != -EINTR)
			return count;
		for (int i = 0; i < count; i++)
			take(reader, &batch[i]);
		if (count == 0) {
			end_run(reader);
			puts("{\"kind\": \"idle\"}");
		}
		if (count < BATCH)
			nanosleep(&(struct timespec){ .tv_nsec = PAUSE_NS }, NULL);
	}
	return 0;
}

int main(int argc, char **argv)
{
	struct reader reader = { .raw_to_wall_ns = measure_raw_to_wall() };
	struct regdev_events *events;
	struct regdev_error error;

	if (argc != 4) {
		fputs("usage: soak-reader DEV CODE SPACING_TICKS\n", stderr);
		return 2;
	}
	reader.spacing = strtoll(argv[3], NULL, 0);
	if (regdev_card_open(&reader.card, argv[1], 0, &error) ||
	    regdev_events_open(&events, argv[1], 0, &error) ||
	    regdev_events_subscribe(events, strtoul(argv[2], NULL, 0), &error) ||
	    follow(&reader, events, &error)) {
		fprintf(stderr, "soak-reader: %s\n", error.message);
		return 1;
	}
	return 0;
}
