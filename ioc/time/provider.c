// SPDX-License-Identifier: MIT
/* Base calls a provider with a global mutex held, so here it only reads the driver's pages. */
#include "ioc/time/provider.h"

#include <errno.h>
#include <string.h>

#include <dbAccess.h>
#include <dbStaticLib.h>
#include <epicsString.h>
#include <errlog.h>
#include <generalTimeSup.h>
#include <initHooks.h>
#include <regdev/events.h>

#include "ioc/common/occurrence.h"
#include "ioc/common/worker.h"
#include "lib/common/clock.h"

#define PRIORITY 70
#define FALLBACK_PRIORITY (LAST_RESORT_PRIORITY - 1)
#define WATCH_SECONDS 0.1
#define EVENT_BATCH 256

static struct {
	char *receiver;
	struct regdev_card *card;
	struct regdev_events *events; /* makes the card deliver the wanted codes */
	atomic_bool wanted[REGDEV_CODES];
	_Atomic uint64_t wanted_raw_ns[REGDEV_CODES]; /* since when none was missed; or 0 */
	IOSCANPVT changes;
	struct worker watcher;
} provider;

static int to_stamp(int64_t time_ns, epicsTimeStamp *stamp)
{
	int64_t seconds = time_ns / SECOND_NS - POSIX_TIME_AT_EPICS_EPOCH;

	if (seconds < 0 || seconds > UINT32_MAX)
		return S_time_unsynchronized;
	stamp->secPastEpoch = seconds;
	stamp->nsec = time_ns % SECOND_NS;
	return epicsTimeOK;
}

bool provider_now(struct regdev_time *now)
{
	return regdev_time_now(provider.card, now);
}

static int current_time(epicsTimeStamp *stamp)
{
	struct regdev_time now;

	return provider_now(&now) ? to_stamp(now.time_ns, stamp) : S_time_unsynchronized;
}

static int occurrence_time(const struct occurrence *occurrence, epicsTimeStamp *stamp)
{
	if (!occurrence->time_valid)
		return S_time_unsynchronized;
	*stamp = occurrence->time;
	return epicsTimeOK;
}

/* What the table held before the code was wanted, or while it is muted, need not be the latest. */
static int table_time(unsigned int code, epicsTimeStamp *stamp)
{
	uint64_t since_raw_ns = provider.wanted_raw_ns[code];
	struct regdev_status status;
	struct regdev_event event;

	if (!atomic_exchange(&provider.wanted[code], true))
		worker_wake(&provider.watcher);
	if (!since_raw_ns || regdev_card_latest(provider.card, code, &event, NULL) ||
	    !(event.flags & REGDEV_EVENT_TIME_VALID) || event.raw_ns < since_raw_ns ||
	    regdev_card_status(provider.card, &status, NULL) ||
	    (status.muted[code / 32] >> code % 32 & 1))
		return S_time_unsynchronized;
	return to_stamp(event.time_ns, stamp);
}

static int event_time(epicsTimeStamp *stamp, int code)
{
	const struct occurrence *own = occurrence_current();
	struct occurrence dispatched;
	struct regdev_time now;

	if (code == epicsTimeEventBestTime)
		return current_time(stamp);
	if (code < 1 || code >= REGDEV_CODES)
		return S_time_badEvent;
	if (own && !own->is_interrupt && own->code == (unsigned int)code)
		return occurrence_time(own, stamp);
	if (!provider_now(&now))
		return S_time_unsynchronized;
	/*
	 * Base lets no code's stamp go back. So in a burst, a stamp from further on would replace
	 * those of the occurrences whose records are still to be processed.
	 */
	if (occurrence_latest(code, &dispatched))
		return occurrence_time(&dispatched, stamp);
	return table_time(code, stamp);
}

/* Without an answer, a record with TSE -1 would keep its old stamp and show no alarm. */
static int fallback_time(epicsTimeStamp *stamp, int code)
{
	if (code != epicsTimeEventBestTime)
		return S_time_unsynchronized;
	return generalTimeGetExceptPriority(stamp, NULL, PRIORITY);
}

static void subscribe_wanted(void)
{
	for (unsigned int code = 1; code < REGDEV_CODES; code++) {
		struct regdev_error error;

		if (!provider.wanted[code] || provider.wanted_raw_ns[code])
			continue;
		provider.wanted_raw_ns[code] = read_clock_ns(CLOCK_MONOTONIC_RAW);
		if (regdev_events_subscribe(provider.events, code, &error)) {
			errlogPrintf("regdevTime: TSE %u: %s\n", code, error.message);
			provider.wanted_raw_ns[code] = UINT64_MAX;
		}
	}
}

