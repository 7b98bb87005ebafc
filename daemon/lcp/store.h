/* SPDX-License-Identifier: MIT */
/* The memories of all controllers ever seen, saved by a thread so that the loop never waits. */
#ifndef DAEMON_LCP_STORE_H
#define DAEMON_LCP_STORE_H

#include "daemon/lcp/memory.h"

#include <event2/event.h>
#include <sys/queue.h>

#define STORE_FILE "lcp.db"

struct store;

struct store_entry {
	struct lcp_memory memory;
	void *user; /* NULL if the controller is not being served */
	bool queued;
	uint64_t taken_version; /* the last one that was given to the thread */
	STAILQ_ENTRY(store_entry) link, queue_link;
};

/* @settled is told when the entry of @user has been saved, or could not be. */
int store_open(struct event_base *base, const char *folder, void (*settled)(void *user),
	       struct store **store, struct regdev_error *error);
/* Saves what is left, and waits for that. */
void store_close(struct store *store);

/* Entries last as long as the store. */
struct store_entry *store_find(struct store *store, struct endpoint endpoint);
struct store_entry *store_find_or_add(struct store *store, struct endpoint endpoint);
struct store_entry *store_first(struct store *store);
size_t store_count(const struct store *store);

/* Has the entry saved soon if its version has risen. */
void store_sync(struct store *store, struct store_entry *entry);
/* Why the last save failed, or NULL. A failed save is tried again each second. */
const char *store_failure(const struct store *store);

#endif
