/* SPDX-License-Identifier: MIT */
/* A thread for work that may block, such as a disk sync. It does one piece of work at a time. */
#ifndef DAEMON_WORKER_H
#define DAEMON_WORKER_H

#include <event2/event.h>
#include <stdbool.h>

struct worker;

typedef void worker_fn(void *context);

/* @work runs on the thread, and @finished after it on the loop. */
struct worker *worker_create(struct event_base *base, worker_fn *work, worker_fn *finished,
			     void *context);
/* From worker_start() until @finished is called, the loop must leave the work's data alone. */
bool worker_is_busy(const struct worker *worker);
void worker_start(struct worker *worker);
/* Waits for work under way, without calling @finished. */
void worker_destroy(struct worker *worker);

#endif
