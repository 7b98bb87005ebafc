/* SPDX-License-Identifier: GPL-2.0-only */
/* The shared area's ring and table. The caller serialises all calls on one ring. */
#ifndef REGDEV_RING_H
#define REGDEV_RING_H

#include <linux/bitmap.h>
#include <linux/regdev.h>

#define RING_TABLE_OFFSET 4096
#define RING_OFFSET (RING_TABLE_OFFSET + 5 * 4096)

struct regdev_ring {
	struct regdev_status *status;
	struct regdev_event *table;
	struct regdev_event *entries;
	u32 size;
};

/* One reader's view of a ring. */
struct regdev_cursor {
	u64 position;
	u64 told_gap_seq; /* the last overwritten gap that this reader was given */
	DECLARE_BITMAP(codes, REGDEV_CODES);
	DECLARE_BITMAP(counted, REGDEV_CODES); /* where @seen is known */
	u64 seen[REGDEV_CODES]; /* the count of the last event before @position */
};

/* User space reads the shared pages under a sequence count of fixed layout. */
static inline void shared_write_begin(u32 *lock)
{
	WRITE_ONCE(*lock, *lock + 1);
	smp_wmb(); /* readers see the odd count before any change */
}

static inline void shared_write_end(u32 *lock)
{
	smp_wmb(); /* readers see all changes before the even count */
	WRITE_ONCE(*lock, *lock + 1);
}

static inline size_t regdev_ring_bytes(u32 size)
{
	return RING_OFFSET + (size_t)size * sizeof(struct regdev_event);
}

/* @area is zeroed, and regdev_ring_bytes() long. @size is a power of two. */
void regdev_ring_init(struct regdev_ring *ring, void *area, u32 size, u64 first_seq);
/* Numbers and counts @event, and stores it. */
void regdev_ring_push(struct regdev_ring *ring, struct regdev_event *event);

/* To be called after a change of position or codes. */
void regdev_cursor_sync(struct regdev_cursor *cursor, const struct regdev_ring *ring);
bool regdev_cursor_pending(const struct regdev_cursor *cursor, const struct regdev_ring *ring);
/* Does a bounded amount of work, so it can fail although something is pending. */
bool regdev_cursor_next(struct regdev_cursor *cursor, const struct regdev_ring *ring,
			struct regdev_event *event);

#endif
