/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The event link: one clock, at most one generator, any number of receivers.
 *
 * Nothing runs by itself. Whoever looks at or changes a card first calls link_catch_up(), which
 * replays the cycles since the last call, and afterwards link_settle(). The one timer only does
 * the same, so that interrupts are raised; however late it fires, no stamp changes.
 */
#ifndef MODEL_LINK_H
#define MODEL_LINK_H

#include "qemu/queue.h"
#include "qemu/timer.h"
#include "clock.h"
#include "property.h"

#define TYPE_MRF_LINK "mrf-link"
OBJECT_DECLARE_SIMPLE_TYPE(Link, MRF_LINK)

#define CODES 256
#define CODE_TICK 0x7c
#define CODE_SYNC 0x7d
#define CODE_BEACON 0x7e
#define SENT_LOG_LENGTH (1 << 18)

/* What a code would do to a receiver now, and so how exactly it must be simulated. */
enum interest {
	INTEREST_COUNT, /* only counted: any number can be delivered at once */
	INTEREST_ORDER, /* must be delivered on its own cycle, but nobody waits for it */
	INTEREST_PROMPT, /* may raise an interrupt */
};

/* Events that a test has asked for. */
struct burst {
	uint8_t code;
	int64_t due;
	int64_t remaining;
	int64_t spacing;
	bool is_fault; /* goes before all else, and is not hit by another fault */
	QTAILQ_ENTRY(burst) entry;
};

/* A code that waits to be sent some cycles before or after the next 0x7d. */
struct placement {
	uint8_t code;
	int64_t offset;
	QTAILQ_ENTRY(placement) entry;
};

/* What happens to the next 0x7d. */
struct sync_faults {
	int64_t drops;
	int64_t late_ns;
	int64_t repeat_after_ns;
	int64_t seconds_error;
};

struct sent_event {
	int64_t cycle;
	int64_t ns;
	uint8_t code;
};

struct Link {
	Object parent;
	struct MrfCard *generator;
	QTAILQ_HEAD(, MrfCard) receivers;

	struct event_clock clock;
	int64_t external_microhertz; /* the rate unless the generator's synthesiser sets it */
	int64_t offset_ppb;
	int64_t now_ns; /* of the last catching up */
	int64_t cycle; /* the first that is still to come */
	QEMUTimer timer;

	QTAILQ_HEAD(, burst) bursts;
	QTAILQ_HEAD(, placement) placements;
	struct sync_faults faults;

	uint64_t sent_counts[CODES];
	struct sent_event *log; /* a ring of the events that were sent one by one */
	int64_t logged;
	int64_t log_cursor;
};

/* Finds or makes /machine/mrf-linkN. */
Link *link_get(unsigned int number);
void link_catch_up(Link *link);
void link_settle(Link *link);
/* Applies a change of the clock's source, rate or offset. */
void link_retune(Link *link);
void link_add_burst(Link *link, struct burst burst);
void link_remove_placement(Link *link, struct placement *placement);

/* For the generator. */
enum interest link_interest(const Link *link, uint8_t code);
void link_send_many(Link *link, uint8_t code, int64_t count);

extern const struct model_property link_properties[];

#endif
