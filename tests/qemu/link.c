// SPDX-License-Identifier: GPL-2.0-only
#include "qemu/osdep.h"
#include "qemu/module.h"
#include "card.h"

#define DEFAULT_HZ 125000000
#define PARTS_PER_BILLION 1000000000
/* Events that nobody waits for are replayed in batches, no more often than this. */
#define BATCH_NS 100000

enum interest link_interest(const Link *link, uint8_t code)
{
	enum interest interest = code == CODE_SYNC ? INTEREST_ORDER : INTEREST_COUNT;
	const MrfCard *card;

	QTAILQ_FOREACH(card, &link->receivers, entry)
		interest = MAX(interest, receiver_interest(card, code));
	return interest;
}

void link_send_many(Link *link, uint8_t code, int64_t count)
{
	MrfCard *card;

	link->sent_counts[code] += count;
	QTAILQ_FOREACH(card, &link->receivers, entry)
		receiver_count_many(card, code, count);
}

void link_add_burst(Link *link, struct burst burst)
{
	struct burst *copy = g_memdup2(&burst, sizeof(burst));

	QTAILQ_INSERT_TAIL(&link->bursts, copy, entry);
}

static void add_fault_event(Link *link, uint8_t code, int64_t due)
{
	link_add_burst(
		link, (struct burst){ .code = code, .due = due, .remaining = 1, .is_fault = true });
}

void link_remove_placement(Link *link, struct placement *placement)
{
	QTAILQ_REMOVE(&link->placements, placement, entry);
	g_free(placement);
}

/* Carries out the faults that go with a 0x7d on the wire. */
static void accompany_sync(Link *link)
{
	struct placement *placement, *next;
	MrfCard *card;

	QTAILQ_FOREACH(card, &link->receivers, entry)
		card->receiver.shift_register += link->faults.seconds_error;
	link->faults.seconds_error = 0;

	QTAILQ_FOREACH_SAFE(placement, &link->placements, entry, next) {
		if (placement->offset < 0)
			continue;
		add_fault_event(link, placement->code, link->cycle + placement->offset);
		link_remove_placement(link, placement);
	}
}

static void transmit(Link *link, uint8_t code)
{
	MrfCard *card;

	if (code == CODE_SYNC)
		accompany_sync(link);
	link->sent_counts[code]++;
	if (code != CODE_TICK && code != CODE_BEACON)
		link->log[link->logged++ % SENT_LOG_LENGTH] = (struct sent_event){
			.cycle = link->cycle,
			.ns = event_clock_ns(&link->clock, link->cycle),
			.code = code,
		};
	QTAILQ_FOREACH(card, &link->receivers, entry)
		receiver_from_link(card, code, link->cycle);
}

/* Sends a 0x7d later, once, if *delay_ns asks for it. */
static bool schedule_sync(Link *link, int64_t *delay_ns)
{
	if (!*delay_ns)
		return false;
	add_fault_event(link, CODE_SYNC,
			link->cycle + event_clock_cycles_in(&link->clock, *delay_ns));
	*delay_ns = 0;
	return true;
}

static void transmit_through_faults(Link *link, uint8_t code)
{
	if (code == CODE_SYNC) {
		if (link->faults.drops) {
			link->faults.drops--;
			return;
		}
		if (schedule_sync(link, &link->faults.late_ns))
			return;
		schedule_sync(link, &link->faults.repeat_after_ns);
	}
	transmit(link, code);
}

/* The cycle for a code that goes before the next 0x7d, which only a counter lets us foresee. */
static int64_t placement_due(const Link *link, const struct placement *placement)
{
	int64_t sync;

	if (placement->offset >= 0 || !link->generator)
		return NEVER;
	sync = generator_next_of(link->generator, CODE_SYNC);
	if (sync == NEVER || sync + placement->offset < link->cycle)
		return NEVER;
	return sync + placement->offset;
}

static uint8_t take_from_burst(Link *link, bool is_fault)
{
	struct burst *burst;
	uint8_t code;

	QTAILQ_FOREACH(burst, &link->bursts, entry) {
		if (burst->is_fault != is_fault || burst->due > link->cycle)
			continue;
		code = burst->code;
		burst->due += burst->spacing;
		if (!--burst->remaining) {
			QTAILQ_REMOVE(&link->bursts, burst, entry);
			g_free(burst);
		}
		return code;
	}
	return 0;
}

/* Simulates link->cycle: of all that wait, one code leaves. */
static void run_one_cycle(Link *link)
{
	struct placement *placement, *next;
	MrfCard *generator = link->generator;
	uint8_t code;

	QTAILQ_FOREACH_SAFE(placement, &link->placements, entry, next) {
		if (placement_due(link, placement) != link->cycle)
			continue;
		add_fault_event(link, placement->code, link->cycle);
		link_remove_placement(link, placement);
	}
	if (generator)
		generator_run_cycle(generator, link->cycle);

	code = take_from_burst(link, true);
	if (code) {
		transmit(link, code);
	} else {
		code = generator ? generator_take(generator) : 0;
		code = code ?: take_from_burst(link, false);
		if (code)
			transmit_through_faults(link, code);
	}
	link->cycle++;
}

