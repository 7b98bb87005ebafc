/* SPDX-License-Identifier: MIT */
/* Reading the area that the module shares, under its sequence counts. */
#ifndef LIB_CARD_SHARED_H
#define LIB_CARD_SHARED_H

#include <linux/regdev.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define SHARED_LOAD(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)

static inline uint32_t shared_read_begin(const uint32_t *lock)
{
	return SHARED_LOAD(*lock) & ~1U;
}

/* Also true if a change was under way at the beginning. */
static inline bool shared_read_again(const uint32_t *lock, uint32_t begun)
{
	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	return __atomic_load_n(lock, __ATOMIC_RELAXED) != begun;
}

static inline void shared_copy(const uint32_t *lock, void *to, const void *from, size_t size)
{
	uint32_t begun;

	do {
		begun = shared_read_begin(lock);
		memcpy(to, from, size);
	} while (shared_read_again(lock, begun));
}

static inline struct regdev_event shared_latest(const struct regdev_status *status,
						uint32_t table_offset, unsigned int code)
{
	const struct regdev_event *table = (const void *)((const char *)status + table_offset);
	struct regdev_event event;

	shared_copy(&status->lock, &event, &table[code], sizeof(event));
	return event;
}

static inline bool shared_is_gone(const struct regdev_status *status)
{
	return SHARED_LOAD(status->state) & REGDEV_STATE_GONE;
}

#endif
