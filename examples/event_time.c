// SPDX-License-Identifier: MIT
/* event_time RECEIVER: prints the time, or why there is none. */
#include <inttypes.h>
#include <regdev/time.h>
#include <stdio.h>

int main(int argc, char **argv)
{
	struct regdev_error error;
	struct regdev_card *card;
	struct regdev_time now;
	bool valid;

	if (regdev_card_open(&card, argc > 1 ? argv[1] : "evr0", 0, &error)) {
		fprintf(stderr, "%s\n", error.message);
		return 1;
	}
	valid = regdev_time_now(card, &now);
	if (valid)
		printf("%" PRId64 " ns, within %" PRIu32 " ns\n", now.time_ns, now.error_ns);
	else
		printf("no valid time: %s\n", regdev_reason_text(now.reason));
	regdev_card_close(card);
	return !valid;
}
