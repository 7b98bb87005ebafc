// SPDX-License-Identifier: GPL-2.0-only
/* What tests can ask of a link over QMP. tests/harness/models.py describes each property. */
#include "qemu/osdep.h"
#include "card.h"

#define HOUR_NS (3600 * NANOSECONDS_PER_SECOND)
#define LOG_PAGE_LENGTH 4096

static Link *caught_up(Object *object)
{
	Link *link = MRF_LINK(object);

	link_catch_up(link);
	return link;
}

static void get_now(Object *object, QDict *result)
{
	Link *link = caught_up(object);

	qdict_put_int(result, "ns", link->now_ns);
	qdict_put_int(result, "cycle", link->cycle - 1);
	qdict_put_int(result, "microhertz", link->clock.microhertz);
	qdict_put_int(result, "logged", link->logged);
	qdict_put_bool(result, "bursting", !QTAILQ_EMPTY(&link->bursts));
	qdict_put_bool(result, "faults-waiting",
		       !QTAILQ_EMPTY(&link->placements) || link->faults.drops ||
			       link->faults.late_ns || link->faults.repeat_after_ns ||
			       link->faults.seconds_error);
	model_put_counts(result, "counts", link->sent_counts, CODES, 1);
}

static void get_sent(Object *object, QDict *result)
{
	Link *link = caught_up(object);
	int64_t first = MAX(link->log_cursor, link->logged - SENT_LOG_LENGTH);
	QList *events = qlist_new();

	for (int64_t i = first; i < MIN(link->logged, first + LOG_PAGE_LENGTH); i++) {
		const struct sent_event *sent = &link->log[i % SENT_LOG_LENGTH];
		QList *event = qlist_new();

		qlist_append_int(event, sent->code);
		qlist_append_int(event, sent->cycle);
		qlist_append_int(event, sent->ns);
		qlist_append(events, event);
	}
	qdict_put_int(result, "first", first);
	qdict_put(result, "events", events);
}

static void set_sent(Object *object, QDict *arguments, Error **errp)
{
	int64_t first;

	if (model_argument(arguments, "first", 0, INT64_MAX / 2, &first, errp))
		MRF_LINK(object)->log_cursor = first;
}

static void set_burst(Object *object, QDict *arguments, Error **errp)
{
	Link *link = caught_up(object);
	int64_t code, count, spacing, delay_ns;

	if (!model_argument(arguments, "code", 1, CODES - 1, &code, errp) ||
	    !model_argument(arguments, "count", 1, INT32_MAX, &count, errp) ||
	    !model_argument(arguments, "spacing", 1, UINT32_MAX, &spacing, errp) ||
	    !model_argument(arguments, "delay-ns", 0, HOUR_NS, &delay_ns, errp))
		return;
	link_add_burst(link,
		       (struct burst){
			       .code = code,
			       .due = link->cycle + event_clock_cycles_in(&link->clock, delay_ns),
			       .remaining = count,
			       .spacing = spacing,
		       });
	link_settle(link);
}

static void set_near_sync(Object *object, QDict *arguments, Error **errp)
{
	Link *link = caught_up(object);
	struct placement *placement;
	int64_t code, offset;

	if (!model_argument(arguments, "code", 1, CODES - 1, &code, errp) ||
	    !model_argument(arguments, "offset", INT32_MIN, INT32_MAX, &offset, errp))
		return;
	if (offset < 0 &&
	    (!link->generator || generator_next_of(link->generator, CODE_SYNC) == NEVER)) {
		error_setg(errp, "a code can precede 0x7d only while a counter sends 0x7d");
		return;
	}
	placement = g_new0(struct placement, 1);
	placement->code = code;
	placement->offset = offset;
	QTAILQ_INSERT_TAIL(&link->placements, placement, entry);
	link_settle(link);
}

/* Sets *field if the argument is given. */
static bool optional(QDict *arguments, const char *name, int64_t min, int64_t max, int64_t *field,
		     Error **errp)
{
	int64_t value;

	if (!qdict_haskey(arguments, name))
		return true;
	if (!model_argument(arguments, name, min, max, &value, errp))
		return false;
	*field = value;
	return true;
}

static void set_sync_fault(Object *object, QDict *arguments, Error **errp)
{
	Link *link = caught_up(object);
	struct sync_faults faults = link->faults;

	if (optional(arguments, "drops", 0, INT32_MAX, &faults.drops, errp) &&
	    optional(arguments, "late-ns", 0, HOUR_NS, &faults.late_ns, errp) &&
	    optional(arguments, "repeat-after-ns", 0, HOUR_NS, &faults.repeat_after_ns, errp) &&
	    optional(arguments, "seconds-error", INT32_MIN, UINT32_MAX, &faults.seconds_error,
		     errp))
		link->faults = faults;
}

static void set_clock(Object *object, QDict *arguments, Error **errp)
{
	Link *link = caught_up(object);

	if (optional(arguments, "ppb", -500000000, 500000000, &link->offset_ppb, errp))
		optional(arguments, "microhertz", 1000000 * MICROHERTZ_PER_HERTZ,
			 500000000 * MICROHERTZ_PER_HERTZ, &link->external_microhertz, errp);
	link_retune(link);
	link_settle(link);
}

static void set_calm(Object *object, QDict *arguments, Error **errp)
{
	Link *link = caught_up(object);
	struct placement *placement;
	struct burst *burst;

	while ((burst = QTAILQ_FIRST(&link->bursts))) {
		QTAILQ_REMOVE(&link->bursts, burst, entry);
		g_free(burst);
	}
	while ((placement = QTAILQ_FIRST(&link->placements)))
		link_remove_placement(link, placement);
	link->faults = (struct sync_faults){};
}

const struct model_property link_properties[] = {
	{ "now", get_now, NULL },
	{ "sent", get_sent, set_sent },
	{ "burst", NULL, set_burst },
	{ "near-sync", NULL, set_near_sync },
	{ "sync-fault", NULL, set_sync_fault },
	{ "clock", NULL, set_clock },
	{ "calm", NULL, set_calm },
	{},
};
