// SPDX-License-Identifier: MIT
/*
 * Keeps outputs with the option U in step with their registers. Each device has one thread, which
 * updates one record at a time: so a slow device delays no other, and no work queue is flooded.
 */
#include "ioc/records/binding.h"

#include <stdlib.h>

#include <alarm.h>
#include <cantProceed.h>
#include <dbAccess.h>
#include <initHooks.h>

#include "ioc/common/post.h"
#include "ioc/common/worker.h"

#define NS_PER_MS 1000000

/* The records of one period, or those that wait for the trigger. */
struct group {
	uint64_t period_ns;
	uint64_t due_ns;
	struct binding *first, *last;
	struct group *next;
};

struct updater {
	struct worker worker;
	struct group *periodic;
	struct group triggered;
	atomic_bool trigger;
	struct transfer transfer;
	size_t buffer_size;
	_Atomic enum transfer_status completion;
};

void update_post(struct binding *binding)
{
	dbCommon *record = binding->record;

	if (record->udf)
		binding->layout->kind->post(binding, post_begin(record, UDF_ALARM, record->udfs));
	else
		binding->layout->kind->post(binding, post_begin(record, NO_ALARM, NO_ALARM));
}

static void on_completion(const char *user, int driver_status)
{
	struct updater *updater =
		binding_of(user - offsetof(dbCommon, name))->layout->device->updater;
	enum transfer_status status = transfer_resume(&updater->transfer, driver_status);

	if (status == TRANSFER_PENDING)
		return;
	updater->completion = status;
	worker_wake(&updater->worker);
}

/* Returns TRANSFER_PENDING if there is nothing to store. */
static enum transfer_status await_completion(struct updater *updater, struct binding *binding)
{
	unsigned int starts = binding->starts;

	dbScanUnlock(binding->record);
	while (updater->completion == TRANSFER_PENDING && !worker_must_stop(&updater->worker))
		worker_sleep(&updater->worker, WORKER_FOREVER);
	dbScanLock(binding->record);
	/* What was read before a write must not replace the value written. */
	if (binding->starts != starts || binding->record->pact)
		return TRANSFER_PENDING;
	return updater->completion;
}

static void update_locked(struct updater *updater, struct binding *binding)
{
	enum transfer_status status;

	atomic_store_explicit(&updater->completion, TRANSFER_PENDING, memory_order_relaxed);
	status = binding_start_read_back(binding, &updater->transfer);
	if (status == TRANSFER_PENDING)
		status = await_completion(updater, binding);
	if (status == TRANSFER_PENDING)
		return;
	if (binding->record->tpro)
		printf("%s: update%s\n", binding->record->name, status ? " failed" : "");
	binding_log(binding, &updater->transfer, status);
	if (status != TRANSFER_DONE) {
		post_invalid(binding->record,
			     status == TRANSFER_NO_OFFSET ? LINK_ALARM : READ_ALARM);
		return;
	}
	binding->layout->kind->store(binding, updater->transfer.data);
	update_post(binding);
}

static void update_group(struct updater *updater, const struct group *group)
{
	for (struct binding *binding = group->first;
	     binding && interruptAccept && !worker_must_stop(&updater->worker);
	     binding = binding->next_updated) {
		dbScanLock(binding->record);
		if (!binding->record->pact)
			update_locked(updater, binding);
		dbScanUnlock(binding->record);
	}
}

/* Returns when the next group is due. */
static uint64_t update_due_groups(struct updater *updater)
{
	uint64_t earliest_ns = UINT64_MAX;

	for (struct group *group = updater->periodic; group; group = group->next) {
		if (group->due_ns <= epicsMonotonicGet()) {
			if (group->due_ns)
				update_group(updater, group);
			group->due_ns = epicsMonotonicGet() + group->period_ns;
		}
		if (group->due_ns < earliest_ns)
			earliest_ns = group->due_ns;
	}
	return earliest_ns;
}

static void run(void *argument)
{
	struct updater *updater = argument;

	while (!worker_must_stop(&updater->worker)) {
		uint64_t due_ns = update_due_groups(updater);
		uint64_t now_ns = epicsMonotonicGet();

		if (atomic_exchange(&updater->trigger, false))
			update_group(updater, &updater->triggered);
		else if (worker_must_stop(&updater->worker))
			break; /* the wake-up may have been spent on a transfer */
		else if (due_ns == UINT64_MAX)
			worker_sleep(&updater->worker, WORKER_FOREVER);
		else if (due_ns > now_ns)
			worker_sleep(&updater->worker, (double)(due_ns - now_ns) * 1e-9);
	}
}

static void start_all(initHookState state)
{
	if (state != initHookAtIocRun)
		return;
	for (struct device *device = device_first(); device; device = device->next)
		if (device->updater && !device->updater->worker.run)
			worker_start(&device->updater->worker, device->name, epicsThreadPriorityLow,
				     run, device->updater);
}

void update_trigger(struct device *device)
{
	if (!device->updater || !interruptAccept)
		return;
	device->updater->trigger = true;
	worker_wake(&device->updater->worker);
}

static struct group *find_group(struct updater *updater, int64_t period_ms)
{
	struct group **group = &updater->periodic;

	if (period_ms < 0)
		return &updater->triggered;
	while (*group && (*group)->period_ns != (uint64_t)period_ms * NS_PER_MS)
		group = &(*group)->next;
	if (!*group) {
		*group = callocMustSucceed(1, sizeof(**group), "regDev update");
		(*group)->period_ns = (uint64_t)period_ms * NS_PER_MS;
	}
	return *group;
}

static bool grow_buffer(struct device *device, size_t size)
{
	struct updater *updater = device->updater;
	void *buffer;

	if (size <= updater->buffer_size)
		return true;
	buffer = device_allocate(device, size);
	if (!buffer)
		return false;
	if (!device->allocator)
		free(updater->transfer.data);
	else if (updater->transfer.data)
		device->allocator(device->driver, updater->transfer.data, 0);
	updater->transfer.data = buffer;
	updater->buffer_size = size;
	return true;
}

int update_add(struct binding *binding, int64_t period_ms)
{
	static bool hooked;
	struct device *device = binding->layout->device;
	struct group *group;

	if (!hooked)
		initHookRegister(start_all);
	hooked = true;
	if (!device->updater) {
		device->updater = callocMustSucceed(1, sizeof(*device->updater), "regDev update");
		device->updater->transfer.callback = on_completion;
	}
	if (!grow_buffer(device, layout_bytes(binding->layout)))
		return -1;
	group = find_group(device->updater, period_ms);
	*(group->last ? &group->last->next_updated : &group->first) = binding;
	group->last = binding;
	return 0;
}
