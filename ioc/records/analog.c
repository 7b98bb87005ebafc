// SPDX-License-Identifier: MIT
/* ai, ao and calcout. Base converts what fits its 32-bit RVAL; the same formula here, the rest. */
#include "ioc/records/binding.h"

#include <math.h>
#include <stdlib.h>

#include <aiRecord.h>
#include <alarm.h>
#include <aoRecord.h>
#include <caeventmask.h>
#include <calcoutRecord.h>
#include <cantProceed.h>
#include <cvtTable.h>
#include <initHooks.h>
#include <menuConvert.h>
#include <recGbl.h>

#include "ioc/common/post.h"

#include <epicsExport.h>

#define NUMERIC (CLASS_INTEGER | CLASS_FLOAT)

/* The conversion fields, which ai and ao have in different places. */
struct conversion {
	epicsEnum16 linr;
	short init;
	double roff, aslo, aoff, eguf, egul;
	double *eslo, *eoff;
	void **table;
	short *interval;
};

#define CONVERSION(record)                                                                       \
	(&(struct conversion){ (record)->linr, (record)->init, (record)->roff,                   \
			       (record)->aslo != 0 ? (record)->aslo : 1, (record)->aoff,         \
			       (record)->eguf, (record)->egul, &(record)->eslo, &(record)->eoff, \
			       &(record)->pbrk, &(record)->lbrk })

static bool is_linear(const struct conversion *c)
{
	return c->linr == menuConvertLINEAR || c->linr == menuConvertSLOPE;
}

/* These two return false if a breakpoint table does not cover the value. */
static bool to_engineering(const struct conversion *c, double *value)
{
	*value = (*value + c->roff) * c->aslo + c->aoff;
	if (is_linear(c))
		*value = *value * *c->eslo + *c->eoff;
	else if (c->linr != menuConvertNO_CONVERSION)
		return !cvtRawToEngBpt(value, (short)c->linr, c->init, c->table, c->interval);
	return true;
}

static bool to_raw(const struct conversion *c, double *value)
{
	if (is_linear(c))
		*value = *c->eslo != 0 ? (*value - *c->eoff) / *c->eslo : 0;
	else if (c->linr != menuConvertNO_CONVERSION &&
		 cvtEngToRawBpt(value, (short)c->linr, c->init, c->table, c->interval))
		return false;
	*value = round((*value - c->aoff) / c->aslo - c->roff);
	return true;
}

static double float_to_engineering(const struct conversion *c, const struct format *format,
				   uint64_t raw)
{
	return format_decode_float(format, raw) * c->aslo + c->aoff;
}

static void set_slope(const struct binding *binding, const struct conversion *c)
{
	const struct format *format = &binding->layout->format;
	double span = format->high - format->low;

	if (!binding->layout->device || span == 0 || c->linr == menuConvertSLOPE)
		return;
	*c->eslo = (c->eguf - c->egul) / span;
	*c->eoff = (format->high * c->egul - format->low * c->eguf) / span;
}

static int prepare_scale(struct binding *binding, struct setup *setup, const struct conversion *c)
{
	if (binding->layout->format.class == CLASS_FLOAT)
		return 0;
	setup_range(setup);
	if (c->linr == menuConvertLINEAR &&
	    binding->layout->format.low == binding->layout->format.high)
		return setup_fail(setup, OPTION_HIGH,
				  "expected L and H to differ, as LINR is LINEAR");
	set_slope(binding, c);
	return 0;
}

static int prepare_ai(struct binding *binding, struct setup *setup)
{
	return prepare_scale(binding, setup, CONVERSION((aiRecord *)binding->record));
}

static const struct record_kind ai_kind = { NUMERIC, TYPE_INT16, .prepare = prepare_ai };
INIT_RECORD(ai, aiRecord, inp, 0)

static long linconv_ai(aiRecord *record, int after)
{
	if (after)
		set_slope(binding_of(record), CONVERSION(record));
	return 0;
}

/* Apart from read_ai(), so that the common case has no registers to save. */
static __attribute__((noinline)) long convert_ai(aiRecord *record, uint64_t raw)
{
	const struct format *format = format_of(record);
	double value;

	if (format->class == CLASS_FLOAT) {
		value = float_to_engineering(CONVERSION(record), format, raw);
	} else {
		value = format_to_double(format, format_decode(format, raw));
		if (!to_engineering(CONVERSION(record), &value))
			recGblSetSevr(record, SOFT_ALARM, MAJOR_ALARM);
	}
	if (record->smoo != 0 && !record->udf && isfinite(record->val))
		value = value * (1 - record->smoo) + record->val * record->smoo;
	record->val = value;
	record->udf = isnan(value);
	return DO_NOT_CONVERT;
}

static long read_ai(aiRecord *record)
{
	const struct format *format = format_of(record);
	uint64_t raw;
	int64_t value;

	if (!scalar_read(record, &raw))
		return binding_result(binding_of(record));
	if (format->class == CLASS_FLOAT)
		return convert_ai(record, raw);
	value = format_decode(format, raw);
	record->rval = (epicsInt32)value;
	if (record->rval == value && (value >= 0 || format->type != TYPE_UINT64))
		return 0;
	return convert_ai(record, raw);
}

