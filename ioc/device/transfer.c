// SPDX-License-Identifier: MIT
#include "ioc/device/transfer.h"

#include <errno.h>
#include <inttypes.h>

#include <dbAccessDefs.h>
#include <errlog.h>
#include <menuPriority.h>

#include "ioc/device/dump.h"

static __thread char explanation[300];

void regDevExplainFailure(const char *reason)
{
	snprintf(explanation, sizeof(explanation), "%s", reason);
}

const char *transfer_explain(int driver_status)
{
	if (!explanation[0])
		snprintf(explanation, sizeof(explanation), "its driver answers with status %d",
			 driver_status);
	return explanation;
}

void transfer_forget_explanation(void)
{
	explanation[0] = '\0';
}

static size_t call_bytes(const struct shape *shape)
{
	return shape->dlen * shape->nelem;
}

bool transfer_in_range(const struct device *device, const struct shape *shape, int64_t offset)
{
	int64_t last;
	size_t end;

	if (!shape->dlen)
		return true;
	if (__builtin_mul_overflow(shape->calls - 1, shape->stride, &last) ||
	    __builtin_add_overflow(offset, last, &last) || offset < 0 || last < 0 ||
	    __builtin_add_overflow(offset > last ? offset : last, call_bytes(shape), &end))
		return false;
	return !device->size || end <= device->size;
}

/* One call of the driver, or one piece of the block copy. */
struct piece {
	size_t offset;
	unsigned int dlen;
	size_t nelem;
	char *data;
	char *mask;
};

static struct piece own_piece(const struct transfer *transfer, size_t index)
{
	const struct shape *shape = transfer->shape;

	if (!shape->dlen)
		return (struct piece){ 0 };
	return (struct piece){ (size_t)(transfer->offset + (int64_t)index * shape->stride),
			       shape->dlen, shape->nelem,
			       (char *)transfer->data + index * call_bytes(shape), transfer->mask };
}

static unsigned int block_width(const struct transfer *transfer)
{
	return transfer->device->block.modes & REGDEV_BLOCK_TYPED ? transfer->shape->width : 1;
}

static struct piece driver_piece(const struct transfer *transfer, size_t index)
{
	const struct device *device = transfer->device;
	unsigned int width = block_width(transfer);

	if (!transfer->whole_block)
		return own_piece(transfer, index);
	return (struct piece){ 0, width, device->size / width, device->block.copy, NULL };
}

static size_t driver_calls(const struct transfer *transfer)
{
	return transfer->whole_block ? 1 : transfer->shape->calls;
}

static void trace(const struct transfer *transfer, size_t index)
{
	struct piece piece = driver_piece(transfer, index);

	printf("%s: %s %zu x %u bytes at %s:%#zx\n", transfer->user,
	       transfer->write ? "write" : "read", piece.nelem, piece.dlen, transfer->device->name,
	       piece.offset);
	if (transfer->trace && piece.dlen)
		dump_memory(piece.offset, transfer->device->offset_unit, piece.data,
			    piece.dlen * piece.nelem,
			    transfer->whole_block ? piece.dlen : transfer->shape->width);
}

static bool is_traced(const struct transfer *transfer)
{
	return transfer->trace || regDevDebug & (transfer->write ? DBG_OUT : DBG_IN);
}

int transfer_call_driver(struct transfer *transfer, regDevTransferComplete callback)
{
	struct device *device = transfer->device;
	int status = 0;

	transfer_forget_explanation();
	/* After ASYNC_COMPLETION the transfer belongs to the callback, which may be running. */
	device_lock(device);
	while (!status && transfer->calls_made < driver_calls(transfer)) {
		struct piece piece = driver_piece(transfer, transfer->calls_made++);

		if (transfer->write)
			status = device->support->write(
				device->driver, piece.offset, piece.dlen, piece.nelem, piece.data,
				piece.mask, transfer->priority, callback, transfer->user);
		else
			status = device->support->read(device->driver, piece.offset, piece.dlen,
						       piece.nelem, piece.data, transfer->priority,
						       callback, transfer->user);
	}
	device_unlock(device);
	return status;
}

static void copy_piece(const struct transfer *transfer, struct piece piece)
{
	const struct block *block = &transfer->device->block;
	char *in_copy = block->copy + piece.offset;
	const char *from = transfer->write ? piece.data : in_copy;
	char *to = transfer->write ? in_copy : piece.data;

	if (from == to)
		return; /* a mapped array */
	/* Swapping concerns each element of a packed FIFO, whose masks are all alike. */
	if (block->swap) {
		piece.nelem *= piece.dlen / transfer->shape->width;
		piece.dlen = transfer->shape->width;
	}
	if (block->ordinary)
		copy_ordinary(piece.dlen, piece.nelem, from, to, piece.mask, block->swap);
	else
		regDevCopy(piece.dlen, piece.nelem, from, to, piece.mask, block->swap);
}

static enum transfer_status access_copy(const struct transfer *transfer)
{
	struct device *device = transfer->device;
	bool stale;

