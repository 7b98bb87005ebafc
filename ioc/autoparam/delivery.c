// SPDX-License-Identifier: MIT
/*
 * Brings published values and ended requests to their records, on one thread for each PRIO.
 *
 * Base's callback queues have a fixed size and drop what does not fit, which would leave a record
 * active for ever, or stale without an alarm. Here a record waits in a list through its own link.
 */
#include "core.h"

#include <cantProceed.h>
#include <dbLock.h>
#include <errlog.h>
#include <menuPriority.h>

/* A few microseconds of trying, where the lock is held for a fraction of one. */
#define LOCK_TRIES 200

struct lane {
	const char *name;
	unsigned int priority;
	STAILQ_HEAD(binding_list, ap_binding) ready;
	epicsEventId wake;
	epicsThreadId thread;
};

static struct {
	epicsMutexId lock;
	bool accepting; /* samples may be delivered */
	bool stopping;
	unsigned int lanes_to_wake; /* a bit for each */
	struct binding_list parked; /* records with samples, while those may not */
	struct lane lanes[menuPriority_NUM_CHOICES];
} queues = {
	/* The priorities of Base's callback threads. */
	.lanes = { { "autoparamLow", epicsThreadPriorityScanLow - 1 },
		   { "autoparamMedium", epicsThreadPriorityScanLow + 4 },
		   { "autoparamHigh", epicsThreadPriorityScanHigh + 1 } },
};

enum job {
	JOB_NONE,
	JOB_COMPLETE,
	JOB_SAMPLE,
	JOB_REVIEW
};

/*
 * Base's mutexes inherit priority, so the kernel hands one straight to its waiter. Once a publisher
 * and a lane have met there, each finds the other holding it, and every value costs system calls.
 */
static void lock_queues(void)
{
	for (int i = 0; i < LOCK_TRIES; i++)
		if (epicsMutexTryLock(queues.lock) == epicsMutexLockOK)
			return;
	epicsMutexMustLock(queues.lock);
}

/* A lane that was woken under the lock would only run into it. */
static void unlock_queues(void)
{
	unsigned int lanes = queues.lanes_to_wake;

	queues.lanes_to_wake = 0;
	epicsMutexUnlock(queues.lock);
	for (size_t i = 0; i < menuPriority_NUM_CHOICES; i++)
		if (lanes & 1U << i)
			epicsEventMustTrigger(queues.lanes[i].wake);
}

static enum job next_job(const struct ap_inbox *inbox)
{
	if (inbox->completed)
		return JOB_COMPLETE;
	if (inbox->held)
		return JOB_NONE;
	if (inbox->count && queues.accepting)
		return JOB_SAMPLE;
	return inbox->review ? JOB_REVIEW : JOB_NONE;
}

static void schedule_locked(struct ap_binding *binding)
{
	struct ap_inbox *inbox = &binding->inbox;
	struct lane *lane = &queues.lanes[inbox->priority];

	if (inbox->count && !queues.accepting && !inbox->parked) {
		STAILQ_INSERT_TAIL(&queues.parked, binding, inbox.next_parked);
		inbox->parked = true;
	}
	if (inbox->listed || queues.stopping || next_job(inbox) == JOB_NONE)
		return;
	if (STAILQ_EMPTY(&lane->ready))
		queues.lanes_to_wake |= 1U << inbox->priority;
	STAILQ_INSERT_TAIL(&lane->ready, binding, inbox.next);
	inbox->listed = true;
}

static unsigned int slots(const struct ap_inbox *inbox)
{
	return inbox->fifo ? inbox->fifo : 1;
}

/* The caller clears the value. */
static struct ap_sample take_oldest(struct ap_inbox *inbox)
{
	struct ap_sample sample = inbox->samples[inbox->first];

	inbox->samples[inbox->first].value = (struct ap_value){ 0 };
	inbox->first = (inbox->first + 1) % slots(inbox);
	inbox->count--;
	return sample;
}

static void drop_until(struct ap_inbox *inbox, unsigned int count)
{
	while (inbox->count > count) {
		struct ap_sample sample = take_oldest(inbox);

		ap_value_clear(&sample.value);
	}
}

void ap_inbox_open(struct ap_binding *binding)
{
	struct ap_inbox *inbox = &binding->inbox;

	lock_queues();
	if (!inbox->samples)
		inbox->samples =
			callocMustSucceed(slots(inbox), sizeof(*inbox->samples), "autoparam");
	unlock_queues();
}

