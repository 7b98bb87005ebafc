/* SPDX-License-Identifier: MIT */
/* The store's file. Every call may wait for the disk. */
#ifndef DAEMON_LCP_DATABASE_H
#define DAEMON_LCP_DATABASE_H

#include "daemon/lcp/memory.h"

#define DATABASE_VERSION 1

struct database;

/* Monotonic times mean something only within one boot of the host. */
struct host_clock {
	char boot_id[40];
	int64_t now_ns;
	int64_t wall_offset_ns; /* the wall clock minus the monotonic one */
};

/* A file that is damaged, foreign or from a later release is refused and left as it is. */
int database_open(const char *path, struct database **database, struct regdev_error *error);
void database_close(struct database *database);

/* @found returns the empty memory to fill for a controller. */
int database_load(struct database *database, const struct host_clock *clock,
		  struct lcp_memory *(*found)(void *context, struct endpoint endpoint),
		  void *context, struct regdev_error *error);

/* Saves all or nothing, and syncs. Settings that a memory lacks stay as they are. */
int database_save(struct database *database, const struct host_clock *clock,
		  const struct lcp_memory *memories, size_t count, struct regdev_error *error);

#endif
