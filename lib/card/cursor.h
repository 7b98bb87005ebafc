/* SPDX-License-Identifier: MIT */
/* One reader's way through a mapped ring, and the count of what it lost. No system calls. */
#ifndef LIB_CARD_CURSOR_H
#define LIB_CARD_CURSOR_H

#include "lib/card/shared.h"

struct cursor {
	const struct regdev_status *status; /* NULL while there is no ring */
	uint32_t table_offset;
	uint32_t size;
	const struct regdev_event *ring;
	uint64_t position;
	uint64_t told_gap_seq; /* the last overwritten gap that this reader was given */
	bool resuming; /* after a seek and before a read, new codes start at @position too */

	uint8_t codes[REGDEV_CODES]; /* the set as a list */
	unsigned int code_count;
	struct {
		uint64_t seen; /* the count of the last event that is dealt with */
		bool counted; /* @seen is known */
		bool wanted;
	} by_code[REGDEV_CODES];
};

/* Starts at the ring's end, with the codes that the cursor already has. */
void cursor_attach(struct cursor *cursor, const void *area, const struct regdev_info *info);
void cursor_want(struct cursor *cursor, unsigned int code, bool wanted);
uint64_t cursor_ring_end(const struct cursor *cursor);
void cursor_seek(struct cursor *cursor, uint64_t seq);
size_t cursor_take(struct cursor *cursor, struct regdev_event *buffer, size_t capacity);

#endif
