// SPDX-License-Identifier: GPL-2.0-only
/* The event generator: counters, trigger events, software events and the distributed bus. */
#include "qemu/osdep.h"
#include "card.h"

enum {
	REG_TRANSMIT_CONTROL = 0x020,
	REG_BUS_MAP = 0x024,
	REG_TRIGGER_EVENTS = 0x100,
	REG_COUNTERS = 0x180,
	EMBEDDED_RECEIVERS = 0x20000,
	EMBEDDED_RECEIVER_SIZE = 0x10000,
};

#define CONTROL_RESTART_COUNTERS BIT(24)
#define CONTROL_BEACON BIT(23)
#define TRIGGER_ENABLE BIT(8)
#define COUNTER_OUTPUT BIT(31)
#define COUNTER_POLARITY BIT(30)
#define BUS_FROM_COUNTER 2
#define BUS_TICK_BIT 4
#define EMBEDDED_VERSION 0x180e0207
#define BEACON_CYCLES 32768
/* A counter at least this slow has its events logged even if no receiver acts on them. */
#define LOGGED_DIVIDER 1000

static bool is_enabled(const MrfCard *card)
{
	return WORD(card, REG_CONTROL) & CONTROL_ENABLE;
}

/* The sources that a rising edge of counter @n fires, as a mask. */
static unsigned int sources_of(const MrfCard *card, unsigned int n)
{
	if (!is_enabled(card))
		return 0;
	if (n == COUNTERS)
		return WORD(card, REG_CONTROL) & CONTROL_BEACON ? BIT(SOURCE_BEACON) : 0;
	return extract32(WORD(card, REG_COUNTERS + 8 * n), 0, TRIGGER_EVENTS);
}

/* Removes the next enabled source from *sources, and returns its code; 0 after the last. */
static uint8_t next_code(const MrfCard *card, unsigned int *sources, unsigned int *source)
{
	while (*sources) {
		uint32_t trigger;

		*source = ctz32(*sources);
		*sources &= *sources - 1;
		if (*source == SOURCE_BEACON)
			return CODE_BEACON;
		trigger = WORD(card, REG_TRIGGER_EVENTS + 4 * *source);
		if ((trigger & TRIGGER_ENABLE) && (uint8_t)trigger)
			return trigger;
	}
	return 0;
}

static bool counter_matters(const MrfCard *card, unsigned int n, enum interest least)
{
	bool is_slow = card->generator.counters[n].divider >= LOGGED_DIVIDER;
	unsigned int sources = sources_of(card, n), source;
	uint8_t code;

	while ((code = next_code(card, &sources, &source))) {
		if (link_interest(card->link, code) >= MAX(least, INTEREST_ORDER))
			return true;
		if (least == INTEREST_COUNT && is_slow && code != CODE_TICK && code != CODE_BEACON)
			return true;
	}
	return false;
}

int64_t generator_next(const MrfCard *card, enum interest least)
{
	int64_t next = NEVER;

	for (unsigned int source = 0; source < SOURCES; source++) {
		uint8_t code = card->generator.waiting[source];

		if (code && link_interest(card->link, code) >= least)
			return card->link->cycle;
	}
	for (unsigned int n = 0; n <= COUNTERS; n++) {
		int64_t rise = counter_next_rise(&card->generator.counters[n]);

		if (rise < next && counter_matters(card, n, least))
			next = rise;
	}
	return next;
}

int64_t generator_next_of(const MrfCard *card, uint8_t wanted)
{
	int64_t next = NEVER;

	for (unsigned int n = 0; n < COUNTERS; n++) {
		unsigned int sources = sources_of(card, n), source;
		uint8_t code;

		while ((code = next_code(card, &sources, &source)))
			if (code == wanted)
				next = MIN(next, counter_next_rise(&card->generator.counters[n]));
	}
	return next;
}

static bool drives_bus(const MrfCard *card, unsigned int n)
{
	return is_enabled(card) && extract32(WORD(card, REG_BUS_MAP), 4 * n, 4) == BUS_FROM_COUNTER;
}

uint8_t generator_bus(const MrfCard *card)
{
	uint8_t bus = 0;

	for (unsigned int n = 0; n < COUNTERS; n++)
		bus |= (drives_bus(card, n) && card->generator.counters[n].high) << n;
	return bus;
}

static int64_t run_counter(MrfCard *card, unsigned int n, int64_t end)
{
	int64_t rises = counter_run(&card->generator.counters[n], end);
	MrfCard *receiver;

	if (rises && n == BUS_TICK_BIT && drives_bus(card, n))
		QTAILQ_FOREACH(receiver, &card->link->receivers, entry)
			receiver_bus_ticks(receiver, rises);
	return rises;
}

