// SPDX-License-Identifier: MIT
#include "lib/card/cursor.h"

/* With more entries ahead than this, the table is the quicker way to the first that matters. */
#define WORTH_SKIPPING 64

static struct regdev_event latest(const struct cursor *cursor, unsigned int code)
{
	return shared_latest(cursor->status, cursor->table_offset, code);
}

uint64_t cursor_ring_end(const struct cursor *cursor)
{
	uint64_t end;

	shared_copy(&cursor->status->lock, &end, &cursor->status->next_seq, sizeof(end));
	return end;
}

static void start_counting(struct cursor *cursor, unsigned int code)
{
	struct regdev_event last = latest(cursor, code);

	cursor->by_code[code].seen = last.count;
	cursor->by_code[code].counted = !cursor->resuming || last.seq < cursor->position;
}

static void move_to(struct cursor *cursor, uint64_t seq, bool resuming)
{
	unsigned int i;

	cursor->position = seq;
	cursor->resuming = resuming;
	cursor->told_gap_seq = 0;
	for (i = 0; i < cursor->code_count; i++)
		start_counting(cursor, cursor->codes[i]);
}

void cursor_attach(struct cursor *cursor, const void *area, const struct regdev_info *info)
{
	cursor->status = area;
	cursor->table_offset = info->table_offset;
	cursor->ring = (const void *)((const char *)area + info->ring_offset);
	cursor->size = info->ring_entries;
	move_to(cursor, cursor_ring_end(cursor), false);
}

void cursor_seek(struct cursor *cursor, uint64_t seq)
{
	move_to(cursor, seq, true);
}

void cursor_want(struct cursor *cursor, unsigned int code, bool wanted)
{
	unsigned int each;

	if (cursor->by_code[code].wanted == wanted)
		return;
	cursor->by_code[code].wanted = wanted;
	if (wanted && cursor->status)
		start_counting(cursor, code);
	cursor->code_count = 0;
	for (each = 0; each < REGDEV_CODES; each++) {
		if (cursor->by_code[each].wanted)
			cursor->codes[cursor->code_count++] = each;
	}
}

/* A reader of a rare code sleeps through many other events, and must not be thought slow. */
static void skip_unwanted(struct cursor *cursor, uint64_t end)
{
	unsigned int i;

	if (cursor->position < cursor->status->first_seq ||
	    latest(cursor, REGDEV_CODE_GAP).seq >= cursor->position)
		return;
	for (i = 0; i < cursor->code_count; i++) {
		unsigned int code = cursor->codes[i];
		struct regdev_event last = latest(cursor, code);

		if (last.seq < cursor->position)
			continue;
		if (!cursor->by_code[code].counted || last.count > cursor->by_code[code].seen + 1)
			return;
		if (last.seq < end)
			end = last.seq;
	}
	cursor->position = end;
}

static bool overrun(const struct cursor *cursor, uint64_t lost, struct regdev_event *event)
{
	*event = (struct regdev_event){
		.seq = cursor->position - 1,
		.count = lost,
		.code = REGDEV_CODE_GAP,
		.cause = REGDEV_GAP_OVERRUN,
	};
	return true;
}

/* A code that is still in the ring tells its own loss, by its count. The rest is told here. */
static bool skip_overwritten(struct cursor *cursor, uint64_t oldest, struct regdev_event *event)
{
	bool other_ring = cursor->position < cursor->status->first_seq, uncounted = other_ring;
	struct regdev_event gap;
	uint64_t lost = 0;
	unsigned int i;

	shared_copy(&cursor->status->lock, &gap, &cursor->status->overwritten_gap, sizeof(gap));
	if (gap.seq >= cursor->position && gap.seq > cursor->told_gap_seq) {
		cursor->told_gap_seq = gap.seq;
		*event = gap;
		return true;
	}
	for (i = 0; i < cursor->code_count; i++) {
		unsigned int code = cursor->codes[i];
		struct regdev_event last = latest(cursor, code);

		if (!cursor->by_code[code].counted) {
			uncounted = true;
		} else if (last.seq < oldest) {
			lost += last.count - cursor->by_code[code].seen;
			cursor->by_code[code].seen = last.count;
		}
	}
	if (uncounted) {
		lost = other_ring ? 0 : oldest - cursor->position;
		move_to(cursor, oldest, true);
		cursor->resuming = false;
	}
	cursor->position = oldest;
	return (lost || uncounted) && overrun(cursor, lost, event);
}

/* Returns whether *@event, the entry at the cursor, is for the reader. It may become a gap. */
static bool accept_entry(struct cursor *cursor, struct regdev_event *event)
{
	typeof(cursor->by_code[0]) *code;
	bool accepted;

	if (event->code >= REGDEV_CODES) {
		cursor->position++;
		return true;
	}
	code = &cursor->by_code[event->code];
	if (code->wanted && code->counted && event->count > code->seen + 1) {
		uint64_t lost = event->count - code->seen - 1;

		code->seen += lost;
		return overrun(cursor, lost, event);
	}
	accepted = code->wanted && (!code->counted || event->count > code->seen);
	if (accepted) {
		code->seen = event->count;
		code->counted = true;
	}
	cursor->position++;
	return accepted;
}

size_t cursor_take(struct cursor *cursor, struct regdev_event *buffer, size_t capacity)
{
	uint64_t end = cursor_ring_end(cursor), first = cursor->status->first_seq;
	size_t count = 0;

	cursor->resuming = false;
	if (end - cursor->position > WORTH_SKIPPING)
		skip_unwanted(cursor, end);
	while (count < capacity && cursor->position < end) {
		uint64_t oldest;

		buffer[count] = cursor->ring[cursor->position & (cursor->size - 1)];
		/* Only a look after the copy proves that the entry was not being overwritten. */
		__atomic_thread_fence(__ATOMIC_ACQUIRE);
		oldest = cursor_ring_end(cursor);
		oldest = oldest - first > cursor->size ? oldest - cursor->size : first;
		if (cursor->position < oldest)
			count += skip_overwritten(cursor, oldest, &buffer[count]);
		else
			count += accept_entry(cursor, &buffer[count]);
	}
	return count;
}
