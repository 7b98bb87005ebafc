// SPDX-License-Identifier: GPL-2.0-only
/* A receiver's pulse generators and output maps. Gates and flip-flops are only stored. */
#include "qemu/osdep.h"
#include "card.h"

enum {
	REG_PULSE_IRQ_MAP = 0x010,
	REG_PULSERS = 0x200,
	REG_OUTPUT_MAPS = 0x400,
};

enum {
	PULSER_CONTROL = 0,
	PULSER_PRESCALER = 4,
	PULSER_DELAY = 8,
	PULSER_WIDTH = 12
};

#define PULSER_SIZE 16
#define PULSER_ENABLE BIT(0)
#define PULSER_OBEY_TRIGGER BIT(1)
#define PULSER_OBEY_SET BIT(2)
#define PULSER_OBEY_CLEAR BIT(3)
#define PULSER_INVERT BIT(4)
#define PULSER_CLEAR BIT(5)
#define PULSER_SET BIT(6)
#define PULSER_OUTPUT BIT(7)
#define CONTROL_OUTPUTS_ON BIT(27)

/* On delay-compensation firmware, 28 to 31 are the gates. */
static uint32_t present_pulsers(const MrfCard *card)
{
	return card_is_classic(card) ? 0x000003ff : 0xf0ffffff;
}

static uint32_t setting(const MrfCard *card, unsigned int n, unsigned int field)
{
	return WORD(card, REG_PULSERS + PULSER_SIZE * n + field);
}

static bool obeys(const MrfCard *card, unsigned int n, uint32_t action)
{
	uint32_t needed = PULSER_ENABLE | action;

	return (setting(card, n, PULSER_CONTROL) & needed) == needed;
}

static bool output_level(const MrfCard *card, unsigned int n)
{
	const struct pulser *pulser = &card->receiver.pulsers[n];
	int64_t now = card->receiver.cycle;
	bool active = pulser->is_set || (now >= pulser->start && now < pulser->end);

	return active != !!(setting(card, n, PULSER_CONTROL) & PULSER_INVERT);
}

static bool output_shows(const MrfCard *card, unsigned int output, unsigned int signal)
{
	uint32_t word = WORD(card, REG_OUTPUT_MAPS + 2 * output);
	uint16_t map = output % 2 ? word : word >> 16;

	if (card_is_classic(card))
		return (map & 0xff) == signal;
	return (WORD(card, REG_CONTROL) & CONTROL_OUTPUTS_ON) &&
	       ((map & 0xff) == signal || map >> 8 == signal);
}

static void trigger_pulser(MrfCard *card, unsigned int n)
{
	struct receiver *receiver = &card->receiver;
	struct pulser *pulser = &receiver->pulsers[n];
	int64_t scale = setting(card, n, PULSER_PRESCALER) ?: 1;

	pulser->triggers++;
	pulser->triggered = receiver->cycle;
	pulser->start = pulser->triggered + scale * setting(card, n, PULSER_DELAY);
	pulser->end = pulser->start + scale * setting(card, n, PULSER_WIDTH);
	if (pulser->end == pulser->start)
		return;
	for (unsigned int output = 0; output < OUTPUTS; output++)
		receiver->output_pulses[output] += output_shows(card, output, n);
	if ((WORD(card, REG_PULSE_IRQ_MAP) & 0xff) == n)
		receiver->mapped_signal_due = MIN(receiver->mapped_signal_due, pulser->start);
}

static void clear_pulser(struct pulser *pulser, int64_t now)
{
	pulser->is_set = false;
	pulser->end = MIN(pulser->end, MAX(now, pulser->start));
}

void pulses_on_event(MrfCard *card, uint32_t trigger, uint32_t set, uint32_t clear)
{
	for (uint32_t left = trigger | set | clear; left; left &= left - 1) {
		unsigned int n = ctz32(left);

		if ((trigger & BIT(n)) && obeys(card, n, PULSER_OBEY_TRIGGER))
			trigger_pulser(card, n);
		if ((set & BIT(n)) && obeys(card, n, PULSER_OBEY_SET))
			card->receiver.pulsers[n].is_set = true;
		if ((clear & BIT(n)) && obeys(card, n, PULSER_OBEY_CLEAR))
			clear_pulser(&card->receiver.pulsers[n], card->receiver.cycle);
	}
}

bool pulses_own(uint32_t offset)
{
	return offset - REG_PULSERS < PULSER_SIZE * PULSERS;
}

uint32_t pulses_read(const MrfCard *card, uint32_t offset)
{
	unsigned int n = (offset - REG_PULSERS) / PULSER_SIZE;
	bool shows_output = offset % PULSER_SIZE == PULSER_CONTROL && output_level(card, n);

	return WORD(card, offset) | (shows_output ? PULSER_OUTPUT : 0);
}

void pulses_write(MrfCard *card, uint32_t offset, uint32_t value)
{
	unsigned int n = (offset - REG_PULSERS) / PULSER_SIZE;
	struct pulser *pulser = &card->receiver.pulsers[n];

	if (!(present_pulsers(card) & BIT(n)))
		return;
	if (offset % PULSER_SIZE == PULSER_PRESCALER)
		value &= 0xffff;
	if (offset % PULSER_SIZE == PULSER_CONTROL) {
		if (value & PULSER_SET)
			pulser->is_set = true;
		if (value & PULSER_CLEAR)
			clear_pulser(pulser, card->receiver.cycle);
		value &= ~(PULSER_SET | PULSER_CLEAR | PULSER_OUTPUT);
	}
	WORD(card, offset) = value;
}

void pulses_describe(const MrfCard *card, QDict *result)
{
	QList *pulsers = qlist_new();

	for (unsigned int n = 0; n < PULSERS; n++) {
		const struct pulser *pulser = &card->receiver.pulsers[n];
		QDict *entry = qdict_new();

		qdict_put_int(entry, "triggers", pulser->triggers);
		qdict_put_int(entry, "cycle", pulser->triggered);
		qdict_put_int(entry, "delay", pulser->start - pulser->triggered);
		qdict_put_int(entry, "width", pulser->end - pulser->start);
		qdict_put_bool(entry, "level", output_level(card, n));
		qlist_append(pulsers, entry);
	}
	qdict_put(result, "pulsers", pulsers);
	model_put_counts(result, "outputs", card->receiver.output_pulses, OUTPUTS, 1);
}
