// SPDX-License-Identifier: MIT
#include "ioc/drivers/dispatcher.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include <callback.h>
#include <cantProceed.h>
#include <epicsStdio.h>
#include <epicsString.h>
#include <errlog.h>
#include <initHooks.h>
#include <regdev/events.h>

#include "ioc/common/occurrence.h"
#include "ioc/common/worker.h"

#define BATCH 64
#define NS_PER_SECOND 1000000000
#define RETRY_SECONDS 1.0
#define LOG_INTERVAL_NS NS_PER_SECOND

struct code {
	_Atomic IOSCANPVT scan;
	_Atomic uint64_t dispatched;
	uint64_t gaps_seen;
};

struct member {
	regDevice *device;
	struct member *next;
};

struct dispatcher {
	char *card_name;
	struct regdev_card *card;
	struct regdev_events *events;
	struct member *_Atomic members;
	IOSCANPVT state_scan;
	epicsMutexId lock; /* for @started, and for adding to @codes */
	bool started;
	struct worker worker;
	struct dispatcher *next;

	/* Only the thread changes these. */
	bool connected;
	bool is_receiver;
	_Atomic uint64_t gaps, lost;
	uint64_t next_log_ns;
	struct code codes[REGDEV_CODES];
};

static struct dispatcher *dispatchers;

/* So that no record gets the stamp of an event that is yet to be dispatched, or is from before. */
static void publish_no_time(const struct dispatcher *dispatcher)
{
	for (unsigned int code = 0; dispatcher->is_receiver && code < REGDEV_CODES; code++)
		if (dispatcher->codes[code].scan)
			occurrence_publish(&(struct occurrence){ .code = code });
}

static void set_connected(struct dispatcher *dispatcher, bool connected)
{
	if (connected == dispatcher->connected)
		return;
	dispatcher->connected = connected;
	publish_no_time(dispatcher);
	errlogPrintf("regdev: card %s is %s\n", dispatcher->card_name,
		     connected ? "connected" : "gone; its records are INVALID until it returns");
	for (struct member *member = dispatcher->members; member; member = member->next)
		regDevSetConnected(member->device, connected);
	scanIoRequest(dispatcher->state_scan);
}

static bool find_card(struct dispatcher *dispatcher, struct regdev_error *error)
{
	struct regdev_info info;

	if (regdev_card_connect(dispatcher->card, error) ||
	    regdev_card_info(dispatcher->card, &info, error))
		return false;
	dispatcher->is_receiver = info.kind == REGDEV_KIND_RECEIVER;
	return true;
}

static void note_loss(struct dispatcher *dispatcher, const struct regdev_event *gap)
{
	uint64_t now_ns = epicsMonotonicGet();

	dispatcher->gaps++;
	dispatcher->lost += gap->count;
	if (now_ns < dispatcher->next_log_ns)
		return;
	dispatcher->next_log_ns = now_ns + LOG_INTERVAL_NS;
	errlogPrintf("regdev: card %s: events were lost: %s (gaps so far: %" PRIu64 ")\n",
		     dispatcher->card_name, regdev_gap_text(gap->cause),
		     (uint64_t)dispatcher->gaps);
}

static void handle_gap(struct dispatcher *dispatcher, const struct regdev_event *gap)
{
	if (gap->cause == REGDEV_GAP_OFFLINE)
		set_connected(dispatcher, false);
	else if (gap->cause == REGDEV_GAP_ONLINE)
		set_connected(dispatcher, find_card(dispatcher, NULL));
	else
		note_loss(dispatcher, gap);
}

/* An interrupt has no event time, and gets the system's. */
static bool find_time(const struct dispatcher *dispatcher, const struct regdev_event *event,
		      epicsTimeStamp *time)
{
	struct timespec posix = { event->time_ns / NS_PER_SECOND, event->time_ns % NS_PER_SECOND };

	if (!dispatcher->is_receiver)
		return !epicsTimeGetCurrent(time);
	return event->flags & REGDEV_EVENT_TIME_VALID && !epicsTimeFromTimespec(time, &posix);
}

static void dispatch(struct dispatcher *dispatcher, const struct regdev_event *event)
{
	struct code *code = &dispatcher->codes[event->code];
	uint64_t gaps = dispatcher->gaps;
	struct occurrence occurrence = { .code = event->code,
					 .is_interrupt = !dispatcher->is_receiver,
					 .after_gap = code->gaps_seen != gaps };
	IOSCANPVT scan = code->scan;

	if (!scan)
		return;
	code->gaps_seen = gaps;
	occurrence.time_valid = find_time(dispatcher, event, &occurrence.time);
	occurrence_publish(&occurrence);
	occurrence_of_thread = &occurrence;
	for (int priority = NUM_CALLBACK_PRIORITIES - 1; priority >= 0; priority--)
		scanIoImmediate(scan, priority);
	occurrence_of_thread = NULL;
	code->dispatched++;
}

