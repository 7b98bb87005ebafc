// SPDX-License-Identifier: MIT
/*
 * time-witness model|system RECEIVER...
 *
 * Holds every valid time and every valid stamp of the codes 0x10 to 0x17 against the truth, until
 * its input ends. The truth is the system clock, or the card models' own clock with the system
 * clock's epoch. It prints a JSON object for each change of a fault, and one a receiver at the end.
 */
#include <inttypes.h>
#include <poll.h>
#include <regdev/events.h>
#include <regdev/time.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/common/clock.h"

#define MODEL_CLOCK 0x7f00
#define MAX_RECEIVERS 8
#define FIRST_CODE 0x10
#define LAST_CODE 0x17
#define ROUND_MS 23 /* no part of a second, so that all phases come up */
#define BATCH 64

struct tally {
	uint64_t valid, invalid, backwards;
	int64_t latest_ns;
	double worst_ratio; /* of the error to its stated bound */
	int64_t worst_error_ns, worst_bound_ns;
};

struct receiver {
	const char *name;
	struct regdev_card *card;
	struct regdev_events *events;
	uint32_t fault;
	struct tally times, stamps;
};

static struct regdev_card *generator;
static int64_t epoch_ns;
static bool trusts_model;

static void check(int status, const struct regdev_error *error)
{
	if (status < 0) {
		fprintf(stderr, "time-witness: %s\n", error->message);
		exit(1);
	}
}

static int64_t model_ns(void)
{
	struct regdev_access access = { MODEL_CLOCK, REGDEV_MAIN_BAR, 4, 0 };
	struct regdev_error error;
	uint32_t words[2];

	check(regdev_card_read(generator, &access, words, 2, &error), &error);
	return (int64_t)words[1] << 32 | words[0];
}

static int64_t truth_ns(void)
{
	return trusts_model ? model_ns() + epoch_ns : wall_clock_ns();
}

static void find_epoch(void)
{
	int64_t best_ns = INT64_MAX;

	for (int i = 0; i < 10; i++) {
		int64_t before_ns = wall_clock_ns(), then_ns = model_ns();
		int64_t span_ns = wall_clock_ns() - before_ns;

		if (span_ns < best_ns) {
			best_ns = span_ns;
			epoch_ns = before_ns + span_ns / 2 - then_ns;
		}
	}
}

/* The truth lies between @from_ns and @to_ns. */
static void judge(struct tally *tally, int64_t time_ns, uint32_t bound_ns, int64_t from_ns,
		  int64_t to_ns)
{
	int64_t error_ns = time_ns < from_ns ? from_ns - time_ns : time_ns - to_ns;

	tally->valid++;
	tally->backwards += time_ns < tally->latest_ns;
	tally->latest_ns = time_ns;
	if (error_ns < 0)
		error_ns = 0;
	if (error_ns >= tally->worst_ratio * bound_ns) {
		tally->worst_ratio = (double)error_ns / (bound_ns ? bound_ns : 1);
		tally->worst_error_ns = error_ns;
		tally->worst_bound_ns = bound_ns;
	}
}

static void watch_time(struct receiver *receiver)
{
	int64_t before_ns = truth_ns();
	struct regdev_time now;

	if (regdev_time_now(receiver->card, &now))
		judge(&receiver->times, now.time_ns, now.error_ns, before_ns, truth_ns());
	else
		receiver->times.invalid++;
	if (now.fault != receiver->fault)
		printf("{\"receiver\": \"%s\", \"fault\": \"%s\", \"ns\": %" PRId64 "}\n",
		       receiver->name, regdev_fault_name(now.fault), model_ns());
	receiver->fault = now.fault;
}

/* An event's true time is taken to be when the driver fetched it, which is microseconds later. */
static void watch_stamps(struct receiver *receiver)
{
	struct regdev_event events[BATCH];
	struct regdev_error error;
	int count;

	while ((count = regdev_events_read(receiver->events, events, BATCH, 0, &error)) > 0) {
		int64_t before_ns = truth_ns(), raw_ns = read_clock_ns(CLOCK_MONOTONIC_RAW);
		int64_t after_ns = truth_ns();

		for (struct regdev_event *event = events; event < events + count; event++) {
			int64_t age_ns = raw_ns - (int64_t)event->raw_ns;

			if (event->flags & REGDEV_EVENT_TIME_VALID)
				judge(&receiver->stamps, event->time_ns, event->error_ns,
				      before_ns - age_ns, after_ns - age_ns);
			else
				receiver->stamps.invalid += event->code != REGDEV_CODE_GAP;
		}
	}
	check(count, &error);
}

static void open_receiver(struct receiver *receiver, const char *name)
{
	struct regdev_error error;

	*receiver = (struct receiver){ .name = name, .fault = UINT32_MAX };
	check(regdev_card_open(&receiver->card, name, 0, &error), &error);
	check(regdev_events_open(&receiver->events, name, 0, &error), &error);
	for (unsigned int code = FIRST_CODE; code <= LAST_CODE; code++)
		check(regdev_events_subscribe(receiver->events, code, &error), &error);
	watch_time(receiver);
}

static void print_tally(const char *receiver, const char *of, const struct tally *tally)
{
	printf("{\"receiver\": \"%s\", \"of\": \"%s\", \"valid\": %" PRIu64
	       ", \"invalid\": %" PRIu64 ", \"backwards\": %" PRIu64 ", \"error_ns\": %" PRId64
	       ", \"bound_ns\": %" PRId64 "}\n",
	       receiver, of, tally->valid, tally->invalid, tally->backwards, tally->worst_error_ns,
	       tally->worst_bound_ns);
}

int main(int argc, char **argv)
{
	static struct receiver receivers[MAX_RECEIVERS];
	struct pollfd input = { .events = POLLIN };
	struct regdev_error error;
	int count = argc - 2;

	if (count < 1 || count > MAX_RECEIVERS) {
		fputs("usage: time-witness model|system RECEIVER...\n", stderr);
		return 2;
	}
	setlinebuf(stdout);
	trusts_model = !strcmp(argv[1], "model");
	check(regdev_card_open(&generator, "evg0", 0, &error), &error);
	find_epoch();
	for (int i = 0; i < count; i++)
		open_receiver(&receivers[i], argv[i + 2]);
	printf("{\"epoch_ns\": %" PRId64 "}\n", epoch_ns);
	while (poll(&input, 1, ROUND_MS) == 0)
		for (int i = 0; i < count; i++) {
			watch_time(&receivers[i]);
			watch_stamps(&receivers[i]);
		}
	for (int i = 0; i < count; i++) {
		print_tally(receivers[i].name, "times", &receivers[i].times);
		print_tally(receivers[i].name, "stamps", &receivers[i].stamps);
	}
	return 0;
}
