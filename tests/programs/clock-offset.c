// SPDX-License-Identifier: MIT
/* Prints the guest's system clock minus the card models' true time, and its uncertainty, in ns. */
#include <err.h>
#include <inttypes.h>
#include <regdev/card.h>
#include <stdio.h>
#include <time.h>

/* Only the models have it. Reading the low word latches the high one. */
#define TRUE_TIME_REGISTER 0x7f00
#define TRIES 100

static int64_t system_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

int main(void)
{
	int64_t offset = 0, narrowest = INT64_MAX;
	struct regdev_error error;
	struct regdev_card *card;

	if (regdev_card_open(&card, "evr0", 0, &error))
		errx(1, "%s", error.message);
	for (int i = 0; i < TRIES; i++) {
		int64_t before = system_ns(), width;
		uint32_t low, high;

		if (regdev_card_read32(card, TRUE_TIME_REGISTER, &low, &error) ||
		    regdev_card_read32(card, TRUE_TIME_REGISTER + 4, &high, &error))
			errx(1, "%s", error.message);
		width = system_ns() - before;
		if (width < narrowest) {
			narrowest = width;
			offset = before - ((int64_t)high << 32 | low);
		}
	}
	regdev_card_close(card);
	printf("%" PRId64 " %" PRId64 "\n", offset, narrowest);
	return 0;
}
