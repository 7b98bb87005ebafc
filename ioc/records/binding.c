// SPDX-License-Identifier: MIT
/* From a record's link to its binding. */
#include "ioc/records/binding.h"

#include <inttypes.h>
#include <string.h>

#include <alarm.h>
#include <cantProceed.h>
#include <dbAccessDefs.h>
#include <dbStaticLib.h>
#include <devLib.h>
#include <errlog.h>
#include <menuPriority.h>

#include "ioc/common/pool.h"

static bool pv_exists(const char *name)
{
	DBENTRY entry;
	bool found;

	dbInitEntry(pdbbase, &entry);
	found = !dbFindRecord(&entry, name);
	dbFinishEntry(&entry);
	return found;
}

static int bind_device(struct binding *binding, struct setup *setup)
{
	struct parsed_link *link = &setup->link;

	binding->device = device_find(link->device, link->device_length);
	if (!binding->device) {
		link->error_place = link->device;
		return regdev_fail(
			&setup->error, -1,
			"expected a device that was configured before iocInit; \"dbior regDev\" lists them");
	}
	if (link->readback_place && !device_can_read(binding->device)) {
		link->error_place = link->readback_place;
		return regdev_fail(&setup->error, -1,
				   "expected no readback, since the device cannot be read");
	}
	return 0;
}

static int bind_offsets(struct binding *binding, struct setup *setup)
{
	struct parsed_link *link = &setup->link;
	unsigned int unit = binding->device->offset_unit;
	size_t name_size = strlen(link->pv) + 1;
	int64_t scale;

	if (__builtin_mul_overflow(link->offset, unit, &binding->offset) ||
	    __builtin_mul_overflow(link->scale, unit, &scale) ||
	    __builtin_mul_overflow(link->readback_place ? link->readback : -1, unit,
				   &binding->readback)) {
		link->error_place = link->device + link->device_length;
		return regdev_fail(&setup->error, -1, "expected a smaller offset");
	}
	if (link->pv[0]) {
		binding->dynamic = callocMustSucceed(1, sizeof(*binding->dynamic) + name_size,
						     "regDev offset");
		binding->dynamic->scale = scale;
		memcpy(binding->dynamic->name, link->pv, name_size);
	}
	return 0;
}

static const char *describe_classes(unsigned int classes)
{
	if (classes == CLASS_STRING)
		return "string";
	if (classes == CLASS_BINARY)
		return "an integer type";
	return classes & CLASS_FLOAT ? "a numeric type" : "an integer or BCD type";
}

static int bind_type(struct binding *binding, struct setup *setup)
{
	const struct record_kind *kind = binding->kind;
	const struct parsed_link *link = &setup->link;
	enum register_type type = kind->default_type;

	if (link_option(link, OPTION_TYPE))
		type = link->options[OPTION_TYPE];
	else if (kind->choose_type)
		type = kind->choose_type(binding->record);
	if (kind->classes && !(register_types[type].class & kind->classes))
		return setup_fail(setup, OPTION_TYPE, "expected %s for this type of record",
				  describe_classes(kind->classes));
	format_init(&binding->format, type, (uint64_t)link->options[OPTION_MASK],
		    (uint64_t)link->options[OPTION_INVERT]);
	binding->shape = (struct shape){ .calls = 1, .width = binding->format.bytes };
	if (kind->classes) {
		binding->shape.dlen = binding->format.bytes;
		binding->shape.nelem = 1;
	}
	return 0;
}

void binding_set_range(struct binding *binding, const struct setup *setup)
{
	format_set_range(&binding->format, link_option(&setup->link, OPTION_LOW),
			 link_option(&setup->link, OPTION_HIGH));
}

/* The driver wants a mask as long as the elements of its call, which may be several of ours. */
static void prepare_mask(struct binding *binding)
{
	unsigned int width = binding->format.bytes;
	unsigned int dlen = binding->shape.dlen;
	char *mask = (char *)&binding->scalar_mask;

	binding->write_mask = binding->format.mask & binding->field;
	if (!binding->kind->output || binding->write_mask == width_mask(width))
		return;
	if (dlen > sizeof(binding->scalar_mask))
		mask = callocMustSucceed(1, dlen, "regDev mask");
	for (unsigned int at = 0; at < dlen; at += width)
		raw_store(mask + at, width, binding->write_mask);
	binding->transfer.mask = mask;
}

static void prepare_direct(struct binding *binding)
{
	const struct device *device = binding->device;
	const struct shape *shape = &binding->shape;
	char *address;

	if (!device->window || device->block.modes || device->queue || binding->dynamic ||
	    !binding->write_mask || shape->calls != 1 || shape->dlen != shape->width ||
	    !transfer_in_range(device, shape, binding->offset))
		return;
	/* Only an aligned read is whole without the lock. */
	address = device->window + binding->offset;
	if (!((uintptr_t)address % shape->width))
		binding->direct = address;
}

