// SPDX-License-Identifier: MIT
/* Library clients for the module's tests. */
#include <pthread.h>
#include <regdev/events.h>
#include <regdev/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "expect.h"

#define FLIPPERS 8
#define FLIPS 10000
#define STORM_RINGS 10000
#define TEST_CARD_DOORBELL 0x04
#define TEST_CARD_PENDING 0x08

static struct regdev_error error;

static struct regdev_card *open_card(const char *name, unsigned int flags)
{
	struct regdev_card *card;

	if (regdev_card_open(&card, name, REGDEV_OPEN_WRITE | flags, &error))
		expect_at(false, error.message, __LINE__);
	return card;
}

static uint32_t number(const char *text)
{
	return strtoul(text, NULL, 0);
}

/* Each modify returns what it found, so a lost update shows at the very next flip. */
static void flip_own_bit(const char *name, uint32_t offset, uint32_t bit)
{
	struct regdev_card *card = open_card(name, REGDEV_OPEN_MAP);
	int flip;

	for (flip = 0; flip <= FLIPS; flip++) {
		struct regdev_op op = { offset, flip % 2 ? 0 : bit, bit, REGDEV_OP_MODIFY,
					.width = 4 };

		EXPECT(!regdev_card_run(card, &op, 1, &error));
		EXPECT((op.value & bit) == (flip % 2 ? bit : 0));
	}
}

/* CARD OFFSET: prints the register's final value. */
static void flip(char **arguments)
{
	struct regdev_card *card = open_card(arguments[0], 0);
	uint32_t offset = number(arguments[1]), value;
	int i, status;

	EXPECT(!regdev_card_write32(card, offset, 0, UINT32_MAX, &error));
	for (i = 0; i < FLIPPERS; i++) {
		if (!fork()) {
			flip_own_bit(arguments[0], offset, 1U << i);
			exit(0);
		}
	}
	for (i = 0; i < FLIPPERS; i++)
		EXPECT(wait(&status) > 0 && status == 0);
	EXPECT(!regdev_card_read32(card, offset, &value, &error));
	printf("%#x\n", value);
}

/* CARD BAR OFFSET WIDTH FLAGS: writes the bytes 1..16 through the mapping, and reads them back. */
static void mapped(char **arguments)
{
	static const uint8_t pattern[16] = {
		1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16
	};
	struct regdev_card *card = open_card(arguments[0], REGDEV_OPEN_MAP);
	struct regdev_access access = { number(arguments[2]), (int)number(arguments[1]),
					number(arguments[3]), number(arguments[4]) };
	size_t count = sizeof(pattern) / access.width;
	uint8_t back[sizeof(pattern)];

	EXPECT(!regdev_card_write(card, &access, pattern, count, NULL, &error));
	EXPECT(!regdev_card_read(card, &access, back, count, &error));
	EXPECT(!memcmp(back, pattern, sizeof(pattern)));
}

static bool comes(struct regdev_events *events, unsigned int vector, int timeout_ms)
{
	struct regdev_event event;

	return regdev_events_read(events, &event, 1, timeout_ms, &error) == 1 &&
	       event.code == vector;
}

/* CARD MODE VECTOR: rings a test card's doorbell; prints the mode in use and the vector's count. */
static void doorbell(char **arguments)
{
	struct regdev_card *card = open_card(arguments[0], 0);
	uint32_t vector = number(arguments[2]);
	struct regdev_event before, after;
	struct regdev_events *events;
	struct regdev_status status;
	int i;

	EXPECT(!regdev_events_open(&events, arguments[0], REGDEV_OPEN_WRITE, &error));
	regdev_events_set_irq_mode(events, number(arguments[1]));
	if (regdev_events_subscribe(events, vector, &error))
		expect_at(false, error.message, __LINE__);
	EXPECT(!regdev_card_status(card, &status, &error));
	EXPECT(!regdev_card_latest(card, vector, &before, &error));
	for (i = 0; i < 3; i++) {
		EXPECT(!regdev_card_write32(card, TEST_CARD_DOORBELL, vector, UINT32_MAX, &error));
		EXPECT(comes(events, vector, -1));
		/* The line is still up: only the mask keeps it from coming again. */
		EXPECT(!comes(events, vector, 0));
		if (status.irq_mode == REGDEV_IRQ_INTX)
			EXPECT(!regdev_events_rearm(events, &error) && comes(events, vector, -1));
		EXPECT(!regdev_card_write32(card, TEST_CARD_PENDING, 1U << vector, UINT32_MAX,
					    &error));
		EXPECT(!regdev_events_rearm(events, &error) && !comes(events, vector, 0));
	}
	EXPECT(!regdev_card_latest(card, vector, &after, &error));
	printf("%u %llu\n", status.irq_mode, after.count - before.count);
}

