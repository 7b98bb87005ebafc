/* SPDX-License-Identifier: MIT */
/* Finding and opening a card's device node, the first time and again. */
#ifndef LIB_CARD_NODE_H
#define LIB_CARD_NODE_H

#include <regdev/card.h>

#include "lib/common/clock.h"

#define NODE_RETRY_MS 100

static inline int64_t monotonic_ms(void)
{
	return monotonic_ns() / MILLISECOND_NS;
}

struct node_name {
	char *given;
	bool writable;
	bool known; /* the card has been open, and @first says what it was */
	struct regdev_info first;
};

int node_name_init(struct node_name *name, const char *given, unsigned int flags,
		   struct regdev_error *error);
void node_name_free(struct node_name *name);

/* Returns a descriptor. After the first time it accepts only a card of the same make. */
int node_open(struct node_name *name, struct regdev_info *info, struct regdev_error *error);

/* Describes the failure of an ioctl or mmap that has no cause of its own to name. */
int node_fail(const struct node_name *name, int code, const char *action,
	      struct regdev_error *error);

/* inventory.c: the error for a name that no bound card has. */
int inventory_explain_missing(const char *name, struct regdev_error *error);

#endif
