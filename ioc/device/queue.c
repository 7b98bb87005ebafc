// SPDX-License-Identifier: MIT
/* Work queues, which make a blocking driver asynchronous. */
#include <cantProceed.h>
#include <devLib.h>
#include <menuPriority.h>

#include "ioc/common/worker.h"
#include "ioc/device/transfer.h"

#define PRIORITIES (menuPriorityHIGH + 1)

struct lane {
	struct work_queue *queue;
	struct worker worker;
	struct transfer *first, *last;
	unsigned int length;
};

struct work_queue {
	/* Not the device's lock, which is held for as long as the driver blocks. */
	epicsMutexId lock;
	unsigned int capacity;
	struct lane lanes[PRIORITIES];
};

int regDevInstallWorkQueue(regDevice *driver, unsigned int maxEntries)
{
	struct device *device = device_of(driver);

	if (!device)
		return S_dev_noDevice;
	if (!device->queue) {
		device->queue = callocMustSucceed(1, sizeof(*device->queue), "regDev work queue");
		device->queue->lock = epicsMutexMustCreate();
	}
	device->queue->capacity = maxEntries;
	return 0;
}

static struct transfer *take_first(struct lane *lane)
{
	struct transfer *transfer;

	epicsMutexMustLock(lane->queue->lock);
	transfer = lane->first;
	if (transfer) {
		lane->first = transfer->next_queued;
		lane->length--;
	}
	epicsMutexUnlock(lane->queue->lock);
	return transfer;
}

static void serve(void *argument)
{
	struct lane *lane = argument;

	while (!worker_must_stop(&lane->worker)) {
		struct transfer *transfer = take_first(lane);

		if (transfer)
			transfer->callback(transfer->user, transfer_call_driver(transfer, NULL));
		else
			worker_sleep(&lane->worker, WORKER_FOREVER);
	}
}

bool work_queue_add(struct work_queue *queue, struct transfer *transfer)
{
	static const unsigned int thread_priorities[PRIORITIES] = { epicsThreadPriorityLow,
								    epicsThreadPriorityMedium,
								    epicsThreadPriorityHigh };
	struct lane *lane = &queue->lanes[transfer->priority];
	bool has_room;

	epicsMutexMustLock(queue->lock);
	if (!lane->queue) {
		lane->queue = queue;
		worker_start(&lane->worker, transfer->device->name,
			     thread_priorities[transfer->priority], serve, lane);
	}
	has_room = lane->length < queue->capacity;
	if (has_room) {
		transfer->next_queued = NULL;
		*(lane->length++ ? &lane->last->next_queued : &lane->first) = transfer;
		lane->last = transfer;
	}
	epicsMutexUnlock(queue->lock);
	worker_wake(&lane->worker);
	return has_room;
}