	device_lock(device);
	stale = device->block.stale && !transfer->write;
	for (size_t i = 0; !stale && transfer->shape->dlen && i < transfer->shape->calls; i++)
		copy_piece(transfer, own_piece(transfer, i));
	device_unlock(device);
	return stale ? TRANSFER_STALE_BLOCK : TRANSFER_DONE;
}

static enum transfer_status finish_block(const struct transfer *transfer,
					 enum transfer_status status)
{
	struct device *device = transfer->device;
	struct block *block = &device->block;
	bool checked = !transfer->write && block->modes & REGDEV_BLOCK_CHECKED;

	if (checked) {
		device_lock(device);
		block->stale = status != TRANSFER_DONE;
		device_unlock(device);
	}
	if (!status && !transfer->write)
		status = access_copy(transfer);
	if ((!status || checked) && interruptAccept)
		scanIoRequest(transfer->write ? block->sent : block->received);
	return status;
}

static enum transfer_status finish(struct transfer *transfer, int driver_status)
{
	enum transfer_status status = driver_status ? TRANSFER_DRIVER_FAILED : TRANSFER_DONE;

	if (driver_status == REGDEV_SUPERSEDED && transfer->write && transfer->device->read_setting)
		return TRANSFER_SUPERSEDED;
	transfer->driver_status = driver_status;
	if (!status && is_traced(transfer))
		for (size_t i = 0; i < transfer->calls_made; i++)
			trace(transfer, i);
	return transfer->whole_block ? finish_block(transfer, status) : status;
}

static enum transfer_status run(struct transfer *transfer)
{
	regDevTransferComplete callback = transfer->callback;
	int status = transfer_call_driver(transfer, callback);

	return status == ASYNC_COMPLETION && callback ? TRANSFER_PENDING : finish(transfer, status);
}

enum transfer_status transfer_start(struct transfer *transfer)
{
	struct device *device = transfer->device;
	bool has_function = transfer->write ? !!device->support->write : !!device->support->read;
	bool by_copy =
		device->block.modes & (transfer->write ? REGDEV_BLOCK_WRITE : REGDEV_BLOCK_READ);

	transfer->calls_made = 0;
	transfer->whole_block = by_copy && transfer->priority == menuPriorityHIGH;
	if (!transfer_in_range(device, transfer->shape, transfer->offset))
		return TRANSFER_OUT_OF_RANGE;
	if (transfer->whole_block && device->size % block_width(transfer))
		return TRANSFER_ODD_BLOCK;
	if (by_copy && !transfer->whole_block && transfer->shape->dlen)
		return access_copy(transfer);
	if (by_copy && transfer->write)
		access_copy(transfer);
	if (!has_function)
		return by_copy ? finish(transfer, 0) : TRANSFER_UNSUPPORTED;
	if (!device->queue || !transfer->callback)
		return run(transfer);
	return work_queue_add(device->queue, transfer) ? TRANSFER_PENDING : TRANSFER_QUEUE_FULL;
}

enum transfer_status transfer_resume(struct transfer *transfer, int driver_status)
{
	if (driver_status || transfer->calls_made == driver_calls(transfer))
		return finish(transfer, driver_status);
	return run(transfer);
}

int transfer_read_setting(const struct transfer *transfer)
{
	struct device *device = transfer->device;
	int status = 0;

	if (!device->read_setting || !transfer_in_range(device, transfer->shape, transfer->offset))
		return -ENOENT;
	device_lock(device);
	for (size_t i = 0; !status && i < transfer->shape->calls; i++) {
		struct piece piece = own_piece(transfer, i);

		status = device->read_setting(device->driver, piece.offset, piece.dlen, piece.nelem,
					      piece.data, piece.mask);
	}
	device_unlock(device);
	return status;
}

void transfer_log_failure(const struct transfer *transfer, enum transfer_status status)
{
	static const char *const reasons[] = {
		[TRANSFER_SUPERSEDED] = "it keeps a stored setting, which this record cannot show",
		[TRANSFER_UNSUPPORTED] = "its driver has no function for that",
		[TRANSFER_QUEUE_FULL] = "its work queue is full",
		[TRANSFER_STALE_BLOCK] =
			"the block has not been read; process an input with PRIO HIGH",
		[TRANSFER_ODD_BLOCK] = "the block's size is no multiple of this record's type",
		[TRANSFER_NO_OFFSET] = "the record that gives the offset is invalid or unreadable",
		[TRANSFER_NO_SCALE] = "LOPR and HOPR are equal, so values cannot be scaled",
	};
	char text[100];
	const char *reason = text;

	if (status == TRANSFER_OUT_OF_RANGE)
		snprintf(text, sizeof(text),
			 "from offset %" PRId64 " the access leaves its %zu bytes",
			 transfer->offset, transfer->device->size);
	else if (status == TRANSFER_DRIVER_FAILED)
		reason = transfer_explain(transfer->driver_status);
	else
		reason = reasons[status];
	errlogPrintf("regDev: %s: cannot %s %s: %s\n", transfer->user,
		     transfer->write ? "write" : "read", transfer->device->name, reason);
}
