/* SPDX-License-Identifier: MIT */
/* A thread that can be woken, and that is stopped when the IOC shuts down. */
#ifndef IOC_COMMON_WORKER_H
#define IOC_COMMON_WORKER_H

#include <stdatomic.h>
#include <stdbool.h>

#include <epicsEvent.h>
#include <epicsMutex.h>
#include <epicsThread.h>

#define WORKER_FOREVER (-1.0)

struct worker {
	/* Optional: interrupts whatever the thread waits for apart from worker_sleep(). */
	void (*interrupt)(void *argument);

	/* Private. */
	void (*run)(void *argument);
	void *argument;
	epicsEventId wake, finished;
	atomic_bool stop;
	struct worker *next;
};

/* @run must return soon after worker_must_stop() has become true. */
void worker_start(struct worker *worker, const char *name, unsigned int priority,
		  void (*run)(void *argument), void *argument);
void worker_wake(struct worker *worker);
/* Returns early when woken, also if that was before the call. */
void worker_sleep(struct worker *worker, double seconds);

static inline bool worker_must_stop(struct worker *worker)
{
	return worker->stop;
}

#endif
