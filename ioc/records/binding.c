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
#include "ioc/records/offset.h"

static const struct extras no_extras = { .readback = -1 };

static bool pv_exists(const char *name)
{
	DBENTRY entry;
	bool found;

	dbInitEntry(pdbbase, &entry);
	found = !dbFindRecord(&entry, name);
	dbFinishEntry(&entry);
	return found;
}

struct extras *binding_own_extras(struct binding *binding)
{
	if (binding->extras == &no_extras)
		binding->extras = memcpy(mallocMustSucceed(sizeof(no_extras), "regDev"), &no_extras,
					 sizeof(no_extras));
	return (struct extras *)binding->extras;
}

static int bind_device(struct setup *setup)
{
	struct parsed_link *link = &setup->link;
	struct device *device = device_find(link->device, link->device_length);

	setup->layout.device = device;
	if (!device) {
		link->error_place = link->device;
		return regdev_fail(
			&setup->error, -1,
			"expected a device that was configured before iocInit; \"dbior regDev\" lists them");
	}
	if (link->readback_place && !device_can_read(device)) {
		link->error_place = link->readback_place;
		return regdev_fail(&setup->error, -1,
				   "expected no readback, since the device cannot be read");
	}
	return 0;
}

static int bind_offsets(struct binding *binding, struct setup *setup)
{
	struct parsed_link *link = &setup->link;
	unsigned int unit = binding->layout->device->offset_unit;
	int64_t scale, readback;

	if (__builtin_mul_overflow(link->offset, unit, &binding->offset) ||
	    __builtin_mul_overflow(link->scale, unit, &scale) ||
	    __builtin_mul_overflow(link->readback, unit, &readback)) {
		link->error_place = link->device + link->device_length;
		return regdev_fail(&setup->error, -1, "expected a smaller offset");
	}
	if (link->readback_place)
		binding_own_extras(binding)->readback = readback;
	if (link->pv[0])
		binding_own_extras(binding)->dynamic = dynamic_offset_create(link->pv, scale);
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
	const struct record_kind *kind = binding->layout->kind;
	const struct parsed_link *link = &setup->link;
	enum register_type type = kind->default_type;

	if (link_option(link, OPTION_TYPE))
		type = link->options[OPTION_TYPE];
	else if (kind->choose_type)
		type = kind->choose_type(binding->record);
	if (kind->classes && !(register_types[type].class & kind->classes))
		return setup_fail(setup, OPTION_TYPE, "expected %s for this type of record",
				  describe_classes(kind->classes));
	format_init(&setup->layout.format, type, (uint64_t)link->options[OPTION_MASK],
		    (uint64_t)link->options[OPTION_INVERT]);
	setup->layout.shape = (struct shape){ .calls = 1, .width = setup->layout.format.bytes };
	if (kind->classes) {
		setup->layout.shape.dlen = setup->layout.format.bytes;
		setup->layout.shape.nelem = 1;
	}
	return 0;
}

void setup_range(struct setup *setup)
{
	format_set_range(&setup->layout.format, link_option(&setup->link, OPTION_LOW),
			 link_option(&setup->link, OPTION_HIGH));
}

static void prepare_mask(const struct binding *binding, struct layout *layout)
{
	unsigned int bytes = layout->format.bytes;

	layout->write_mask = layout->format.mask & layout->field;
	layout->masked = binding->layout->kind->output && layout->write_mask != width_mask(bytes);
	if (layout->write_mask)
		return;
	/* PSI regDev accepts such a link, but most often it lacks its T. */
	errlogPrintf(
		"regDev: %s: its masks leave none of the register's %u bits, so it %s; check T, M, MASK and SHFT\n",
		binding->record->name, 8 * bytes,
		binding->layout->kind->output ? "writes nothing" : "never changes");
	errlogFlush();
}

static bool can_use_window(const struct binding *binding, const struct layout *layout)
{
	const struct device *device = layout->device;
	const struct shape *shape = &layout->shape;

	if (!device->window || device->block.modes || device->queue || binding->extras->dynamic ||
	    !layout->write_mask || shape->calls != 1 || shape->dlen != shape->width ||
	    !transfer_in_range(device, shape, binding->offset))
		return false;
	/* Only an aligned read is whole without the lock. */
	return !((uintptr_t)(device->window + binding->offset) % shape->width);
}