static int bind(struct binding *binding, const char *text, struct setup *setup)
{
	const struct record_kind *kind = binding->kind;
	int64_t period;

	if (link_parse(text, pv_exists, &setup->link, &setup->error) ||
	    bind_device(binding, setup) || bind_offsets(binding, setup) ||
	    bind_type(binding, setup) || (kind->prepare && kind->prepare(binding, setup)))
		return -1;
	binding->vector = (int)setup->link.options[OPTION_VECTOR];
	binding->transfer.device = binding->device;
	prepare_mask(binding);
	prepare_direct(binding);
	period = setup->link.options[OPTION_UPDATE];
	if (period && kind->store && device_can_read(binding->device) &&
	    update_add(binding, period))
		return setup_fail(setup, OPTION_UPDATE, "there is no memory for updates");
	return 0;
}

static void refuse(struct binding *binding, const char *text, const struct setup *setup)
{
	const char *place = setup->link.error_place ? setup->link.error_place : text + strlen(text);
	dbCommon *record = binding->record;

	/* The "@" is the first character. */
	errlogPrintf("regDev: %s: bad link at character %td (%s%.20s%s): %s\n", record->name,
		     place - text + 2, *place ? "\"" : "its end", place, *place ? "\"" : "",
		     setup->error.message);
	errlogFlush();
	binding->device = NULL;
	binding->direct = NULL;
	record->stat = UDF_ALARM;
	record->sevr = INVALID_ALARM;
}

static void initialise_output(struct binding *binding)
{
	dbCommon *record = binding->record;

	if (binding_read_setting(binding) && (binding->readback < 0 || !binding_read_back(binding)))
		return;
	binding->starts_from_device = true;
	record->stat = record->udf ? UDF_ALARM : NO_ALARM;
	record->sevr = record->udf ? record->udfs : NO_ALARM;
}

bool binding_create(void *record, const struct link *link, const struct record_kind *kind)
{
	static struct pool pool;
	struct binding *binding = pool_take(&pool, sizeof(*binding));
	const char *text = link->type == INST_IO ? link->value.instio.string : "";
	struct device *device;
	struct setup setup;

	binding->record = record;
	binding->record->dpvt = binding;
	binding->kind = kind;
	binding->field = UINT64_MAX;
	binding->transfer = (struct transfer){ .shape = &binding->shape,
					       .data = &binding->scalar,
					       .user = binding->record->name };
	format_init(&binding->format, TYPE_INT16, 0, 0);
	if (bind(binding, text, &setup)) {
		refuse(binding, text, &setup);
		return false;
	}
	device = binding->device;
	*(device->last_binding ? &device->last_binding->next : &device->first_binding) = binding;
	device->last_binding = binding;
	regDevDebugLog(DBG_INIT, "%s: %s:%#" PRIx64 ", %zu x %zu x %u bytes\n",
		       binding->record->name, device->name, (uint64_t)binding->offset,
		       binding->shape.calls, binding->shape.nelem, binding->shape.dlen);
	if (kind->store)
		initialise_output(binding);
	return true;
}

static IOSCANPVT find_scan_list(const struct binding *binding)
{
	struct device *device = binding->device;
	const struct block *block = &device->block;
	bool output = binding->kind->output;
	bool asks_for_state = binding->kind->about_device && block->modes & REGDEV_BLOCK_CHECKED;
	__auto_type ask = output ? device->support->getOutScanPvt : device->support->getInScanPvt;
	IOSCANPVT scan;

	if (block->modes & (output ? REGDEV_BLOCK_WRITE : REGDEV_BLOCK_READ) && !asks_for_state &&
	    binding->record->prio != menuPriorityHIGH && binding->vector < 0)
		return output ? block->sent : block->received;
	if (!ask)
		return NULL;
	device_lock(device);
	scan = ask(device->driver, (size_t)binding->offset,
		   binding->shape.dlen ? binding->shape.width : 0,
		   binding_bytes(binding) / binding->shape.width, binding->vector,
		   binding->record->name);
	device_unlock(device);
	return scan;
}

long binding_scan_list(int detach, dbCommon *record, IOSCANPVT *scan)
{
	struct binding *binding = binding_of(record);

	if (!binding->device)
		return S_dev_badArgument;
	if (!detach)
		binding->scan = find_scan_list(binding);
	*scan = binding->scan;
	if (*scan)
		return 0;
	errlogPrintf("regDev: %s: %s has no I/O Intr for this record, which stays Passive\n",
		     record->name, binding->device->name);
	return S_dev_badRequest;
}
