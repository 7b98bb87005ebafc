// SPDX-License-Identifier: MIT
#include "scans.h"

#include <search.h>
#include <stdatomic.h>
#include <stdlib.h>

#include <callback.h>
#include <cantProceed.h>
#include <dbAccess.h>
#include <initHooks.h>

/* Base adds a record to its list only after asking for that list. */
#define JOIN_DELAY 0.1

struct range {
	uint32_t address;
	uint32_t count;
	IOSCANPVT list;
	epicsCallback joined;
	struct range *next;
};

struct scans {
	void *tree;
	struct range *_Atomic first; /* only ever extended at the front, so it needs no lock */
	struct scans *next;
};

static struct scans *all_scans;

/* Not through Base's callback queue: it overflows when all registers change at once. */
static void scan(const struct range *range)
{
	for (int priority = NUM_CALLBACK_PRIORITIES - 1; priority >= 0; priority--)
		scanIoImmediate(range->list, priority);
}

void scans_notify_all(const struct scans *scans)
{
	for (const struct range *range = scans->first; range; range = range->next)
		scan(range);
}

/* Base drops the scans that come while the IOC does not run. */
static void catch_up(initHookState state)
{
	if (state != initHookAfterDatabaseRunning)
		return;
	for (const struct scans *scans = all_scans; scans; scans = scans->next)
		scans_notify_all(scans);
}

struct scans *scans_create(void)
{
	struct scans *scans = callocMustSucceed(1, sizeof(*scans), "LCP scans");

	if (!all_scans)
		initHookRegister(catch_up);
	scans->next = all_scans;
	all_scans = scans;
	return scans;
}

static int compare(const void *left, const void *right)
{
	const struct range *a = left, *b = right;

	if (a->address != b->address)
		return a->address < b->address ? -1 : 1;
	return (a->count > b->count) - (a->count < b->count);
}

static void scan_joined(epicsCallback *callback)
{
	scan(callback->user);
}

IOSCANPVT scans_get(struct scans *scans, uint32_t address, uint32_t count)
{
	struct range *const *known =
		tfind(&(struct range){ .address = address, .count = count }, &scans->tree, compare);
	struct range *range = known ? *known : callocMustSucceed(1, sizeof(*range), "LCP scans");

	if (!known) {
		*range = (struct range){ .address = address, .count = count, .next = scans->first };
		callbackSetCallback(scan_joined, &range->joined);
		callbackSetUser(range, &range->joined);
		scanIoInit(&range->list);
		if (!tsearch(range, &scans->tree, compare))
			cantProceed("LCP scans: out of memory\n");
		scans->first = range;
	}
	if (interruptAccept)
		callbackRequestDelayed(&range->joined, JOIN_DELAY);
	return range->list;
}

static int compare_with_register(const void *key, const void *element)
{
	const struct range *range = key;
	uint32_t address = ((const struct regdev_register *)element)->address;

	return address < range->address ? 1 : -(address - range->address >= range->count);
}

void scans_notify(struct scans *scans, const struct regdev_register *changed, size_t count)
{
	for (const struct range *range = scans->first; range; range = range->next)
		if (bsearch(range, changed, count, sizeof(*changed), compare_with_register))
			scan(range);
}