void generator_skip_to(MrfCard *card, int64_t end)
{
	for (unsigned int n = 0; n <= COUNTERS; n++) {
		int64_t rises = run_counter(card, n, end);
		unsigned int sources = rises ? sources_of(card, n) : 0, source;
		uint8_t code;

		while ((code = next_code(card, &sources, &source)))
			link_send_many(card->link, code, rises);
	}
}

void generator_run_cycle(MrfCard *card, int64_t cycle)
{
	for (unsigned int n = 0; n <= COUNTERS; n++) {
		unsigned int sources = run_counter(card, n, cycle + 1) ? sources_of(card, n) : 0;
		unsigned int source;
		uint8_t code;

		while ((code = next_code(card, &sources, &source)))
			card->generator.waiting[source] = code;
	}
}

uint8_t generator_take(MrfCard *card)
{
	for (unsigned int source = 0; source < SOURCES; source++) {
		uint8_t code = card->generator.waiting[source];

		card->generator.waiting[source] = 0;
		if (code)
			return code;
	}
	return 0;
}

int64_t generator_microhertz(const MrfCard *card)
{
	if (extract32(WORD(card, REG_CLOCK_CONTROL), 24, 3))
		return 0;
	return synthesiser_microhertz(WORD(card, REG_FRAC_DIV));
}

void generator_reset(MrfCard *card)
{
	card->generator = (struct generator){};
	counter_set_divider(&card->generator.counters[COUNTERS], BEACON_CYCLES, card->link->cycle);
	link_retune(card->link);
}

/* The EVM's two receivers hear nothing. They look healthy and idle, and store the rest. */
static uint32_t read_embedded(const MrfCard *card, uint32_t offset)
{
	uint32_t stored = WORD(card, offset);

	switch (offset % EMBEDDED_RECEIVER_SIZE) {
	case REG_STATUS:
		return RECEIVER_STATUS_LINK_UP;
	case REG_CONTROL:
		return stored & ~RECEIVER_CONTROL_PULSES;
	case REG_IRQ_FLAG:
		return 0;
	case RECEIVER_TRANSMIT_CONTROL:
		return transmit_control_after(stored);
	case REG_VERSION:
		return EMBEDDED_VERSION;
	case REG_CLOCK_CONTROL:
		return stored | CLOCK_PLL_LOCKED | CLOCK_SYNTHESISER_LOCKED;
	default:
		return stored;
	}
}

static bool is_counter_register(uint32_t offset)
{
	return offset - REG_COUNTERS < 8 * COUNTERS;
}

uint32_t generator_read(MrfCard *card, uint32_t offset)
{
	const struct generator *generator = &card->generator;
	uint32_t stored = WORD(card, offset);

	if (offset == REG_STATUS)
		return generator_bus(card) << 16;
	if (offset == REG_SOFTWARE_EVENT && generator->waiting[SOURCE_SOFTWARE])
		return stored | SOFTWARE_EVENT_PENDING;
	if (is_counter_register(offset) && offset % 8 == 0)
		return deposit32(stored, ctz32(COUNTER_OUTPUT), 1,
				 generator->counters[(offset - REG_COUNTERS) / 8].high);
	if (offset - EMBEDDED_RECEIVERS < 2 * EMBEDDED_RECEIVER_SIZE)
		return read_embedded(card, offset);
	return stored;
}

static void restart_counters(MrfCard *card)
{
	for (unsigned int n = 0; n < COUNTERS; n++)
		counter_restart(&card->generator.counters[n], card->link->cycle,
				WORD(card, REG_COUNTERS + 8 * n) & COUNTER_POLARITY);
}

/* Any write to FracDiv does this, and every receiver sees bit errors. */
static void restart_clock(MrfCard *card)
{
	MrfCard *receiver;

	link_retune(card->link);
	QTAILQ_FOREACH(receiver, &card->link->receivers, entry)
		receiver->flags |= FLAG_VIOLATION;
}

void generator_write(MrfCard *card, uint32_t offset, uint32_t value)
{
	WORD(card, offset) = value;
	switch (offset) {
	case REG_CONTROL:
		WORD(card, offset) &= ~CONTROL_RESTART_COUNTERS;
		if (value & CONTROL_RESTART_COUNTERS)
			restart_counters(card);
		break;
	case REG_SOFTWARE_EVENT:
		WORD(card, offset) &= ~SOFTWARE_EVENT_PENDING;
		if ((value & SOFTWARE_EVENT_ENABLE) && is_enabled(card))
			card->generator.waiting[SOURCE_SOFTWARE] = value;
		break;
	case REG_TRANSMIT_CONTROL:
		WORD(card, offset) = transmit_control_after(value);
		break;
	case REG_FRAC_DIV:
		restart_clock(card);
		break;
	default:
		if (is_counter_register(offset) && offset % 8)
			counter_set_divider(&card->generator.counters[(offset - REG_COUNTERS) / 8],
					    value, card->link->cycle);
	}
}
