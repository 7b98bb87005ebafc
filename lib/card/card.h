/* SPDX-License-Identifier: MIT */
/*
 * A returning card takes the place of the old one: the same descriptor number, and mappings at the
 * same addresses. So no thread needs a lock to use them.
 */
#ifndef LIB_CARD_CARD_H
#define LIB_CARD_CARD_H

#include "lib/card/node.h"
#include "lib/card/shared.h"

#include <pthread.h>

struct regdev_card {
	/* NULL until the first connection. After that, name.first, @fd and @windows are fixed. */
	const struct regdev_status *status;
	uint32_t epoch; /* the one for which @big_endian and @info are right */
	bool big_endian;
	unsigned int flags;
	int fd;
	size_t page_size;
	char *windows[REGDEV_BARS];
	struct node_name name;

	pthread_mutex_t mutex; /* for connecting, and for the rest */
	struct regdev_info info;
	int64_t next_search_ms;
	struct regdev_error last_failure;
};

int card_revive(struct regdev_card *card, struct regdev_error *error);

/* On success the card was online in *@epoch. */
static inline int card_enter(struct regdev_card *card, uint32_t *epoch, struct regdev_error *error)
{
	for (;;) {
		const struct regdev_status *status = SHARED_LOAD(card->status);
		int result;

		*epoch = SHARED_LOAD(card->epoch);
		if (status && SHARED_LOAD(status->epoch) == *epoch && !(*epoch & 1))
			return 0;
		result = card_revive(card, error);
		if (result)
			return result;
	}
}

/* @action completes "cannot ..." in the error. */
int card_ioctl(struct regdev_card *card, unsigned long command, const void *argument,
	       const char *action, struct regdev_error *error);

/* windows.c */
int card_map_windows(struct regdev_card *card, int fd, struct regdev_error *error);
/* Replaces the mapping at @to in one step. Unlike MAP_FIXED, a failure leaves no hole there. */
int card_move_mapping(void *from, void *to, size_t size);
void card_unmap_windows(struct regdev_card *card);
/* NULL unless the whole range, which lies within its BAR, is mapped. */
volatile char *card_window(const struct regdev_card *card, int bar, uint64_t offset, uint64_t size);

#endif