void ap_inbox_put(struct ap_binding *binding, const struct ap_sample *sample)
{
	struct ap_inbox *inbox = &binding->inbox;
	unsigned long overflows = 0;

	lock_queues();
	if (queues.accepting && inbox->fifo && inbox->count == inbox->fifo)
		overflows = ++inbox->overflows;
	drop_until(inbox, queues.accepting ? slots(inbox) - 1 : 0);
	ap_sample_assign(&inbox->samples[(inbox->first + inbox->count++) % slots(inbox)], sample);
	schedule_locked(binding);
	unlock_queues();
	/* The rest are counted for dbior: a warning for each would flood the log. */
	if (overflows == 1)
		errlogPrintf(
			"%s: values come faster than it processes, and the oldest are dropped; info(autoparam:FIFO) lengthens its queue\n",
			binding->record->name);
}

void ap_inbox_discard(struct ap_binding *binding)
{
	lock_queues();
	drop_until(&binding->inbox, 0);
	unlock_queues();
}

static void set_flag(struct ap_binding *binding, bool *flag, bool value)
{
	lock_queues();
	*flag = value;
	schedule_locked(binding);
	unlock_queues();
}

void ap_inbox_complete(struct ap_binding *binding)
{
	set_flag(binding, &binding->inbox.completed, true);
}

void ap_inbox_review(struct ap_binding *binding)
{
	set_flag(binding, &binding->inbox.review, true);
}

unsigned long ap_inbox_overflows(struct ap_binding *binding)
{
	lock_queues();
	unsigned long overflows = binding->inbox.overflows;

	unlock_queues();
	return overflows;
}

/* The caller holds the record's lock, so the job is still the right one when it is done. */
static enum job take_job(struct ap_binding *binding, struct ap_sample *sample)
{
	struct ap_inbox *inbox = &binding->inbox;

	lock_queues();
	inbox->held = binding->active;
	enum job job = next_job(inbox);

	if (job == JOB_COMPLETE)
		inbox->completed = inbox->held = false;
	else if (job == JOB_SAMPLE)
		*sample = take_oldest(inbox);
	else if (job == JOB_REVIEW)
		inbox->review = false;
	inbox->listed = false;
	inbox->priority = binding->record->prio % menuPriority_NUM_CHOICES;
	schedule_locked(binding);
	unlock_queues();
	return job;
}

/* Waits for a record that has a job. NULL when it is time to stop. */
static struct ap_binding *next_binding(struct lane *lane)
{
	lock_queues();
	while (STAILQ_EMPTY(&lane->ready) && !queues.stopping) {
		unlock_queues();
		epicsEventMustWait(lane->wake);
		lock_queues();
	}
	struct ap_binding *binding = queues.stopping ? NULL : STAILQ_FIRST(&lane->ready);

	if (binding)
		STAILQ_REMOVE_HEAD(&lane->ready, inbox.next);
	unlock_queues();
	return binding;
}

static void serve(void *lane)
{
	struct ap_binding *binding;

	while ((binding = next_binding(lane))) {
		struct ap_sample sample = { 0 };

		dbScanLock(binding->record);
		enum job job = take_job(binding, &sample);

		if (job == JOB_COMPLETE)
			ap_finish_request(binding);
		else if (job == JOB_SAMPLE)
			ap_deliver(binding, &sample);
		else if (job == JOB_REVIEW)
			ap_review(binding);
		dbScanUnlock(binding->record);
		ap_value_clear(&sample.value);
	}
}

void ap_delivery_init(void)
{
	queues.lock = epicsMutexMustCreate();
	STAILQ_INIT(&queues.parked);
	for (size_t i = 0; i < menuPriority_NUM_CHOICES; i++) {
		STAILQ_INIT(&queues.lanes[i].ready);
		queues.lanes[i].wake = epicsEventMustCreate(epicsEventEmpty);
	}
}

void ap_delivery_start(void)
{
	for (size_t i = 0; i < menuPriority_NUM_CHOICES; i++) {
		struct lane *lane = &queues.lanes[i];
		epicsThreadOpts options = { lane->priority, epicsThreadStackBig, 1 };

		lane->thread = epicsThreadCreateOpt(lane->name, serve, lane, &options);
		if (!lane->thread)
			cantProceed("autoparam: cannot start thread %s\n", lane->name);
	}
}

void ap_delivery_accept(bool accept)
{
	struct ap_binding *binding;

	lock_queues();
	queues.accepting = accept;
	while (accept && (binding = STAILQ_FIRST(&queues.parked))) {
		STAILQ_REMOVE_HEAD(&queues.parked, inbox.next_parked);
		binding->inbox.parked = false;
		schedule_locked(binding);
	}
	unlock_queues();
}

void ap_delivery_stop(void)
{
	lock_queues();
	queues.accepting = false;
	queues.stopping = true;
	unlock_queues();
	for (size_t i = 0; i < menuPriority_NUM_CHOICES; i++) {
		struct lane *lane = &queues.lanes[i];

		epicsEventMustTrigger(lane->wake);
		if (lane->thread)
			epicsThreadMustJoin(lane->thread);
		lane->thread = NULL;
	}
}
