// SPDX-License-Identifier: MIT
/* A record's transfers: offset, alarms, event stamps and asynchronous completion. */
#include "ioc/records/binding.h"

#include <errno.h>
#include <inttypes.h>

#include <alarm.h>
#include <cantProceed.h>
#include <dbAccess.h>
#include <menuPriority.h>
#include <menuScan.h>
#include <recGbl.h>
#include <recSup.h>

#include "ioc/common/occurrence.h"
#include "ioc/records/offset.h"

/* A transfer with room for one register, and for a write's mask. */
struct own_transfer {
	struct transfer transfer;
	uint64_t scalar;
	char mask[];
};

static struct transfer *create_transfer(const struct binding *binding)
{
	const struct layout *layout = binding->layout;
	/* The driver wants a mask as long as the elements of its call, which may be several of ours. */
	size_t mask_bytes = layout->masked ? layout->shape.dlen : 0;
	struct own_transfer *own = callocMustSucceed(1, sizeof(*own) + mask_bytes, "regDev");

	for (size_t at = 0; at < mask_bytes; at += layout->format.bytes)
		raw_store(own->mask + at, layout->format.bytes, layout->write_mask);
	own->transfer =
		(struct transfer){ .device = binding->layout->device,
				   .shape = &layout->shape,
				   .data = binding->extras->buffer ? binding->extras->buffer :
								     &own->scalar,
				   .mask = mask_bytes ? own->mask : NULL,
				   .user = binding->record->name };
	return &own->transfer;
}

static struct transfer *transfer_of(struct binding *binding)
{
	if (!binding->extras->transfer)
		binding_own_extras(binding)->transfer = create_transfer(binding);
	return binding->extras->transfer;
}

void *binding_raw(struct binding *binding)
{
	return transfer_of(binding)->data;
}

static bool find_offset(struct binding *binding, int64_t *offset)
{
	*offset = binding->offset;
	return !binding->extras->dynamic ||
	       dynamic_offset_add(binding->extras->dynamic, binding->record, offset);
}

static void set_direction(const struct binding *binding, struct transfer *transfer, bool write)
{
	const dbCommon *record = binding->record;

	transfer->write = write;
	transfer->trace = record->tpro >= 2;
	transfer->priority = record->prio < menuPriorityHIGH ? record->prio : menuPriorityHIGH;
}

void binding_log(struct binding *binding, const struct transfer *transfer,
		 enum transfer_status status)
{
	if (status != TRANSFER_DONE && status != binding->logged)
		transfer_log_failure(transfer, status);
	if (status != TRANSFER_DONE)
		transfer_forget_explanation();
	binding->logged = status;
}

static void trace_value(const struct binding *binding)
{
	const struct transfer *transfer = binding->extras->transfer;
	const char *name = binding->record->name;

	if (binding->layout->format.class == CLASS_STRING)
		printf("%s: read \"%.*s\"\n", name, (int)binding->layout->shape.nelem,
		       (char *)transfer->data);
	else if (!binding->extras->buffer && binding->layout->shape.dlen)
		printf("%s: read %#" PRIx64 "\n", name,
		       raw_load(transfer->data, binding->layout->shape.dlen));
}

static epicsEnum16 alarm_for(const struct binding *binding, enum transfer_status status)
{
	if (status == TRANSFER_NO_OFFSET)
		return LINK_ALARM;
	if (status == TRANSFER_QUEUE_FULL)
		return SOFT_ALARM;
	return binding->layout->kind->output ? WRITE_ALARM : READ_ALARM;
}

/* The device has kept its setting instead of what was written. The record must not hide that. */
static enum transfer_status take_setting(struct binding *binding)
{
	const struct layout *layout = binding->layout;
	struct transfer *transfer = binding->extras->transfer;
	uint64_t written = raw_load(transfer->data, layout->format.bytes);
	int status = transfer_read_setting(transfer);

	/* A trigger has no setting, and nothing to show. */
	if (status)
		return status == -ESTALE ? TRANSFER_SUPERSEDED : TRANSFER_DONE;
	if (binding->layout->kind->store)
		binding->layout->kind->store(binding, transfer->data);
	else if ((raw_load(transfer->data, layout->format.bytes) ^ written) & layout->write_mask)
		return TRANSFER_SUPERSEDED;
	return TRANSFER_DONE;
}

/* Raises the alarm here, as Base does not always call an output's routine a second time. */
static void conclude(struct binding *binding, enum transfer_status status)
{
	if (status == TRANSFER_SUPERSEDED)
		status = take_setting(binding);
	binding->status = status;
	if (status == TRANSFER_DRIVER_FAILED && binding->layout->kind->about_device)
		return;
	binding_log(binding, binding->extras->transfer, status);
	if (status != TRANSFER_DONE)
		recGblSetSevr(binding->record, alarm_for(binding, status), INVALID_ALARM);
	else if (binding->record->tpro && !binding->layout->kind->output)
		trace_value(binding);
}

