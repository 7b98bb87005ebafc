// SPDX-License-Identifier: MIT
#include "ioc/common/worker.h"

#include <errlog.h>
#include <initHooks.h>

/* A driver that hangs must not keep the IOC from exiting. */
#define STOP_TIMEOUT_SECONDS 5.0

static struct worker *_Atomic workers;

static void stop_all(initHookState state)
{
	struct worker *first;
	double timeout = STOP_TIMEOUT_SECONDS;

	if (state != initHookAtShutdown)
		return;
	first = atomic_exchange(&workers, NULL);
	for (struct worker *worker = first; worker; worker = worker->next) {
		worker->stop = true;
		worker_wake(worker);
		if (worker->interrupt)
			worker->interrupt(worker->argument);
	}
	for (struct worker *worker = first; worker; worker = worker->next)
		if (epicsEventWaitWithTimeout(worker->finished, timeout) != epicsEventOK)
			timeout = 0;
	if (timeout == 0)
		errlogPrintf("regDev: a driver is still busy; exiting without it\n");
}

static void register_hook(void *unused)
{
	initHookRegister(stop_all);
}

static void run_thread(void *argument)
{
	struct worker *worker = argument;

	worker->run(worker->argument);
	epicsEventMustTrigger(worker->finished);
}

void worker_start(struct worker *worker, const char *name, unsigned int priority,
		  void (*run)(void *argument), void *argument)
{
	static epicsThreadOnceId once = EPICS_THREAD_ONCE_INIT;

	epicsThreadOnce(&once, register_hook, NULL);
	worker->run = run;
	worker->argument = argument;
	worker->wake = epicsEventMustCreate(epicsEventEmpty);
	worker->finished = epicsEventMustCreate(epicsEventEmpty);
	worker->next = workers;
	while (!atomic_compare_exchange_weak(&workers, &worker->next, worker))
		;
	epicsThreadMustCreate(name, priority, epicsThreadGetStackSize(epicsThreadStackBig),
			      run_thread, worker);
}

void worker_wake(struct worker *worker)
{
	epicsEventMustTrigger(worker->wake);
}

void worker_sleep(struct worker *worker, double seconds)
{
	if (seconds == WORKER_FOREVER)
		epicsEventMustWait(worker->wake);
	else
		epicsEventWaitWithTimeout(worker->wake, seconds);
}