/* CARD: rings a test card's doorbell until its vector is turned off, and until it is on again. */
static void storm(char **arguments)
{
	struct regdev_card *card = open_card(arguments[0], REGDEV_OPEN_MAP);
	struct regdev_event muted, latest;
	struct regdev_events *events;

	EXPECT(!regdev_events_open(&events, arguments[0], REGDEV_OPEN_WRITE, &error));
	EXPECT(!regdev_events_subscribe(events, 0, &error));
	for (int rings = 0; rings < STORM_RINGS; rings++)
		EXPECT(!regdev_card_write32(card, TEST_CARD_DOORBELL, 0, UINT32_MAX, &error));
	EXPECT(!regdev_card_latest(card, 0, &muted, &error));
	do {
		usleep(10000);
		EXPECT(!regdev_card_write32(card, TEST_CARD_DOORBELL, 0, UINT32_MAX, &error));
		EXPECT(!regdev_card_latest(card, 0, &latest, &error));
	} while (latest.count == muted.count);
	printf("%llu %llu\n", muted.count, latest.raw_ns - muted.raw_ns);
}

struct survivor {
	struct regdev_card *card;
	uint32_t offset;
	uint32_t expected;
	unsigned long good_reads;
};

/* A read either fails for want of the card, or gives the true value. */
static void *keep_reading(void *context)
{
	struct survivor *survivor = context;
	struct regdev_error failure;
	struct regdev_time now;
	uint32_t value;

	for (;;) {
		int result = regdev_card_read32(survivor->card, survivor->offset, &value, &failure);

		if (result ? result != -ENODEV : value != survivor->expected)
			expect_at(false, result ? failure.message : "the true value", __LINE__);
		__atomic_add_fetch(&survivor->good_reads, !result, __ATOMIC_RELAXED);
		EXPECT(!regdev_time_now(survivor->card, &now));
		usleep(10000);
	}
	return NULL;
}

static void await_a_good_read(struct survivor *survivor)
{
	unsigned long before = __atomic_load_n(&survivor->good_reads, __ATOMIC_RELAXED);

	while (__atomic_load_n(&survivor->good_reads, __ATOMIC_RELAXED) < before + 2)
		usleep(5000);
}

/*
 * CARD CODE OFFSET VALUE OFFSET VALUE: reads two constant registers without end. Prints "away" when
 * the card goes, and "working" once an event has come and both reads work.
 */
static void survive(char **arguments)
{
	struct regdev_card *card = open_card(arguments[0], REGDEV_OPEN_MAP);
	struct survivor survivors[2];
	struct regdev_events *events;
	struct regdev_event event;
	bool working = false;
	pthread_t thread;
	size_t i;

	for (i = 0; i < 2; i++) {
		survivors[i] = (struct survivor){ card, number(arguments[2 + 2 * i]),
						  number(arguments[3 + 2 * i]), 0 };
		EXPECT(!pthread_create(&thread, NULL, keep_reading, &survivors[i]));
	}
	EXPECT(!regdev_events_open(&events, arguments[0], REGDEV_OPEN_WRITE, &error));
	EXPECT(!regdev_events_subscribe(events, number(arguments[1]), &error));
	puts("listening");
	while (regdev_events_read(events, &event, 1, -1, &error) == 1) {
		if (event.cause == REGDEV_GAP_OFFLINE) {
			working = false;
			puts("away");
		} else if (event.cause == REGDEV_GAP_ONLINE) {
			puts("back");
		} else if (event.code != REGDEV_CODE_GAP && !working) {
			await_a_good_read(&survivors[0]);
			await_a_good_read(&survivors[1]);
			working = true;
			puts("working");
		}
	}
	expect_at(false, error.message, __LINE__);
}

/* CARD CODE TOTAL: reads until that many are delivered or lost, and prints both counts. */
static void count(char **arguments)
{
	unsigned long long delivered = 0, lost = 0, other_gaps = 0, last_count = 0;
	static struct regdev_event batch[256];
	struct regdev_events *events;

	EXPECT(!regdev_events_open(&events, arguments[0], REGDEV_OPEN_WRITE, &error));
	EXPECT(!regdev_events_subscribe(events, number(arguments[1]), &error));
	puts("listening");
	while (delivered + lost < number(arguments[2]) && !other_gaps) {
		int taken = regdev_events_read(events, batch, 256, -1, &error), i;

		EXPECT(taken > 0 || taken == -EINTR);
		for (i = 0; i < taken; i++) {
			if (batch[i].code != REGDEV_CODE_GAP) {
				EXPECT(batch[i].count > last_count);
				last_count = batch[i].count;
				delivered++;
			}
			lost += batch[i].cause == REGDEV_GAP_OVERRUN ? batch[i].count : 0;
			other_gaps += batch[i].cause > REGDEV_GAP_OVERRUN;
		}
	}
	printf("delivered %llu lost %llu other gaps %llu\n", delivered, lost, other_gaps);
}

int main(int argc, char **argv)
{
	static const struct scenario scenarios[] = {
		{ "flip", flip },
		{ "mapped", mapped },
		{ "doorbell", doorbell },
		{ "survive", survive },
		{ "count", count },
		{ "storm", storm },
		{ 0 },
	};

	return run_scenario(scenarios, argv);
}
