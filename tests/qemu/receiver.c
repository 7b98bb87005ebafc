// SPDX-License-Identifier: GPL-2.0-only
/* The event receiver: mapping RAM, time stamps, FIFO, heartbeat and link state. */
#include "qemu/osdep.h"
#include "card.h"

enum {
	REG_TICK_DIVIDER = 0x040,
	REG_SHIFT_REGISTER = 0x05c,
	REG_SECONDS = 0x060,
	REG_TICKS = 0x064,
	REG_LATCHED_SECONDS = 0x068,
	REG_LATCHED_TICKS = 0x06c,
	REG_FIFO_SECONDS = 0x070,
	REG_FIFO_TICKS = 0x074,
	REG_FIFO_CODE = 0x078,
	MAPPING_RAMS = 0x4000,
	MAPPING_RAM_SIZE = 0x1000,
	EVENT_COUNTERS = 0x6000,
};

#define STATUS_VIOLATION BIT(16)

#define CONTROL_TICK_FROM_BUS BIT(14)
#define CONTROL_ZERO_TICKS BIT(13)
#define CONTROL_LATCH BIT(10)
#define CONTROL_MAPPING_ON BIT(9)
#define CONTROL_SECOND_RAM BIT(8)
#define CONTROL_EMPTY_FIFO BIT(3)

#define FLAG_FIFO_FULL BIT(1)
#define FLAG_HEARTBEAT BIT(2)
#define FLAG_EVENT BIT(3)
#define FLAG_MAPPED_SIGNAL BIT(4)
#define FLAG_LINK_CHANGED BIT(6)

#define MAP_SHIFT_0 BIT(0)
#define MAP_SHIFT_1 BIT(1)
#define MAP_TICK BIT(2)
#define MAP_ARM_RESET BIT(3)
#define MAP_RESET_PRESCALERS BIT(4)
#define MAP_HEARTBEAT BIT(5)
#define MAP_STOP_LOG BIT(27)
#define MAP_LATCH BIT(30)
#define MAP_FIFO BIT(31)
#define MAP_NEEDS_ORDER                                                                     \
	(MAP_SHIFT_0 | MAP_SHIFT_1 | MAP_ARM_RESET | MAP_RESET_PRESCALERS | MAP_HEARTBEAT | \
	 MAP_LATCH)

#define HEARTBEAT_US INT64_C(1600000)
#define FIRST_WITH_SOFTWARE_EVENT 0x0207

struct mapping {
	uint32_t functions, trigger, set, clear;
};

static struct mapping *mapping_in(const MrfCard *card, bool second_ram, uint8_t code)
{
	return (struct mapping *)&WORD(card, MAPPING_RAMS + second_ram * MAPPING_RAM_SIZE) + code;
}

static const struct mapping *active_mapping(const MrfCard *card, uint8_t code)
{
	static const struct mapping nothing;
	uint32_t control = WORD(card, REG_CONTROL);

	if (!(control & CONTROL_ENABLE) || !(control & CONTROL_MAPPING_ON))
		return &nothing;
	return mapping_in(card, control & CONTROL_SECOND_RAM, code);
}

void receiver_reset(MrfCard *card)
{
	static const uint32_t power_up[CODES] = {
		[0x70] = MAP_SHIFT_0,	     [0x71] = MAP_SHIFT_1,	    [0x79] = MAP_STOP_LOG,
		[0x7a] = MAP_HEARTBEAT,	     [0x7b] = MAP_RESET_PRESCALERS, [CODE_TICK] = MAP_TICK,
		[CODE_SYNC] = MAP_ARM_RESET,
	};
	int64_t now = card->link->cycle - 1;

	card->receiver = (struct receiver){
		.cycle = now,
		.prescaler_origin = now,
		.last_heartbeat = now,
		.mapped_signal_due = NEVER,
	};
	for (unsigned int code = 0; code < CODES; code++) {
		mapping_in(card, false, code)->functions = power_up[code];
		mapping_in(card, true, code)->functions = power_up[code];
	}
}

static uint32_t tick_divider(const MrfCard *card)
{
	return extract32(WORD(card, REG_TICK_DIVIDER), 0, 16);
}

static bool ticks_from_bus(const MrfCard *card)
{
	return !tick_divider(card) && (WORD(card, REG_CONTROL) & CONTROL_TICK_FROM_BUS);
}

static bool ticks_from_events(const MrfCard *card)
{
	return !tick_divider(card) && !ticks_from_bus(card);
}