/* After a gap the table may hold an occurrence that is not the latest. */
static void distrust_table(void)
{
	uint64_t now_raw_ns = read_clock_ns(CLOCK_MONOTONIC_RAW);

	for (unsigned int code = 1; code < REGDEV_CODES; code++)
		if (provider.wanted_raw_ns[code] && provider.wanted_raw_ns[code] < now_raw_ns)
			provider.wanted_raw_ns[code] = now_raw_ns;
}

/* Reading is also what finds a card that is back. */
static void look_for_gaps(void)
{
	struct regdev_event events[EVENT_BATCH];
	int count;

	do {
		count = regdev_events_read(provider.events, events, EVENT_BATCH, 0, NULL);
		for (int i = 0; i < count; i++)
			if (events[i].code == REGDEV_CODE_GAP &&
			    events[i].cause != REGDEV_GAP_OVERRUN)
				distrust_table();
	} while (count == EVENT_BATCH);
}

static void tell(const struct regdev_time *now, const struct regdev_error *absence)
{
	if (!now->reason)
		errlogPrintf("regdevTime: event time is valid\n");
	else
		errlogPrintf("regdevTime: event time is invalid (%s): %s; see regdevctl time\n",
			     regdev_fault_name(now->fault),
			     absence->code ? absence->message : regdev_reason_text(now->reason));
}

static void watch(void *unused)
{
	uint32_t fault = UINT32_MAX;

	while (!worker_must_stop(&provider.watcher)) {
		struct regdev_error absence = { 0 };
		struct regdev_time now;

		regdev_card_connect(provider.card, &absence);
		subscribe_wanted();
		look_for_gaps();
		provider_now(&now);
		if (now.fault != fault) {
			fault = now.fault;
			tell(&now, &absence);
			scanIoRequest(provider.changes);
		}
		worker_sleep(&provider.watcher, WATCH_SECONDS);
	}
}

/* So that the first occurrence of a code has a stamp, before any record has asked. */
static void want_codes_of_records(initHookState state)
{
	DBENTRY entry;

	if (state != initHookAfterInitDatabase)
		return;
	dbInitEntry(pdbbase, &entry);
	for (long types = dbFirstRecordType(&entry); !types; types = dbNextRecordType(&entry))
		for (long end = dbFirstRecord(&entry); !end; end = dbNextRecord(&entry)) {
			const dbCommon *record = entry.precnode->precord;

			if (record->tse > 0 && record->tse < REGDEV_CODES)
				provider.wanted[record->tse] = true;
		}
	dbFinishEntry(&entry);
	worker_wake(&provider.watcher);
}

static int open_receiver(const char *receiver, struct regdev_error *error)
{
	struct regdev_info info;
	int status = regdev_card_open(&provider.card, receiver,
				      REGDEV_OPEN_ABSENT_OK | REGDEV_OPEN_MANUAL, error);

	if (status)
		return status;
	if (!regdev_card_info(provider.card, &info, NULL) && info.kind != REGDEV_KIND_RECEIVER)
		status = regdev_fail(error, -EINVAL,
				     "%s is a %s; time comes from a receiver, see regdevctl list",
				     receiver, regdev_kind_name(info.kind));
	else
		status = regdev_events_open(&provider.events, receiver, REGDEV_OPEN_ABSENT_OK,
					    error);
	if (status)
		regdev_card_close(provider.card);
	return status;
}

int provider_start(const char *receiver, struct regdev_error *error)
{
	int status = open_receiver(receiver, error);

	if (status)
		return status;
	provider.receiver = epicsStrDup(receiver);
	scanIoInit(&provider.changes);
	worker_start(&provider.watcher, "regdevTime", epicsThreadPriorityMedium, watch, NULL);
	initHookRegister(want_codes_of_records);
	generalTimeRegisterCurrentProvider("regdev", PRIORITY, current_time);
	generalTimeRegisterEventProvider("regdev", PRIORITY, event_time);
	generalTimeRegisterEventProvider("regdev fallback", FALLBACK_PRIORITY, fallback_time);
	return 0;
}

const char *provider_receiver(void)
{
	return provider.receiver;
}

bool provider_alias(char alias[REGDEV_NAME_SIZE])
{
	struct regdev_info info;

	if (regdev_card_info(provider.card, &info, NULL))
		return false;
	memcpy(alias, info.alias, REGDEV_NAME_SIZE);
	return true;
}

IOSCANPVT provider_changes(void)
{
	return provider.changes;
}
