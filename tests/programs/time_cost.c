// SPDX-License-Identifier: MIT
/* time_cost CALLS [RECEIVER]: the ns of a time query and of clock_gettime(), the best of 9 runs. */
#include <regdev/time.h>

#include "expect.h"
#include "lib/card/card.h"

#define RUNS 9

/* Without a card, the same code reads a page in ordinary memory: the cost on this processor. */
static struct regdev_card *pretend_card(void)
{
	static struct regdev_status status;
	static struct regdev_card card = { .status = &status };

	status.time.valid_until_raw_ns = UINT64_MAX;
	status.time.max_error_ns = UINT32_MAX;
	status.time.lines[0].from_raw_ns = read_clock_ns(CLOCK_MONOTONIC_RAW);
	status.time.lines[0].limit_ns = INT64_MAX;
	status.time.lines[1].from_raw_ns = UINT64_MAX;
	return &card;
}

int main(int argc, char **argv)
{
	int64_t best_query_ns = INT64_MAX, best_clock_ns = INT64_MAX;
	struct regdev_card *card = pretend_card();
	long calls, valid = 0;

	EXPECT(argc > 1);
	calls = strtol(argv[1], NULL, 10);
	EXPECT(argc == 2 || !regdev_card_open(&card, argv[2], 0, NULL));
	for (int run = 0; run < RUNS; run++) {
		int64_t start_ns = monotonic_ns(), middle_ns, end_ns;
		struct regdev_time now;
		struct timespec clock;

		for (long i = 0; i < calls; i++)
			valid += regdev_time_now(card, &now);
		middle_ns = monotonic_ns();
		for (long i = 0; i < calls; i++)
			valid += !clock_gettime(CLOCK_REALTIME, &clock);
		end_ns = monotonic_ns();
		if (middle_ns - start_ns < best_query_ns)
			best_query_ns = middle_ns - start_ns;
		if (end_ns - middle_ns < best_clock_ns)
			best_clock_ns = end_ns - middle_ns;
	}
	EXPECT(valid == calls * RUNS * 2);
	printf("%f %f\n", (double)best_query_ns / (double)calls,
	       (double)best_clock_ns / (double)calls);
	return 0;
}