static void run(void *argument)
{
	struct dispatcher *dispatcher = argument;
	struct regdev_event batch[BATCH];
	struct regdev_error error;
	int last_error = 0;

	while (!worker_must_stop(&dispatcher->worker)) {
		int count = regdev_events_read(dispatcher->events, batch, BATCH, -1, &error);

		for (int i = 0; i < count; i++) {
			if (batch[i].code < REGDEV_CODES)
				dispatch(dispatcher, &batch[i]);
			else if (batch[i].code == REGDEV_CODE_GAP)
				handle_gap(dispatcher, &batch[i]);
		}
		/* By now the records have told the card to drop its interrupt. */
		if (count > 0)
			regdev_events_rearm(dispatcher->events, NULL);
		if (count >= 0 || count == -EINTR || count == -ECANCELED) {
			last_error = 0;
			continue;
		}
		if (count != last_error)
			errlogPrintf("regdev: card %s: no events: %s\n", dispatcher->card_name,
				     error.message);
		last_error = count;
		worker_sleep(&dispatcher->worker, RETRY_SECONDS);
	}
}

static void cancel(void *argument)
{
	regdev_events_cancel(((struct dispatcher *)argument)->events);
}

/* Not before records can be processed: an interrupt that nobody serves would come again at once. */
static void start(struct dispatcher *dispatcher)
{
	struct regdev_error error;

	epicsMutexMustLock(dispatcher->lock);
	dispatcher->started = true;
	for (unsigned int code = 0; code < REGDEV_CODES; code++)
		if (dispatcher->codes[code].scan &&
		    regdev_events_subscribe(dispatcher->events, code, &error))
			errlogPrintf(
				"regdev: card %s: records with V=%u will not be processed: %s\n",
				dispatcher->card_name, code, error.message);
	epicsMutexUnlock(dispatcher->lock);
	publish_no_time(dispatcher);
	scanIoRequest(dispatcher->state_scan);
	dispatcher->worker.interrupt = cancel;
	worker_start(&dispatcher->worker, dispatcher->card_name, epicsThreadPriorityMax - 1, run,
		     dispatcher);
}

static void start_all(initHookState state)
{
	if (state != initHookAfterInterruptAccept)
		return;
	for (struct dispatcher *dispatcher = dispatchers; dispatcher; dispatcher = dispatcher->next)
		start(dispatcher);
}

static struct dispatcher *create(const char *card_name, struct regdev_error *error)
{
	unsigned int flags = REGDEV_OPEN_WRITE | REGDEV_OPEN_ABSENT_OK;
	struct dispatcher *dispatcher = callocMustSucceed(1, sizeof(*dispatcher), "regdev card");
	struct regdev_error absence;

	if (regdev_card_open(&dispatcher->card, card_name, flags | REGDEV_OPEN_MAP, error) ||
	    regdev_events_open(&dispatcher->events, card_name, flags, error)) {
		if (dispatcher->card)
			regdev_card_close(dispatcher->card);
		free(dispatcher);
		return NULL;
	}
	dispatcher->card_name = epicsStrDup(card_name);
	dispatcher->lock = epicsMutexMustCreate();
	scanIoInit(&dispatcher->state_scan);
	dispatcher->connected = find_card(dispatcher, &absence);
	if (!dispatcher->connected)
		printf("regdev: the records of %s are INVALID for now: %s\n", card_name,
		       absence.message);
	return dispatcher;
}

struct dispatcher *dispatcher_get(const char *card_name, struct regdev_error *error)
{
	struct dispatcher *dispatcher = dispatchers;

	while (dispatcher && strcmp(dispatcher->card_name, card_name) != 0)
		dispatcher = dispatcher->next;
	if (dispatcher)
		return dispatcher;
	dispatcher = create(card_name, error);
	if (!dispatcher)
		return NULL;
	if (!dispatchers)
		initHookRegister(start_all);
	dispatcher->next = dispatchers;
	dispatchers = dispatcher;
	return dispatcher;
}

struct regdev_card *dispatcher_card(const struct dispatcher *dispatcher)
{
	return dispatcher->card;
}

void dispatcher_add_device(struct dispatcher *dispatcher, regDevice *device)
{
	struct member *member = callocMustSucceed(1, sizeof(*member), "regdev card");

	*member = (struct member){ device, dispatcher->members };
	dispatcher->members = member;
}

void dispatcher_set_irq_mode(struct dispatcher *dispatcher, unsigned int mode)
{
	regdev_events_set_irq_mode(dispatcher->events, mode);
}

IOSCANPVT dispatcher_code_list(struct dispatcher *dispatcher, unsigned int code,
			       struct regdev_error *error)
{
	IOSCANPVT scan;

	epicsMutexMustLock(dispatcher->lock);
	scan = dispatcher->codes[code].scan;
	if (!scan &&
	    (!dispatcher->started || !regdev_events_subscribe(dispatcher->events, code, error))) {
		scanIoInit(&scan);
		dispatcher->codes[code].gaps_seen = dispatcher->gaps;
		dispatcher->codes[code].scan = scan;
	}
	epicsMutexUnlock(dispatcher->lock);
	return scan;
}

IOSCANPVT dispatcher_state_list(const struct dispatcher *dispatcher)
{
	return dispatcher->state_scan;
}

void dispatcher_report(struct dispatcher *dispatcher, int level)
{
	printf("card %s, %s, %" PRIu64 " gaps with at least %" PRIu64 " lost events\n",
	       dispatcher->card_name,
	       regdev_card_connect(dispatcher->card, NULL) ? "absent" : "connected",
	       (uint64_t)dispatcher->gaps, (uint64_t)dispatcher->lost);
	for (unsigned int code = 0; level > 0 && code < REGDEV_CODES; code++)
		if (dispatcher->codes[code].scan)
			printf("    V=%u: %" PRIu64 " times\n", code,
			       (uint64_t)dispatcher->codes[code].dispatched);
}
