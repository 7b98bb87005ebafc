// SPDX-License-Identifier: MIT
/* The time that work on a receiver takes, in ns, for the benchmarks. */
#include <regdev/events.h>
#include <sys/param.h>

#include "expect.h"
#include "lib/common/clock.h"

#define ROUNDS 20
#define CODE 0x19
#define VERSION_REGISTER 0x2c

static struct regdev_error error;
static struct regdev_card *card;
static size_t size;

static void print_best_time(char **arguments, void (*work)(void))
{
	long long best_ns = INT64_MAX;

	EXPECT(!regdev_card_open(&card, arguments[0], REGDEV_OPEN_WRITE, &error));
	for (int round = 0; round < ROUNDS; round++) {
		long long start_ns = read_clock_ns(CLOCK_MONOTONIC), took_ns;

		work();
		took_ns = read_clock_ns(CLOCK_MONOTONIC) - start_ns;
		best_ns = MIN(best_ns, took_ns);
	}
	printf("%lld\n", best_ns);
}

static void run_list(void)
{
	struct regdev_op ops[REGDEV_MAX_OPS];

	for (size_t i = 0; i < size; i++)
		ops[i] = (struct regdev_op){ .offset = VERSION_REGISTER, .width = 4 };
	EXPECT(!regdev_card_run(card, ops, size, &error));
}

/* RECEIVER COUNT: one list of that many reads. */
static void list(char **arguments)
{
	size = strtoul(arguments[1], NULL, 0);
	EXPECT(size <= REGDEV_MAX_OPS);
	print_best_time(arguments, run_list);
}

static struct regdev_events *opened[REGDEV_MAX_READERS];

static void send_to_all(void)
{
	struct regdev_event event;

	EXPECT(!regdev_card_send(card, CODE, &error));
	for (size_t i = 0; i < size; i++)
		EXPECT(regdev_events_read(opened[i], &event, 1, -1, &error) == 1 &&
		       event.code == CODE);
}

/* RECEIVER COUNT: one event, until that many readers have it. */
static void readers(char **arguments)
{
	size = strtoul(arguments[1], NULL, 0);
	EXPECT(size <= REGDEV_MAX_READERS);
	for (size_t i = 0; i < size; i++)
		EXPECT(!regdev_events_open(&opened[i], arguments[0], 0, &error) &&
		       !regdev_events_subscribe(opened[i], CODE, &error));
	print_best_time(arguments, send_to_all);
}

int main(int argc, char **argv)
{
	static const struct scenario scenarios[] = {
		{ "list", list },
		{ "readers", readers },
		{ 0 },
	};

	return run_scenario(scenarios, argv);
}
