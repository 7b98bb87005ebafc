/* SPDX-License-Identifier: MIT */
/* Moves data between a buffer and a device: by the driver, its work queue or the block copy. */
#ifndef IOC_DEVICE_TRANSFER_H
#define IOC_DEVICE_TRANSFER_H

#include <stdint.h>

#include "ioc/device/device.h"

/* How the buffer maps onto driver calls. */
struct shape {
	size_t calls; /* 1, unless the array is interlaced or a FIFO */
	size_t nelem; /* of each call */
	int64_t stride; /* between the offsets of calls */
	unsigned int dlen; /* 0 to probe the connection */
	unsigned int width; /* of the register type; less than @dlen in a packed FIFO */
};

enum transfer_status {
	TRANSFER_DONE,
	TRANSFER_PENDING,
	TRANSFER_SUPERSEDED,
	TRANSFER_OUT_OF_RANGE,
	TRANSFER_UNSUPPORTED,
	TRANSFER_DRIVER_FAILED,
	TRANSFER_QUEUE_FULL,
	TRANSFER_STALE_BLOCK,
	TRANSFER_ODD_BLOCK,
	/* Not from here, but from whoever works the offset and the data out. */
	TRANSFER_NO_OFFSET,
	TRANSFER_NO_SCALE,
};

struct transfer {
	struct device *device;
	const struct shape *shape;
	int64_t offset;
	void *data;
	void *mask; /* NULL, or dlen bytes */
	const char *user;
	/*
	 * NULL to wait for the end. Otherwise this is called once for each TRANSFER_PENDING, or
	 * several times, and must hand the status to transfer_resume().
	 */
	regDevTransferComplete callback;
	bool write;
	bool trace;
	uint8_t priority;

	/* Private. */
	bool whole_block;
	int driver_status;
	size_t calls_made;
	struct transfer *next_queued;
};

enum transfer_status transfer_start(struct transfer *transfer);
enum transfer_status transfer_resume(struct transfer *transfer, int driver_status);
/* Fills the buffer of a write with the device's stored setting. Returns 0 if it has one. */
int transfer_read_setting(const struct transfer *transfer);
bool transfer_in_range(const struct device *device, const struct shape *shape, int64_t offset);
/* Logs why @transfer ended with @status. */
void transfer_log_failure(const struct transfer *transfer, enum transfer_status status);

/* Why the driver has just failed on this thread. */
const char *transfer_explain(int driver_status);
void transfer_forget_explanation(void);

/* Between transfer.c and queue.c. The first returns the driver's status. */
int transfer_call_driver(struct transfer *transfer, regDevTransferComplete callback);
bool work_queue_add(struct work_queue *queue, struct transfer *transfer);

#endif
