/* SPDX-License-Identifier: MIT */
/* What ties a record to a device, and the steps that all record types share. */
#ifndef IOC_RECORDS_BINDING_H
#define IOC_RECORDS_BINDING_H

#include <dbCommon.h>
#include <devSup.h>

#include "ioc/records/layout.h"
#include "ioc/values/link.h"

/* What Base's routines return to say that VAL is set, or is to be left alone. */
#define DO_NOT_CONVERT 2

struct binding;

/* A link while it is being bound. */
struct setup {
	struct parsed_link link;
	struct layout layout;
	struct regdev_error error;
};

/* Refuses a link because of an option, or of the option's default. */
#define setup_fail(setup, option, ...)                                    \
	((setup)->link.error_place = (setup)->link.option_places[option], \
	 regdev_fail(&(setup)->error, -1, __VA_ARGS__))

struct record_kind {
	unsigned int classes; /* of the register types that it takes; 0 if it moves no data */
	enum register_type default_type;
	bool output;
	bool about_device; /* it has no register, and works while the device does not */
	/* The rest is optional. Returns the type where the link has none. */
	enum register_type (*choose_type)(dbCommon *record);
	/* Completes the binding and its layout, which are those of one register so far. */
	int (*prepare)(struct binding *binding, struct setup *setup);
	/* For an output's readback: sets the record's fields, and posts what an update changed. */
	void (*store)(struct binding *binding, const void *raw);
	void (*post)(struct binding *binding, unsigned int events);
};

/* What a record of one register in a window can do without. */
struct extras {
	int64_t readback; /* negative if there is none */
	struct dynamic_offset *dynamic;
	struct array *array;
	void *buffer; /* the raw data of a string or an array */
	IOSCANPVT scan;
	struct transfer *transfer; /* made at its first use */
};

/* Kept small, as there may be very many. */
struct binding {
	const struct layout *layout; /* until the link is bound, the draft in its setup */
	int64_t offset;
	dbCommon *record;
	const struct extras *extras; /* changed through binding_own_extras() */
	struct binding *next, *next_updated;

	unsigned int starts; /* counts transfers, so that an update can tell that it is outdated */
	enum transfer_status status : 8; /* of the last transfer */
	enum transfer_status logged : 8; /* so that a lasting failure is logged once */
	bool starts_from_device; /* an output that was read back at initialisation */
};

static inline struct binding *binding_of(const void *record)
{
	return ((const dbCommon *)record)->dpvt;
}

static inline const struct format *format_of(const void *record)
{
	return &binding_of(record)->layout->format;
}

/*
 * binding.c. Parses the link and reads an output back. Returns false if the link is bad; then too
 * the record has a binding, which raises an alarm at each use.
 */
bool binding_create(void *record, const struct link *link, const struct record_kind *kind);
/* Until this is called, the binding shares empty extras with others. */
struct extras *binding_own_extras(struct binding *binding);
/* Takes L and H as the range of a number. */
void setup_range(struct setup *setup);
/* The get_ioint_info routine of all record types. */
long binding_scan_list(int detach, dbCommon *record, IOSCANPVT *scan);

/* access.c. The raw buffer of a record that is bound. */
void *binding_raw(struct binding *binding);
/*
 * Moves the raw buffer, or after an asynchronous transfer tells how that went. Returns
 * false if the transfer has failed or is pending; binding_result() is then what Base must be told.
 */
bool binding_transfer(struct binding *binding);
long binding_result(const struct binding *binding);
long binding_write_scalar(struct binding *binding, uint64_t raw);
/* Fails the processing for a reason that was found before the transfer. */
long binding_refuse(struct binding *binding, enum transfer_status status);
/* Reads an output back and waits for it. Sets the record's fields, but no alarm. */
bool binding_read_back(struct binding *binding);
/* The same from a device that keeps settings. Returns 0, or why it has none. */
int binding_read_setting(struct binding *binding);
/* Starts @transfer, which must have its data and callback, as a read of the output's value. */
enum transfer_status binding_start_read_back(struct binding *binding, struct transfer *transfer);
void binding_log(struct binding *binding, const struct transfer *transfer,
		 enum transfer_status status);

/* update.c. A negative period means on trigger. */
int update_add(struct binding *binding, int64_t period_ms);
void update_trigger(struct device *device);
/* Stamps an output that has been read back, clears its alarm and posts monitors. */
void update_post(struct binding *binding);

/* Whether the register may be reached without the driver, with nothing to trace or stamp. */
static inline bool binding_is_direct(const struct binding *binding, const dbCommon *record)
{
	return binding->layout->window && !(record->tpro | record->tse | regDevDebug);
}

static inline char *binding_address(const struct binding *binding)
{
	return binding->layout->window + binding->offset;
}

static inline bool scalar_read(void *record, uint64_t *raw)
{
	struct binding *binding = binding_of(record);

	if (__builtin_expect(binding_is_direct(binding, record) &&
				     !binding->layout->device->lock_is_shared,
			     1)) {
		*raw = raw_load(binding_address(binding), format_of(record)->bytes);
		return true;
	}
	if (!binding_transfer(binding))
		return false;
	*raw = raw_load(binding_raw(binding), format_of(record)->bytes);
	return true;
}

/* Returns what Base must be told. */
static inline long scalar_write(void *record, uint64_t raw)
{
	struct binding *binding = binding_of(record);
	const struct layout *layout = binding->layout;

	if (!binding_is_direct(binding, record) || binding->layout->device->lock_is_shared ||
	    !binding->layout->device->window_is_ordinary)
		return binding_write_scalar(binding, raw);
	if (layout->masked)
		raw_merge_atomic(binding_address(binding), layout->format.bytes, raw,
				 layout->write_mask);
	else
		raw_store(binding_address(binding), layout->format.bytes, raw);
	return 0;
}

static inline int64_t binding_decode(const struct binding *binding, const void *raw)
{
	return format_decode(&binding->layout->format,
			     raw_load(raw, binding->layout->format.bytes));
}

/* Defines the device support table regDev_NAME. */
#define DEVICE_SUPPORT(name, table_type, count, init, ...)                                  \
	static table_type regDev_##name = { { count, NULL, NULL, init, binding_scan_list }, \
					    __VA_ARGS__ };                                  \
	epicsExportAddress(dset, regDev_##name)

/* Defines init_NAME(), which binds the link in @field to NAME_kind and returns @status. */
#define INIT_RECORD(name, record_type, field, status)                                  \
	static long init_##name(dbCommon *record)                                      \
	{                                                                              \
		binding_create(record, &((record_type *)record)->field, &name##_kind); \
		return status;                                                         \
	}

#endif