static void count_ticks(MrfCard *card, int64_t ticks)
{
	struct receiver *receiver = &card->receiver;

	if (!ticks || card->stalled)
		return;
	if (receiver->reset_armed) {
		receiver->reset_armed = false;
		receiver->live = (struct stamp){ .seconds = receiver->shift_register };
		ticks--;
	}
	receiver->live.ticks += ticks;
}

static int64_t heartbeat_cycles(const MrfCard *card)
{
	uint32_t megahertz = extract32(WORD(card, REG_USEC_DIVIDER), 0, 16);

	if (megahertz)
		return HEARTBEAT_US * megahertz;
	return event_clock_cycles_in(&card->link->clock, HEARTBEAT_US * 1000);
}

int64_t receiver_next_deadline(const MrfCard *card)
{
	return MIN(card->receiver.last_heartbeat + heartbeat_cycles(card),
		   card->receiver.mapped_signal_due);
}

void receiver_run_to(MrfCard *card, int64_t cycle)
{
	struct receiver *receiver = &card->receiver;
	int64_t divider = tick_divider(card), timeout = heartbeat_cycles(card);

	if (divider)
		count_ticks(card, (cycle - receiver->prescaler_origin) / divider -
					  (receiver->cycle - receiver->prescaler_origin) / divider);
	receiver->cycle = cycle;

	if (cycle - receiver->last_heartbeat >= timeout) {
		receiver->last_heartbeat = cycle - (cycle - receiver->last_heartbeat) % timeout;
		if (WORD(card, REG_CONTROL) & CONTROL_ENABLE)
			card->flags |= FLAG_HEARTBEAT;
	}
	if (cycle >= receiver->mapped_signal_due) {
		receiver->mapped_signal_due = NEVER;
		card->flags |= FLAG_MAPPED_SIGNAL;
	}
}

static void push_fifo(MrfCard *card, uint8_t code)
{
	struct receiver *receiver = &card->receiver;
	unsigned int slot = (receiver->fifo_first + receiver->fifo_length) % FIFO_DEPTH;

	if (receiver->fifo_length == FIFO_DEPTH) {
		receiver->fifo_lost++;
		return;
	}
	receiver->fifo[slot].code = code;
	receiver->fifo[slot].stamp = receiver->live;
	if (++receiver->fifo_length == FIFO_DEPTH)
		card->flags |= FLAG_FIFO_FULL;
}

static uint8_t read_fifo(struct receiver *receiver, bool pop)
{
	unsigned int slot = receiver->fifo_first;

	if (!receiver->fifo_length)
		return 0;
	if (pop) {
		receiver->popped = receiver->fifo[slot].stamp;
		receiver->fifo_first = (slot + 1) % FIFO_DEPTH;
		receiver->fifo_length--;
	}
	return receiver->fifo[slot].code;
}

static void decode(MrfCard *card, uint8_t code)
{
	const struct mapping *mapping = active_mapping(card, code);
	struct receiver *receiver = &card->receiver;
	uint32_t functions = mapping->functions;

	receiver->event_counts[code]++;
	if (functions & MAP_FIFO)
		push_fifo(card, code);
	if (functions & MAP_LATCH)
		receiver->latch = receiver->live;
	if (functions & (MAP_SHIFT_0 | MAP_SHIFT_1))
		receiver->shift_register =
			receiver->shift_register << 1 | !!(functions & MAP_SHIFT_1);
	if ((functions & MAP_TICK) && ticks_from_events(card))
		count_ticks(card, 1);
	if (functions & MAP_ARM_RESET)
		receiver->reset_armed = true;
	if (functions & MAP_RESET_PRESCALERS)
		receiver->prescaler_origin = receiver->cycle;
	if (functions & MAP_HEARTBEAT)
		receiver->last_heartbeat = receiver->cycle;
	pulses_on_event(card, mapping->trigger, mapping->set, mapping->clear);
}

void receiver_from_link(MrfCard *card, uint8_t code, int64_t cycle)
{
	if (card->link_down)
		return;
	receiver_run_to(card, cycle);
	decode(card, code);
}

enum interest receiver_interest(const MrfCard *card, uint8_t code)
{
	const struct mapping *mapping = active_mapping(card, code);
	unsigned int queued = card->receiver.fifo_length;
	bool to_fifo = mapping->functions & MAP_FIFO;

	if (card->link_down)
		return INTEREST_COUNT;
	if ((to_fifo && !queued) ||
	    (mapping->trigger && (WORD(card, REG_IRQ_ENABLE) & FLAG_MAPPED_SIGNAL)))
		return INTEREST_PROMPT;
	if ((to_fifo && queued < FIFO_DEPTH) || (mapping->functions & MAP_NEEDS_ORDER) ||
	    mapping->trigger || mapping->set || mapping->clear)
		return INTEREST_ORDER;
	return INTEREST_COUNT;
}

