// SPDX-License-Identifier: GPL-2.0-only
#include <linux/minmax.h>

#include "ring.h"

/* Interrupts are off while a cursor moves. */
#define MAX_ENTRIES_SKIPPED 256

static_assert(sizeof(struct regdev_status) <= RING_TABLE_OFFSET);
static_assert((REGDEV_CODE_GAP + 1) * sizeof(struct regdev_event) <=
	      RING_OFFSET - RING_TABLE_OFFSET);

void regdev_ring_init(struct regdev_ring *ring, void *area, u32 size, u64 first_seq)
{
	ring->status = area;
	ring->table = area + RING_TABLE_OFFSET;
	ring->entries = area + RING_OFFSET;
	ring->size = size;
	ring->status->first_seq = first_seq;
	ring->status->next_seq = first_seq;
}

void regdev_ring_push(struct regdev_ring *ring, struct regdev_event *event)
{
	struct regdev_status *status = ring->status;
	struct regdev_event *entry = &ring->entries[status->next_seq & (ring->size - 1)];
	bool gap = event->code == REGDEV_CODE_GAP;

	event->seq = status->next_seq;
	event->count = gap ? 0 : ring->table[event->code].count + 1;

	shared_write_begin(&status->lock);
	if (entry->code == REGDEV_CODE_GAP)
		status->overwritten_gap = *entry;
	*entry = *event;
	ring->table[event->code] = *event;
	status->next_seq++;
	status->counters[REGDEV_COUNT_EVENTS] += !gap;
	shared_write_end(&status->lock);
}

void regdev_cursor_sync(struct regdev_cursor *cursor, const struct regdev_ring *ring)
{
	unsigned int code;

	bitmap_and(cursor->counted, cursor->counted, cursor->codes, REGDEV_CODES);
	for_each_set_bit(code, cursor->codes, REGDEV_CODES) {
		if (ring->table[code].seq < cursor->position) {
			cursor->seen[code] = ring->table[code].count;
			__set_bit(code, cursor->counted);
		}
	}
}

bool regdev_cursor_pending(const struct regdev_cursor *cursor, const struct regdev_ring *ring)
{
	unsigned int code;

	for_each_set_bit(code, cursor->codes, REGDEV_CODES) {
		if (ring->table[code].seq >= cursor->position)
			return true;
	}
	return ring->table[REGDEV_CODE_GAP].seq >= cursor->position ||
	       cursor->position < ring->status->first_seq;
}

static bool report_overrun(struct regdev_event *event, u64 seq, u64 lost)
{
	*event = (struct regdev_event){
		.seq = seq,
		.count = lost,
		.code = REGDEV_CODE_GAP,
		.cause = REGDEV_GAP_OVERRUN,
	};
	return true;
}

/* Reports what no later event will reveal: a gap, and the loss of a code's last entry. */
static bool skip_overwritten(struct regdev_cursor *cursor, const struct regdev_ring *ring,
			     u64 oldest, struct regdev_event *event)
{
	const struct regdev_event *gap = &ring->status->overwritten_gap;
	bool uncounted = cursor->position < ring->status->first_seq;
	unsigned int code;
	u64 lost = 0;

	if (gap->seq >= cursor->position && gap->seq > cursor->told_gap_seq) {
		cursor->told_gap_seq = gap->seq;
		*event = *gap;
		return true;
	}
	for_each_set_bit(code, cursor->codes, REGDEV_CODES) {
		const struct regdev_event *latest = &ring->table[code];

		if (!test_bit(code, cursor->counted))
			uncounted = true;
		else if (latest->seq < oldest)
			lost += latest->count - cursor->seen[code];
	}
	cursor->position = oldest;
	regdev_cursor_sync(cursor, ring);
	return (lost || uncounted) && report_overrun(event, oldest - 1, lost);
}

bool regdev_cursor_next(struct regdev_cursor *cursor, const struct regdev_ring *ring,
			struct regdev_event *event)
{
	u64 next = ring->status->next_seq;
	u64 oldest = next - min_t(u64, next - ring->status->first_seq, ring->size);
	u64 end;

	if (!regdev_cursor_pending(cursor, ring)) {
		cursor->position = next;
		return false;
	}
	if (cursor->position < oldest && skip_overwritten(cursor, ring, oldest, event))
		return true;

	end = min(next, cursor->position + MAX_ENTRIES_SKIPPED);
	for (; cursor->position < end; cursor->position++) {
		const struct regdev_event *entry =
			&ring->entries[cursor->position & (ring->size - 1)];
		unsigned int code = entry->code;

		if (code != REGDEV_CODE_GAP) {
			u64 lost;

			if (!test_bit(code, cursor->codes))
				continue;
			lost = entry->count - 1 - cursor->seen[code];
			if (__test_and_set_bit(code, cursor->counted) && lost) {
				cursor->seen[code] += lost;
				return report_overrun(event, entry->seq - 1, lost);
			}
			cursor->seen[code] = entry->count;
		}
		*event = *entry;
		cursor->position++;
		return true;
	}
	return false;
}
