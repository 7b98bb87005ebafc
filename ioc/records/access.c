// SPDX-License-Identifier: MIT
/* A record's transfers: offset, alarms, event stamps and asynchronous completion. */
#include "ioc/records/binding.h"

#include <errno.h>
#include <inttypes.h>

#include <alarm.h>
#include <dbAccess.h>
#include <menuPriority.h>
#include <menuScan.h>
#include <recGbl.h>
#include <recSup.h>

#include "ioc/common/occurrence.h"

static bool find_offset(struct binding *binding, int64_t *offset)
{
	struct dynamic_offset *dynamic = binding->dynamic;
	epicsInt32 index;
	long count = 1;
	bool valid;

	*offset = binding->offset;
	if (!dynamic)
		return true;
	if (!dynamic->address.precord && dbNameToAddr(dynamic->name, &dynamic->address)) {
		dynamic->address.precord = NULL;
		return false;
	}
	dbScanLock(dynamic->address.precord);
	valid = !dbGet(&dynamic->address, DBR_LONG, &index, NULL, &count, NULL) && count == 1 &&
		dynamic->address.precord->sevr < INVALID_ALARM;
	dbScanUnlock(dynamic->address.precord);
	/* An offset that has wrapped must not come out inside the device. */
	if (valid && (__builtin_mul_overflow(index, dynamic->scale, offset) ||
		      __builtin_add_overflow(*offset, binding->offset, offset)))
		*offset = -1;
	return valid;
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
	const struct transfer *transfer = &binding->transfer;
	const char *name = binding->record->name;

	if (binding->format.class == CLASS_STRING)
		printf("%s: read \"%.*s\"\n", name, (int)binding->shape.nelem,
		       (char *)transfer->data);
	else if (transfer->data == &binding->scalar && binding->shape.dlen)
		printf("%s: read %#" PRIx64 "\n", name,
		       raw_load(transfer->data, binding->shape.dlen));
}

static epicsEnum16 alarm_for(const struct binding *binding, enum transfer_status status)
{
	if (status == TRANSFER_NO_OFFSET)
		return LINK_ALARM;
	if (status == TRANSFER_QUEUE_FULL)
		return SOFT_ALARM;
	return binding->kind->output ? WRITE_ALARM : READ_ALARM;
}

/* Raises the alarm here, as Base does not always call an output's routine a second time. */
static void conclude(struct binding *binding, enum transfer_status status)
{
	if (status == TRANSFER_SUPERSEDED) {
		if (binding->kind->store && !transfer_read_setting(&binding->transfer))
			binding->kind->store(binding, binding->transfer.data);
		status = TRANSFER_DONE;
	}
	binding->status = status;
	if (status == TRANSFER_DRIVER_FAILED && binding->kind->about_device)
		return;
	binding_log(binding, &binding->transfer, status);
	if (status != TRANSFER_DONE)
		recGblSetSevr(binding->record, alarm_for(binding, status), INVALID_ALARM);
	else if (binding->record->tpro && !binding->kind->output)
		trace_value(binding);
}

static void on_completion(const char *user, int driver_status)
{
	dbCommon *record = (dbCommon *)(user - offsetof(dbCommon, name));
	struct binding *binding = binding_of(record);
	enum transfer_status status = transfer_resume(&binding->transfer, driver_status);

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
	else if (by_device && (occurrence || binding->device->has_events))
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
	struct transfer *transfer = &binding->transfer;

	set_direction(binding, transfer, binding->kind->output);
	transfer->callback =
		interruptAccept || binding->device->read_setting ? on_completion : NULL;
	if (!find_offset(binding, &transfer->offset))
		return TRANSFER_NO_OFFSET;
	if (transfer->write && !binding->write_mask)
		return TRANSFER_DONE;
	return transfer_start(transfer);
}

bool binding_transfer(struct binding *binding)
{
	dbCommon *record = binding->record;
	enum transfer_status status;

	if (!binding->device) {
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

	return binding->device && good ? 0 : -1;
}

long binding_write_scalar(struct binding *binding, uint64_t raw)
{
	unsigned int bytes = binding->format.bytes;

	if (binding_is_direct(binding, binding->record) && !binding->device->window_is_ordinary) {
		device_lock(binding->device);
		if (binding->transfer.mask)
			raw_merge(binding->direct, bytes, raw, binding->write_mask);
		else
			raw_store(binding->direct, bytes, raw);
		device_unlock(binding->device);
		return 0;
	}
	if (!binding->record->pact)
		raw_store(&binding->scalar, bytes, raw);
	binding_transfer(binding);
	return binding_result(binding);
}

long binding_refuse(struct binding *binding, enum transfer_status status)
{
	binding->transfer.write = binding->kind->output;
	conclude(binding, status);
	return -1;
}

enum transfer_status binding_start_read_back(struct binding *binding, struct transfer *transfer)
{
	transfer->device = binding->device;
	transfer->shape = &binding->shape;
	transfer->user = binding->record->name;
	transfer->offset = binding->readback;
	set_direction(binding, transfer, false);
	if (binding->readback < 0 && !find_offset(binding, &transfer->offset))
		return TRANSFER_NO_OFFSET;
	return transfer_start(transfer);
}

bool binding_read_back(struct binding *binding)
{
	struct transfer transfer = { .data = binding->transfer.data };
	enum transfer_status status = binding_start_read_back(binding, &transfer);

	binding_log(binding, &transfer, status);
	if (status == TRANSFER_DONE)
		binding->kind->store(binding, transfer.data);
	return status == TRANSFER_DONE;
}

int binding_read_setting(struct binding *binding)
{
	int status;

	binding->transfer.offset = binding->offset;
	/* With an offset that moves, there is no telling which setting is the record's. */
	status = binding->dynamic ? -ESTALE : transfer_read_setting(&binding->transfer);
	if (!status)
		binding->kind->store(binding, binding->transfer.data);
	return status;
}