static int bind(struct binding *binding, const char *text, struct setup *setup)
{
	const struct record_kind *kind = binding->layout->kind;
	int64_t period;

	if (link_parse(text, pv_exists, &setup->link, &setup->error) || bind_device(setup) ||
	    bind_offsets(binding, setup) || bind_type(binding, setup) ||
	    (kind->prepare && kind->prepare(binding, setup)))
		return -1;
	setup->layout.vector = (int)setup->link.options[OPTION_VECTOR];
	prepare_mask(binding, &setup->layout);
	period = setup->link.options[OPTION_UPDATE];
	if (period && kind->store && device_can_read(binding->layout->device) &&
	    update_add(binding, period))
		return setup_fail(setup, OPTION_UPDATE, "there is no memory for updates");
	if (can_use_window(binding, &setup->layout))
		setup->layout.window = setup->layout.device->window;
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
	record->stat = UDF_ALARM;
	record->sevr = INVALID_ALARM;
}

static void initialise_output(struct binding *binding)
{
	dbCommon *record = binding->record;

	if (binding_read_setting(binding) &&
	    (binding->extras->readback < 0 || !binding_read_back(binding)))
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
	int status;

	binding->record = record;
	binding->record->dpvt = binding;
	binding->extras = &no_extras;
	binding->layout = memset(&setup.layout, 0, sizeof(setup.layout));
	setup.layout.kind = kind;
	setup.layout.field = UINT64_MAX;
	format_init(&setup.layout.format, TYPE_INT16, 0, 0);
	status = bind(binding, text, &setup);
	if (status)
		setup.layout.device = NULL;
	binding->layout = layout_share(&setup.layout);
	if (status) {
		refuse(binding, text, &setup);
		return false;
	}
	device = binding->layout->device;
	*(device->last_binding ? &device->last_binding->next : &device->first_binding) = binding;
	device->last_binding = binding;
	regDevDebugLog(DBG_INIT, "%s: %s:%#" PRIx64 ", %zu x %zu x %u bytes\n",
		       binding->record->name, device->name, (uint64_t)binding->offset,
		       binding->layout->shape.calls, binding->layout->shape.nelem,
		       binding->layout->shape.dlen);
	if (kind->store)
		initialise_output(binding);
	return true;
}

static IOSCANPVT find_scan_list(const struct binding *binding)
{
	struct device *device = binding->layout->device;
	const struct block *block = &device->block;
	bool output = binding->layout->kind->output;
	bool asks_for_state =
		binding->layout->kind->about_device && block->modes & REGDEV_BLOCK_CHECKED;
	__auto_type ask = output ? device->support->getOutScanPvt : device->support->getInScanPvt;
	IOSCANPVT scan;

	if (block->modes & (output ? REGDEV_BLOCK_WRITE : REGDEV_BLOCK_READ) && !asks_for_state &&
	    binding->record->prio != menuPriorityHIGH && binding->layout->vector < 0)
		return output ? block->sent : block->received;
	if (!ask)
		return NULL;
	device_lock(device);
	scan = ask(device->driver, (size_t)binding->offset,
		   binding->layout->shape.dlen ? binding->layout->shape.width : 0,
		   layout_bytes(binding->layout) / binding->layout->shape.width,
		   binding->layout->vector, binding->record->name);
	device_unlock(device);
	return scan;
}

long binding_scan_list(int detach, dbCommon *record, IOSCANPVT *scan)
{
	struct binding *binding = binding_of(record);

	if (!binding->layout->device)
		return S_dev_badArgument;
	if (!detach)
		binding_own_extras(binding)->scan = find_scan_list(binding);
	*scan = binding->extras->scan;
	if (*scan)
		return 0;
	errlogPrintf("regDev: %s: %s has no I/O Intr for this record, which stays Passive\n",
		     record->name, binding->layout->device->name);
	return S_dev_badRequest;
}
