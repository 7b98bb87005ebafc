// SPDX-License-Identifier: MIT
/* The commands events and send. */
#include <regdev/events.h>
#include <stdio.h>

#include "command.h"
#include "output.h"

#define BATCH 256

static void print_event(const struct regdev_event *event, bool json)
{
	bool valid = event->flags & REGDEV_EVENT_TIME_VALID;
	char time[TIME_TEXT_SIZE];

	/* Only numbers, and up to 100,000 lines a second: too hot for building JSON trees. */
	if (json)
		printf("{\"seq\": %llu, \"code\": %u, \"ticks\": %llu, \"time_ns\": %lld, \"valid\": %s, "
		       "\"error_ns\": %u, \"count\": %llu}\n",
		       event->seq, event->code, event->ticks, event->time_ns,
		       valid ? "true" : "false", event->error_ns, event->count);
	else
		printf("seq %llu  code 0x%02x  ticks %llu  %s\n", event->seq, event->code,
		       event->ticks, valid ? format_time(time, event->time_ns) : "no valid time");
}

/* To standard error, so that every line of the output is an event. */
static void report_gap(const char *name, const struct regdev_event *gap)
{
	fflush(stdout);
	if (gap->count)
		fprintf(stderr, "regdevctl: %s: %llu events lost: %s\n", name, gap->count,
			regdev_gap_text(gap->cause));
	else
		fprintf(stderr, "regdevctl: %s: events may be missing: %s\n", name,
			regdev_gap_text(gap->cause));
}

static int follow(struct regdev_events *events, const struct arguments *arguments, uint64_t left,
		  struct regdev_error *error)
{
	struct regdev_event batch[BATCH];

	while (left && !fflush(stdout)) {
		int count =
			regdev_events_read(events, batch, left < BATCH ? left : BATCH, -1, error);
		int i;

		if (count < 0 && count != -EINTR)
			return count;
		for (i = 0; i < count; i++) {
			if (batch[i].code == REGDEV_CODE_GAP) {
				report_gap(arguments->operands[0], &batch[i]);
			} else {
				print_event(&batch[i], arguments->json);
				left--;
			}
		}
	}
	return STATUS_DONE;
}

static int run_events(const struct arguments *arguments, struct regdev_error *error)
{
	uint64_t count = UINT64_MAX, from = 0, codes[ANY_NUMBER];
	struct regdev_events *events;
	int result, i;

	for (i = 1; i < arguments->count; i++) {
		if (parse_number("the code", arguments->operands[i], 0, REGDEV_CODES - 1, &codes[i],
				 error))
			return USAGE_ERROR;
	}
	if (option_number(arguments, "count", 0, UINT64_MAX, &count, error) ||
	    option_number(arguments, "from", 0, UINT64_MAX, &from, error))
		return USAGE_ERROR;

	result = regdev_events_open(&events, arguments->operands[0], REGDEV_OPEN_WRITE, error);
	if (result == -EACCES)
		result = regdev_events_open(&events, arguments->operands[0], 0, error);
	if (!result && option_text(arguments, "from"))
		result = regdev_events_seek(events, from, error);
	for (i = 1; !result && i < arguments->count; i++)
		result = regdev_events_subscribe(events, codes[i], error);
	if (!result)
		result = follow(events, arguments, count, error);
	regdev_events_close(events);
	return result;
}

static int run_send(const struct arguments *arguments, struct regdev_error *error)
{
	struct regdev_card *card;
	uint64_t code;
	int result;

	if (parse_number("the code", arguments->operands[1], 1, REGDEV_CODES - 1, &code, error))
		return USAGE_ERROR;
	result = regdev_card_open(&card, arguments->operands[0], REGDEV_OPEN_WRITE, error);
	if (!result)
		result = regdev_card_send(card, code, error);
	regdev_card_close(card);
	return result;
}

const struct command events_command = {
	.name = "events",
	.operands = "DEV CODE...",
	.min_operands = 2,
	.max_operands = ANY_NUMBER,
	.summary = "print a receiver's events, or a card's interrupts by vector",
	.options = { { "count", "N", "stop after so many" },
		     { "from", "SEQ", "start at this sequence number; 0 is the first (now)" } },
	.examples = "  regdevctl events evr0 0x10 0x7d\n"
		    "  regdevctl events evr0 0x10 --from 1234 --count 100 --json\n",
	.run = run_events,
};

const struct command send_command = {
	.name = "send",
	.operands = "DEV CODE",
	.min_operands = 2,
	.max_operands = 2,
	.summary = "send a software event: a generator to its link, a receiver to itself",
	.examples = "  regdevctl send evg0 0x10\n",
	.run = run_send,
};