/* The next cycle on which a test's event of at least this interest is due. */
static int64_t next_injected(const Link *link, enum interest least)
{
	const struct placement *placement;
	const struct burst *burst;
	int64_t next = NEVER;

	QTAILQ_FOREACH(burst, &link->bursts, entry)
		if (least == INTEREST_COUNT || link_interest(link, burst->code) >= least)
			next = MIN(next, burst->due);
	QTAILQ_FOREACH(placement, &link->placements, entry)
		next = MIN(next, placement_due(link, placement));
	return next;
}

static int64_t next_event(const Link *link, enum interest least)
{
	int64_t next = next_injected(link, least);

	if (link->generator)
		next = MIN(next, generator_next(link->generator, least));
	return MAX(next, link->cycle);
}

void link_catch_up(Link *link)
{
	MrfCard *card;
	int64_t end;

	link->now_ns = MAX(link->now_ns, qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL));
	end = event_clock_cycle(&link->clock, link->now_ns) + 1;
	while (link->cycle < end) {
		int64_t next = MIN(next_event(link, INTEREST_COUNT), end);

		if (link->generator && next > link->cycle)
			generator_skip_to(link->generator, next);
		link->cycle = next;
		if (next < end)
			run_one_cycle(link);
	}
	QTAILQ_FOREACH(card, &link->receivers, entry) {
		receiver_run_to(card, end - 1);
		card_update_interrupt(card);
	}
}

static int64_t cycle_to_ns(const Link *link, int64_t cycle)
{
	return cycle == NEVER ? NEVER : event_clock_ns(&link->clock, cycle);
}

static void arm_timer(Link *link)
{
	int64_t prompt = next_event(link, INTEREST_PROMPT);
	int64_t batch_ns = cycle_to_ns(link, next_event(link, INTEREST_ORDER));
	int64_t deadline_ns;
	const MrfCard *card;

	QTAILQ_FOREACH(card, &link->receivers, entry)
		prompt = MIN(prompt, receiver_next_deadline(card));
	batch_ns = MAX(batch_ns, QEMU_ALIGN_UP(link->now_ns + 1, BATCH_NS));
	deadline_ns = MIN(cycle_to_ns(link, prompt), batch_ns);

	/* Moving a timer interrupts the virtual CPU, while an early one only costs a look. */
	if (deadline_ns != NEVER &&
	    (!timer_pending(&link->timer) || deadline_ns < timer_expire_time_ns(&link->timer)))
		timer_mod(&link->timer, deadline_ns);
}

void link_settle(Link *link)
{
	MrfCard *card;

	QTAILQ_FOREACH(card, &link->receivers, entry)
		card_update_interrupt(card);
	if (link->generator)
		card_update_interrupt(link->generator);
	arm_timer(link);
}

void link_retune(Link *link)
{
	int64_t nominal = link->generator ? generator_microhertz(link->generator) : 0;

	nominal = nominal ?: link->external_microhertz;
	event_clock_set_rate(&link->clock, link->now_ns,
			     nominal + (__int128)nominal * link->offset_ppb / PARTS_PER_BILLION);
}

static void on_timer(void *opaque)
{
	link_catch_up(opaque);
	link_settle(opaque);
}

Link *link_get(unsigned int number)
{
	g_autofree char *name = g_strdup_printf(TYPE_MRF_LINK "%u", number);
	Object *link = object_resolve_path_component(qdev_get_machine(), name);

	if (!link) {
		link = object_new(TYPE_MRF_LINK);
		object_property_add_child(qdev_get_machine(), name, link);
		object_unref(link);
	}
	return MRF_LINK(link);
}

static void link_init(Object *object)
{
	Link *link = MRF_LINK(object);

	QTAILQ_INIT(&link->receivers);
	QTAILQ_INIT(&link->bursts);
	QTAILQ_INIT(&link->placements);
	link->log = g_new(struct sent_event, SENT_LOG_LENGTH);
	link->external_microhertz = DEFAULT_HZ * MICROHERTZ_PER_HERTZ;
	link_retune(link);
	timer_init_ns(&link->timer, QEMU_CLOCK_VIRTUAL, on_timer, link);
	model_add_properties(object, link_properties);
}

static void link_finalize(Object *object)
{
	timer_del(&MRF_LINK(object)->timer);
	g_free(MRF_LINK(object)->log);
}

static const TypeInfo link_types[] = { {
	.name = TYPE_MRF_LINK,
	.parent = TYPE_OBJECT,
	.instance_size = sizeof(Link),
	.instance_init = link_init,
	.instance_finalize = link_finalize,
} };

DEFINE_TYPES(link_types)
