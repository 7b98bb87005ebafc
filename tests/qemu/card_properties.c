// SPDX-License-Identifier: GPL-2.0-only
/* What tests can ask of a timing card over QMP. tests/harness/models.py describes each. */
#include "qemu/osdep.h"
#include "hw/pci/msi.h"
#include "card.h"

static MrfCard *caught_up(Object *object)
{
	MrfCard *card = MRF_CARD(object);

	link_catch_up(card->link);
	return card;
}

static bool offset_argument(const MrfCard *card, QDict *arguments, int64_t *offset, Error **errp)
{
	if (!model_argument(arguments, "offset", 0, card->board->size - 4, offset, errp))
		return false;
	if (*offset % 4)
		error_setg(errp, "'offset' must be a multiple of 4");
	return *offset % 4 == 0;
}

static void get_counts(Object *object, QDict *result)
{
	const MrfCard *card = caught_up(object);
	const struct access_counts *counts = &card->counts;

	model_put_counts(result, "reads", counts->reads, card->board->size / 4, 4);
	model_put_counts(result, "writes", counts->writes, card->board->size / 4, 4);
	qdict_put_int(result, "bridge-reads", counts->bridge_reads);
	qdict_put_int(result, "bridge-writes", counts->bridge_writes);
	qdict_put_int(result, "narrow", counts->narrow);
	qdict_put_int(result, "msi", counts->messages);
	qdict_put_int(result, "intx", counts->assertions);
}

static void get_state(Object *object, QDict *result)
{
	const MrfCard *card = caught_up(object);

	qdict_put_bool(result, "little-endian", card_is_little_endian(card));
	qdict_put_bool(result, "requesting", card->requesting);
	qdict_put_bool(result, "msi-enabled", msi_enabled(&card->parent));
	qdict_put_int(result, "interrupt-ns", card->interrupt_ns);
	qdict_put_int(result, "ns", card->link->now_ns);
	qdict_put_int(result, "cycle", card->link->cycle - 1);
	qdict_put_int(result, "seconds", card->receiver.live.seconds);
	qdict_put_int(result, "ticks", card->receiver.live.ticks);
	qdict_put_int(result, "fifo-length", card->receiver.fifo_length);
	qdict_put_int(result, "fifo-lost", card->receiver.fifo_lost);
}

static void get_pulses(Object *object, QDict *result)
{
	pulses_describe(caught_up(object), result);
}

static void get_peek(Object *object, QDict *result)
{
	MrfCard *card = caught_up(object);

	qdict_put_int(result, "value", card_read(card, card->peek_offset, false));
}

static void set_peek(Object *object, QDict *arguments, Error **errp)
{
	int64_t offset;

	if (offset_argument(MRF_CARD(object), arguments, &offset, errp))
		MRF_CARD(object)->peek_offset = offset;
}

static void set_poke(Object *object, QDict *arguments, Error **errp)
{
	MrfCard *card = caught_up(object);
	int64_t offset, value, mask;

	if (!offset_argument(card, arguments, &offset, errp) ||
	    !model_argument(arguments, "value", 0, UINT32_MAX, &value, errp) ||
	    !model_argument(arguments, "mask", 0, UINT32_MAX, &mask, errp))
		return;
	card_write(card, offset, (WORD(card, offset) & ~mask) | (value & mask));
	link_settle(card->link);
}

static void set_fault(Object *object, QDict *arguments, Error **errp)
{
	MrfCard *card = caught_up(object);
	const char *name = qdict_get_try_str(arguments, "name") ?: "";
	bool is_receiver = !card->board->is_generator;
	int64_t value;

	if (!model_argument(arguments, "value", 0, UINT32_MAX, &value, errp))
		return;
	if (!strcmp(name, "dead")) {
		card->dead = value;
	} else if (!strcmp(name, "flags")) {
		card->flags |= value;
	} else if (is_receiver && !strcmp(name, "link-down")) {
		receiver_set_link_down(card, value);
	} else if (is_receiver && !strcmp(name, "violation")) {
		card->flags |= card->violating ? FLAG_VIOLATION : 0;
		card->violating = value;
	} else if (is_receiver && !strcmp(name, "stalled")) {
		card->stalled = value;
	} else if (is_receiver && !strcmp(name, "ticks")) {
		card->receiver.live.ticks = value;
	} else {
		error_setg(errp, "a %s has no fault '%s'", card->board->description, name);
	}
	link_settle(card->link);
}

const struct model_property card_properties[] = {
	{ "counts", get_counts, NULL },
	{ "state", get_state, NULL },
	{ "pulses", get_pulses, NULL },
	{ "peek", get_peek, set_peek },
	{ "poke", NULL, set_poke },
	{ "fault", NULL, set_fault },
	{},
};
