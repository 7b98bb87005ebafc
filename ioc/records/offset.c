// SPDX-License-Identifier: MIT
/*
 * The record that gives an offset is locked while its user is, and lock sets may take offsets from
 * each other. So threads note what they wait for. The one that would close a circle reads without
 * the lock instead: the lock's holder cannot go on, and so changes nothing, until it has finished.
 */
#include "ioc/records/offset.h"

#include <string.h>
#include <sys/queue.h>

#include <alarm.h>
#include <cantProceed.h>
#include <dbAccess.h>
#include <epicsMutex.h>

struct dynamic_offset {
	int64_t scale;
	DBADDR address; /* looked up at first use, when all records have been initialised */
	char name[];
};

struct waiter {
	dbCommon *held, *wanted;
	LIST_ENTRY(waiter) others;
};

static epicsMutexId waiters_lock;
static LIST_HEAD(, waiter) waiters;

struct dynamic_offset *dynamic_offset_create(const char *name, int64_t scale)
{
	size_t name_size = strlen(name) + 1;
	struct dynamic_offset *dynamic =
		callocMustSucceed(1, sizeof(*dynamic) + name_size, "regDev offset");

	if (!waiters_lock)
		waiters_lock = epicsMutexMustCreate();
	dynamic->scale = scale;
	memcpy(dynamic->name, name, name_size);
	return dynamic;
}

static bool share_lock(dbCommon *a, dbCommon *b)
{
	return dbLockGetLockId(a) == dbLockGetLockId(b);
}

static const struct waiter *find_holder(dbCommon *record)
{
	const struct waiter *waiter;

	LIST_FOREACH(waiter, &waiters, others)
		if (share_lock(waiter->held, record))
			break;
	return waiter;
}

/* The walk ends, since no waiter that would close a circle is ever listed. */
static bool closes_circle(const struct waiter *self)
{
	const struct waiter *waiter = self;

	while (waiter && !share_lock(waiter->wanted, self->held))
		waiter = find_holder(waiter->wanted);
	return waiter;
}

/* Returns false if @wanted is not locked, because nothing can change it while @held is. */
static bool lock_unless_frozen(dbCommon *held, dbCommon *wanted)
{
	struct waiter self = { .held = held, .wanted = wanted };
	bool frozen;

	epicsMutexMustLock(waiters_lock);
	frozen = closes_circle(&self);
	if (!frozen)
		LIST_INSERT_HEAD(&waiters, &self, others);
	epicsMutexUnlock(waiters_lock);
	if (frozen)
		return false;
	dbScanLock(wanted);
	epicsMutexMustLock(waiters_lock);
	LIST_REMOVE(&self, others);
	epicsMutexUnlock(waiters_lock);
	return true;
}

bool dynamic_offset_add(struct dynamic_offset *dynamic, dbCommon *user, int64_t *offset)
{
	DBADDR *address = &dynamic->address;
	epicsInt32 index;
	long count = 1;
	int64_t distance;
	bool locked, valid;

	if (!address->precord && dbNameToAddr(dynamic->name, address)) {
		address->precord = NULL;
		return false;
	}
	locked = lock_unless_frozen(user, address->precord);
	valid = !dbGet(address, DBR_LONG, &index, NULL, &count, NULL) && count == 1 &&
		address->precord->sevr < INVALID_ALARM;
	if (locked)
		dbScanUnlock(address->precord);
	if (valid && (__builtin_mul_overflow(index, dynamic->scale, &distance) ||
		      __builtin_add_overflow(*offset, distance, offset)))
		*offset = -1;
	return valid;
}
