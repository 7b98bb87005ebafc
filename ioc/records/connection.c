// SPDX-License-Identifier: MIT
/* What becomes of records when their device goes and comes, and the records that tell of it. */
#include "ioc/records/binding.h"

#include <errno.h>
#include <limits.h>

#include <alarm.h>
#include <biRecord.h>
#include <boRecord.h>
#include <dbAccess.h>
#include <devLib.h>
#include <eventRecord.h>
#include <menuPini.h>
#include <menuScan.h>
#include <recGbl.h>

#include "ioc/common/post.h"

#include <epicsExport.h>

static void invalidate(struct binding *binding)
{
	if (binding->record->sevr != INVALID_ALARM)
		post_invalid(binding->record,
			     binding->layout->kind->output ? WRITE_ALARM : READ_ALARM);
}

/* Its device keeps settings. PINI would put a default over a live one, or fire a trigger again. */
static void restore_output(struct binding *binding)
{
	bool was_written = binding->starts && binding->status == TRANSFER_DONE;
	int status;

	if (!binding->layout->kind->store)
		return;
	status = binding_read_setting(binding);
	if (!status || (binding->extras->readback >= 0 ? binding_read_back(binding) :
							 was_written && status != -ESTALE))
		update_post(binding);
}

static void initialise_again(struct binding *binding)
{
	dbCommon *record = binding->record;
	bool at_start = record->pini == menuPiniYES || record->pini == menuPiniRUN ||
			record->pini == menuPiniRUNNING;

	if (binding->layout->kind->output && binding->layout->device->read_setting) {
		restore_output(binding);
	} else if (binding->layout->kind->store && binding->extras->readback >= 0) {
		if (binding_read_back(binding))
			update_post(binding);
	} else if (at_start && record->scan != menuScanI_O_Intr) {
		dbProcess(record);
	}
}

/* In order of PHAS, as Base does at start-up. */
static void for_each_record(struct device *device, void (*action)(struct binding *binding))
{
	for (int phase = SHRT_MIN, next; phase <= SHRT_MAX; phase = next) {
		next = SHRT_MAX + 1;
		for (struct binding *binding = device->first_binding; binding;
		     binding = binding->next) {
			dbCommon *record = binding->record;

			dbScanLock(record);
			if (record->phas > phase && record->phas < next)
				next = record->phas;
			if (record->phas == phase && !record->pact &&
			    !binding->layout->kind->about_device)
				action(binding);
			dbScanUnlock(record);
		}
	}
}

int regDevSetConnected(regDevice *driver, int connected)
{
	struct device *device = device_of(driver);

	if (!device)
		return S_dev_noDevice;
	if (!connected && device->block.modes & REGDEV_BLOCK_CHECKED) {
		device_lock(device);
		device->block.stale = true;
		device_unlock(device);
	}
	if (interruptAccept)
		for_each_record(device, connected ? initialise_again : invalidate);
	return 0;
}

/* The type of a probe counts only where it sets off a block that moves in that width. */
static const struct record_kind event_kind = { .default_type = TYPE_UINT32 };
INIT_RECORD(event, eventRecord, inp, 0)

static long read_event(eventRecord *record)
{
	if (binding_transfer(binding_of(record)))
		record->udf = false;
	return binding_result(binding_of(record));
}

DEVICE_SUPPORT(event, eventdset, 5, init_event, read_event);

static const struct record_kind stat_kind = { .default_type = TYPE_UINT32, .about_device = true };
INIT_RECORD(stat, biRecord, inp, 0)

static long read_stat(biRecord *record)
{
	struct binding *binding = binding_of(record);

	if (!binding_transfer(binding) && binding->status != TRANSFER_DRIVER_FAILED)
		return binding_result(binding);
	record->rval = binding->status == TRANSFER_DONE;
	return 0;
}

DEVICE_SUPPORT(stat, bidset, 5, init_stat, read_stat);

static const struct record_kind updater_kind = { .output = true, .about_device = true };
INIT_RECORD(updater, boRecord, out, DO_NOT_CONVERT)

static long write_updater(boRecord *record)
{
	struct device *device = binding_of(record)->layout->device;

	if (!device) {
		recGblSetSevr(record, UDF_ALARM, INVALID_ALARM);
		return -1;
	}
	if (record->val)
		update_trigger(device);
	return 0;
}

DEVICE_SUPPORT(updater, bodset, 5, init_updater, write_updater);
