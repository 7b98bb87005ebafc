// SPDX-License-Identifier: MIT
/* longin, longout, int64in and int64out. */
#include "ioc/records/binding.h"

#include <caeventmask.h>
#include <epicsVersion.h>
#include <int64inRecord.h>
#include <int64outRecord.h>
#include <longinRecord.h>
#include <longoutRecord.h>

#include "ioc/common/post.h"

#include <epicsExport.h>

#define LONGOUT_HAS_OOPT (EPICS_VERSION_INT >= VERSION_INT(7, 0, 8, 0))

static enum register_type choose_int64_type(dbCommon *record)
{
	legacy_notice(record->name, "a link without T means int64", "a link without T means int16");
	return regDevLegacy ? TYPE_INT16 : TYPE_INT64;
}

static int prepare_output(struct binding *binding, struct setup *setup)
{
	/* With no scale to keep symmetric, the lowest value is allowed too. */
	if (setup->layout.format.class == CLASS_SIGNED)
		setup->layout.format.min--;
	setup_range(setup);
	return 0;
}

static long write_integer(void *record, int64_t value)
{
	const struct format *format = format_of(record);

	return scalar_write(record, format_encode(format, format_saturate_pattern(format, value)));
}

static bool leaves_deadband(int64_t last, int64_t value, int64_t deadband)
{
	uint64_t distance = (uint64_t)value - (uint64_t)last;

	return deadband < 0 || (value < last ? -distance : distance) > (uint64_t)deadband;
}

#define POST_INTEGER(record, events)                                                  \
	do {                                                                          \
		if (leaves_deadband((record)->mlst, (record)->val, (record)->mdel)) { \
			(record)->mlst = (record)->val;                               \
			(events) |= DBE_VALUE;                                        \
		}                                                                     \
		if (leaves_deadband((record)->alst, (record)->val, (record)->adel)) { \
			(record)->alst = (record)->val;                               \
			(events) |= DBE_LOG;                                          \
		}                                                                     \
		post_field((dbCommon *)(record), &(record)->val, events);             \
	} while (0)

static const struct record_kind longin_kind = { CLASS_INTEGER, .default_type = TYPE_INT16 };
INIT_RECORD(longin, longinRecord, inp, 0)

static long read_longin(longinRecord *record)
{
	uint64_t raw;

	if (!scalar_read(record, &raw))
		return binding_result(binding_of(record));
	record->val = (epicsInt32)format_decode(format_of(record), raw);
	return 0;
}

DEVICE_SUPPORT(longin, longindset, 5, init_longin, read_longin);

static const struct record_kind int64in_kind = { CLASS_INTEGER, .choose_type = choose_int64_type };
INIT_RECORD(int64in, int64inRecord, inp, 0)

static long read_int64in(int64inRecord *record)
{
	uint64_t raw;

	if (!scalar_read(record, &raw))
		return binding_result(binding_of(record));
	record->val = format_decode(format_of(record), raw);
	return 0;
}

DEVICE_SUPPORT(int64in, int64indset, 5, init_int64in, read_int64in);

static void store_longout(struct binding *binding, const void *raw)
{
	longoutRecord *record = (longoutRecord *)binding->record;

	record->val = (epicsInt32)binding_decode(binding, raw);
	record->udf = false;
#if LONGOUT_HAS_OOPT
	record->pval = record->val;
#endif
}

static void post_longout(struct binding *binding, unsigned int events)
{
	POST_INTEGER((longoutRecord *)binding->record, events);
}

static const struct record_kind longout_kind = {
	.classes = CLASS_INTEGER,
	.default_type = TYPE_INT16,
	.output = true,
	.prepare = prepare_output,
	.store = store_longout,
	.post = post_longout,
};

static long init_longout(dbCommon *common)
{
	longoutRecord *record = (longoutRecord *)common;

	if (binding_create(record, &record->out, &longout_kind))
		return 0;
#if LONGOUT_HAS_OOPT
	/* Processing without a write would clear the alarm. */
	record->oopt = longoutOOPT_Every_Time;
#endif
	return 0;
}

static long write_longout(longoutRecord *record)
{
	return write_integer(record, record->val);
}

DEVICE_SUPPORT(longout, longoutdset, 5, init_longout, write_longout);

static void store_int64out(struct binding *binding, const void *raw)
{
	int64outRecord *record = (int64outRecord *)binding->record;

	record->val = binding_decode(binding, raw);
	record->udf = false;
}

static void post_int64out(struct binding *binding, unsigned int events)
{
	POST_INTEGER((int64outRecord *)binding->record, events);
}

static const struct record_kind int64out_kind = {
	.classes = CLASS_INTEGER,
	.output = true,
	.choose_type = choose_int64_type,
	.prepare = prepare_output,
	.store = store_int64out,
	.post = post_int64out,
};
INIT_RECORD(int64out, int64outRecord, out, 0)

static long write_int64out(int64outRecord *record)
{
	return write_integer(record, record->val);
}

DEVICE_SUPPORT(int64out, int64outdset, 5, init_int64out, write_int64out);