DEVICE_SUPPORT(ai, aidset, 6, init_ai, read_ai, linconv_ai);

static int prepare_ao(struct binding *binding, struct setup *setup)
{
	return prepare_scale(binding, setup, CONVERSION((aoRecord *)binding->record));
}

static void store_ao(struct binding *binding, const void *raw)
{
	aoRecord *record = (aoRecord *)binding->record;
	const struct format *format = &binding->layout->format;
	double value;

	if (format->class == CLASS_FLOAT) {
		value = float_to_engineering(CONVERSION(record), format,
					     raw_load(raw, format->bytes));
	} else {
		int64_t number = binding_decode(binding, raw);

		record->rbv = record->rval = (epicsInt32)number;
		value = format_to_double(format, number);
		if (!to_engineering(CONVERSION(record), &value)) {
			record->udf = true;
			return;
		}
	}
	record->omod = record->oval != value;
	record->pval = record->oval = record->val = value;
	record->udf = isnan(value);
}

static void post_ao(struct binding *binding, unsigned int events)
{
	aoRecord *record = (aoRecord *)binding->record;

	recGblCheckDeadband(&record->mlst, record->val, record->mdel, &events, DBE_VALUE);
	recGblCheckDeadband(&record->alst, record->val, record->adel, &events, DBE_LOG);
	post_field(binding->record, &record->val, events);
	if (record->omod)
		events |= DBE_VALUE | DBE_LOG;
	record->omod = false;
	post_field(binding->record, &record->oval, events);
	post_if_changed(binding->record, (epicsUInt32 *)&record->oraw, (epicsUInt32 *)&record->rval,
			events);
	post_if_changed(binding->record, (epicsUInt32 *)&record->orbv, (epicsUInt32 *)&record->rbv,
			events);
}

static const struct record_kind ao_kind = {
	.classes = NUMERIC,
	.default_type = TYPE_INT16,
	.output = true,
	.prepare = prepare_ao,
	.store = store_ao,
	.post = post_ao,
};

/*
 * While Base initialises an ao with LINR=SLOPE, it may have put EGUL in the place of the user's
 * EOFF. So such a readback is converted again when Base has put that back.
 */
static struct provisional {
	struct provisional *next;
	aoRecord *record;
	double value;
} * provisionals;

static void convert_again(initHookState state)
{
	while (state == initHookAfterInitDatabase && provisionals) {
		struct provisional *first = provisionals;
		aoRecord *record = first->record;
		double present = record->val;

		store_ao(binding_of(record), binding_raw(binding_of(record)));
		record->omod = false;
		record->mlst = record->alst = record->lalm = record->val;
		/* A value that was restored meanwhile stands. */
		if (present != first->value)
			record->val = present;
		provisionals = first->next;
		free(first);
	}
}

static long init_ao(dbCommon *common)
{
	aoRecord *record = (aoRecord *)common;
	struct provisional *provisional;

	if (!binding_create(record, &record->out, &ao_kind) || record->linr != menuConvertSLOPE ||
	    !binding_of(record)->starts_from_device)
		return DO_NOT_CONVERT;
	if (!provisionals)
		initHookRegister(convert_again);
	provisional = mallocMustSucceed(sizeof(*provisional), "regDev readback");
	*provisional = (struct provisional){ provisionals, record, record->val };
	provisionals = provisional;
	return DO_NOT_CONVERT;
}

static long linconv_ao(aoRecord *record, int after)
{
	if (after)
		set_slope(binding_of(record), CONVERSION(record));
	return 0;
}

static long write_ao(aoRecord *record)
{
	const struct format *format = format_of(record);
	double value = record->oval;

	if (format->class == CLASS_FLOAT)
		return scalar_write(record,
				    format_encode_float(format, (value - record->aoff) /
									CONVERSION(record)->aslo));
	if ((record->rval == INT32_MAX || record->rval == INT32_MIN) &&
	    to_raw(CONVERSION(record), &value))
		return scalar_write(record,
				    format_encode(format, format_saturate_double(format, value)));
	return scalar_write(record, format_encode(format, format_saturate(format, record->rval)));
}

DEVICE_SUPPORT(ao, aodset, 6, init_ao, write_ao, linconv_ao);

static int prepare_calcout(struct binding *binding, struct setup *setup)
{
	setup_range(setup);
	return 0;
}

static const struct record_kind calcout_kind = { NUMERIC, TYPE_INT16, .output = true,
						 .prepare = prepare_calcout };

static long init_calcout(dbCommon *common)
{
	calcoutRecord *record = (calcoutRecord *)common;

	/* Processing without a write would clear the alarm of a bad link. */
	if (!binding_create(record, &record->out, &calcout_kind))
		record->oopt = calcoutOOPT_Every_Time;
	return 0;
}

static long write_calcout(calcoutRecord *record)
{
	const struct format *format = format_of(record);

	if (format->class == CLASS_FLOAT)
		return scalar_write(record, format_encode_float(format, record->oval));
	return scalar_write(record,
			    format_encode(format, format_saturate_double(format, record->oval)));
}

DEVICE_SUPPORT(calcout, calcoutdset, 5, init_calcout, write_calcout);