static void on_completion(const char *user, int driver_status)
{
	dbCommon *record = (dbCommon *)(user - offsetof(dbCommon, name));
	struct binding *binding = binding_of(record);
	enum transfer_status status = transfer_resume(binding->extras->transfer, driver_status);

	if (status == TRANSFER_PENDING)
		return;
	dbScanLock(record);
	conclude(binding, status);
	/* Not active yet: the driver has called back before returning, on the record's thread. */
	if (record->pact)
		record->rset->process(record);
	dbScanUnlock(record);
}

/* Base raises no alarm when it cannot get an event's time, so that is done here. */
static void stamp(const struct binding *binding)
{
	const struct occurrence *occurrence = occurrence_current();
	dbCommon *record = binding->record;
	bool by_device = record->tse == epicsTimeEventDeviceTime;
	bool wants_event_time;

	if (by_device && occurrence && occurrence->time_valid)
		record->time = occurrence->time;
	else if (by_device && (occurrence || binding->layout->device->has_events))
		epicsTimeGetCurrent(&record->time);
	if (!occurrence)
		return;
	wants_event_time = by_device || (record->tse > 0 && record->tse == (int)occurrence->code);
	if (!wants_event_time && record->scan != menuScanI_O_Intr)
		return;
	if (!occurrence->time_valid)
		recGblSetSevr(record, SOFT_ALARM, record->tse ? INVALID_ALARM : MINOR_ALARM);
	if (occurrence->after_gap)
		recGblSetSevr(record, SCAN_ALARM, MAJOR_ALARM);
}

static enum transfer_status start(struct binding *binding)
{
	struct transfer *transfer = transfer_of(binding);

	set_direction(binding, transfer, binding->layout->kind->output);
	transfer->callback =
		interruptAccept || binding->layout->device->read_setting ? on_completion : NULL;
	if (!find_offset(binding, &transfer->offset))
		return TRANSFER_NO_OFFSET;
	if (transfer->write && !binding->layout->write_mask)
		return TRANSFER_DONE;
	return transfer_start(transfer);
}

bool binding_transfer(struct binding *binding)
{
	dbCommon *record = binding->record;
	enum transfer_status status;

	if (!binding->layout->device) {
		recGblSetSevr(record, UDF_ALARM, INVALID_ALARM);
		return false;
	}
	if (record->pact)
		return binding->status == TRANSFER_DONE;
	binding->starts++;
	binding->status = TRANSFER_PENDING;
	status = start(binding);
	if (status != TRANSFER_PENDING)
		conclude(binding, status);
	else if (binding->status == TRANSFER_PENDING)
		record->pact = true;
	stamp(binding);
	return binding->status == TRANSFER_DONE;
}

long binding_result(const struct binding *binding)
{
	bool good = binding->status == TRANSFER_DONE || binding->status == TRANSFER_PENDING;

	return binding->layout->device && good ? 0 : -1;
}

long binding_write_scalar(struct binding *binding, uint64_t raw)
{
	unsigned int bytes = binding->layout->format.bytes;

	if (binding_is_direct(binding, binding->record) &&
	    !binding->layout->device->window_is_ordinary) {
		device_lock(binding->layout->device);
		if (binding->layout->masked)
			raw_merge(binding_address(binding), bytes, raw,
				  binding->layout->write_mask);
		else
			raw_store(binding_address(binding), bytes, raw);
		device_unlock(binding->layout->device);
		return 0;
	}
	if (!binding->record->pact)
		raw_store(binding_raw(binding), bytes, raw);
	binding_transfer(binding);
	return binding_result(binding);
}

long binding_refuse(struct binding *binding, enum transfer_status status)
{
	transfer_of(binding)->write = binding->layout->kind->output;
	conclude(binding, status);
	return -1;
}

enum transfer_status binding_start_read_back(struct binding *binding, struct transfer *transfer)
{
	transfer->device = binding->layout->device;
	transfer->shape = &binding->layout->shape;
	transfer->user = binding->record->name;
	transfer->offset = binding->extras->readback;
	set_direction(binding, transfer, false);
	if (binding->extras->readback < 0 && !find_offset(binding, &transfer->offset))
		return TRANSFER_NO_OFFSET;
	return transfer_start(transfer);
}

bool binding_read_back(struct binding *binding)
{
	struct transfer transfer = { .data = binding_raw(binding) };
	enum transfer_status status = binding_start_read_back(binding, &transfer);

	binding_log(binding, &transfer, status);
	if (status == TRANSFER_DONE)
		binding->layout->kind->store(binding, transfer.data);
	return status == TRANSFER_DONE;
}

int binding_read_setting(struct binding *binding)
{
	int status;

	if (!binding->layout->device->read_setting)
		return -ENOENT;
	/* With an offset that moves, there is no telling which setting is the record's. */
	if (binding->extras->dynamic)
		return -ESTALE;
	transfer_of(binding)->offset = binding->offset;
	status = transfer_read_setting(binding->extras->transfer);
	if (!status)
		binding->layout->kind->store(binding, binding->extras->transfer->data);
	return status;
}