void receiver_count_many(MrfCard *card, uint8_t code, int64_t count)
{
	uint32_t functions = active_mapping(card, code)->functions;

	if (card->link_down)
		return;
	card->receiver.event_counts[code] += count;
	if (functions & MAP_FIFO)
		card->receiver.fifo_lost += count;
	if ((functions & MAP_TICK) && ticks_from_events(card))
		count_ticks(card, count);
}

void receiver_bus_ticks(MrfCard *card, int64_t count)
{
	if (!card->link_down && ticks_from_bus(card))
		count_ticks(card, count);
}

static bool is_violating(const MrfCard *card)
{
	return card->link_down || card->violating;
}

uint32_t receiver_flags(const MrfCard *card)
{
	return card->flags | (is_violating(card) ? FLAG_VIOLATION : 0) |
	       (card->receiver.fifo_length ? FLAG_EVENT : 0);
}

void receiver_set_link_down(MrfCard *card, bool down)
{
	if (down != card->link_down)
		card->flags |= FLAG_VIOLATION | FLAG_LINK_CHANGED;
	card->link_down = down;
}

static uint32_t read_status(const MrfCard *card)
{
	const MrfCard *generator = card->link->generator;
	uint32_t status = is_violating(card) ? STATUS_VIOLATION : 0;

	if (card->link_down)
		return status;
	if (generator)
		status |= (uint32_t)generator_bus(generator) << 24;
	return card_is_classic(card) ? status : status | RECEIVER_STATUS_LINK_UP;
}

uint32_t receiver_read(MrfCard *card, uint32_t offset, bool by_guest)
{
	struct receiver *receiver = &card->receiver;

	switch (offset) {
	case REG_STATUS:
		return read_status(card);
	case REG_SHIFT_REGISTER:
		return receiver->shift_register;
	case REG_SECONDS:
		return receiver->live.seconds;
	case REG_TICKS:
		return receiver->live.ticks;
	case REG_LATCHED_SECONDS:
		return receiver->latch.seconds;
	case REG_LATCHED_TICKS:
		return receiver->latch.ticks;
	case REG_FIFO_SECONDS:
		return receiver->popped.seconds;
	case REG_FIFO_TICKS:
		return receiver->popped.ticks;
	case REG_FIFO_CODE:
		return read_fifo(receiver, by_guest);
	}
	if (pulses_own(offset))
		return pulses_read(card, offset);
	if (offset - EVENT_COUNTERS < 4 * CODES && !card_is_classic(card))
		return receiver->event_counts[(offset - EVENT_COUNTERS) / 4];
	return WORD(card, offset);
}

static void write_control(MrfCard *card, uint32_t value)
{
	struct receiver *receiver = &card->receiver;

	if (value & ~WORD(card, REG_CONTROL) & CONTROL_ENABLE)
		receiver->last_heartbeat = receiver->cycle;
	WORD(card, REG_CONTROL) = value & ~RECEIVER_CONTROL_PULSES;
	if (value & CONTROL_LATCH)
		receiver->latch = receiver->live;
	if (value & CONTROL_ZERO_TICKS)
		receiver->live.ticks = receiver->latch.ticks = 0;
	if (value & CONTROL_EMPTY_FIFO)
		receiver->fifo_length = 0;
}

static void write_software_event(MrfCard *card, uint32_t value)
{
	WORD(card, REG_SOFTWARE_EVENT) = value & ~SOFTWARE_EVENT_PENDING;
	if (extract32(card->version, 0, 16) >= FIRST_WITH_SOFTWARE_EVENT &&
	    (value & SOFTWARE_EVENT_ENABLE) && (uint8_t)value)
		decode(card, value);
}

void receiver_write(MrfCard *card, uint32_t offset, uint32_t value)
{
	switch (offset) {
	case REG_CONTROL:
		write_control(card, value);
		return;
	case REG_SOFTWARE_EVENT:
		write_software_event(card, value);
		return;
	case RECEIVER_TRANSMIT_CONTROL:
		value = transmit_control_after(value);
		break;
	case REG_TICK_DIVIDER:
		card->receiver.prescaler_origin = card->receiver.cycle;
		break;
	case REG_FRAC_DIV:
		card->flags |= FLAG_VIOLATION;
		break;
	}
	if (pulses_own(offset))
		pulses_write(card, offset, value);
	else
		WORD(card, offset) = value;
}
