// SPDX-License-Identifier: MIT
/* Device support for the records that hold one number. */
#include "support.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include <aiRecord.h>
#include <aoRecord.h>
#include <biRecord.h>
#include <boRecord.h>
#include <cvtTable.h>
#include <int64inRecord.h>
#include <int64outRecord.h>
#include <longinRecord.h>
#include <longoutRecord.h>
#include <mbbiDirectRecord.h>
#include <mbbiRecord.h>
#include <mbboDirectRecord.h>
#include <mbboRecord.h>
#include <menuConvert.h>
#include <recGbl.h>

#include <epicsExport.h>

#define STATES 16
#define UNKNOWN_STATE 65535

struct range {
	int64_t low;
	int64_t high;
};

static struct range raw_range(const struct ap_binding *binding)
{
	if (binding->bits > 0)
		return (struct range){ 0, (INT64_C(1) << binding->bits) - 1 };
	int64_t half = INT64_C(1) << (binding->bits ? -binding->bits - 1 : 31);

	return (struct range){ -half, half - 1 };
}

/* The value within the link's mask or bit count. */
static int64_t integer(const struct ap_binding *binding, const struct ap_value *value)
{
	if (binding->type == AUTOPARAM_BITS)
		return value->integer & binding->mask;
	if (!binding->bits)
		return value->integer;
	struct range range = raw_range(binding);

	return ((value->integer - range.low) & (range.high - range.low)) + range.low;
}

/* A value that needs more bits than the link has would wrap in the device. */
static enum autoparam_status give_integer(const struct ap_binding *binding, struct ap_value *value,
					  int64_t number)
{
	struct range range = raw_range(binding);

	if (binding->bits == 32 && number < 0 && number >= INT32_MIN)
		number = (uint32_t)number;
	if (binding->bits && (number < range.low || number > range.high))
		return AUTOPARAM_OVERFLOW;
	value->integer = binding->type == AUTOPARAM_INT32 ? (int32_t)number : number;
	return AUTOPARAM_SUCCESS;
}

/* ---- ai and ao ---- */

/* The conversion fields, which the two records have under the same names. */
struct analog {
	double roff, aslo, aoff, eslo, eoff;
	epicsEnum16 linr;
	epicsInt16 init;
	void **pbrk;
	epicsInt16 *lbrk;
};

#define ANALOG(r)                                                                          \
	((struct analog){ (r)->roff, (r)->aslo != 0 ? (r)->aslo : 1, (r)->aoff, (r)->eslo, \
			  (r)->eoff, (r)->linr, (r)->init, &(r)->pbrk, &(r)->lbrk })

static bool is_linear(const struct analog *analog)
{
	return analog->linr == menuConvertLINEAR || analog->linr == menuConvertSLOPE;
}

/* Only an int32 is a raw value, with ROFF and LINR. */
static double to_engineering(struct ap_binding *binding, struct analog analog,
			     const struct ap_value *value)
{
	if (binding->type == AUTOPARAM_FLOAT64)
		return value->real * analog.aslo + analog.aoff;
	if (binding->type == AUTOPARAM_INT64)
		return (double)value->integer * analog.aslo + analog.aoff;
	double x = ((double)integer(binding, value) + analog.roff) * analog.aslo + analog.aoff;

	if (is_linear(&analog))
		return x * analog.eslo + analog.eoff;
	if (analog.linr != menuConvertNO_CONVERSION &&
	    cvtRawToEngBpt(&x, (short)analog.linr, analog.init, analog.pbrk, analog.lbrk) != 0)
		recGblSetSevr(binding->record, SOFT_ALARM, MAJOR_ALARM);
	return x;
}

static void span(dbCommon *record, double egul, double eguf, double *eslo, double *eoff)
{
	const struct ap_binding *binding = record->dpvt;
	struct range range = raw_range(binding);
	double low = (double)range.low, high = (double)range.high;

	if (!binding->bits)
		return;
	*eslo = (eguf - egul) / (high - low);
	*eoff = (high * egul - low * eguf) / (high - low);
}

static long linconv_ai(dbCommon *record, int after)
{
	aiRecord *ai = (aiRecord *)record;

	if (after && ai->linr == menuConvertLINEAR)
		span(record, ai->egul, ai->eguf, &ai->eslo, &ai->eoff);
	return 0;
}

static long linconv_ao(dbCommon *record, int after)
{
	aoRecord *ao = (aoRecord *)record;

	if (after && ao->linr == menuConvertLINEAR)
		span(record, ao->egul, ao->eguf, &ao->eslo, &ao->eoff);
	return 0;
}

static int prepare_analog(struct ap_binding *binding, struct regdev_error *error)
{
	((const struct ap_support *)binding->record->dset)->special_linconv(binding->record, 1);
	return 0;
}

/* Stores RVAL, and tells whether Base can convert from it. */
static bool load_raw(struct ap_binding *binding, const struct ap_value *value, epicsInt32 *rval)
{
	if (binding->type != AUTOPARAM_INT32)
		return false;
	*rval = (epicsInt32)integer(binding, value);
	return integer(binding, value) <= INT32_MAX;
}

static long load_ai(struct ap_binding *binding, const struct ap_value *value)
{
	aiRecord *ai = (aiRecord *)binding->record;

	if (load_raw(binding, value, &ai->rval))
		return AP_CONVERT;
	double x = to_engineering(binding, ANALOG(ai), value);

	ai->val = ai->smoo != 0 && !ai->udf && isfinite(ai->val) ?
			  x * (1 - ai->smoo) + ai->val * ai->smoo :
			  x;
	return AP_KEEP_VAL;
}

static long load_ao(struct ap_binding *binding, const struct ap_value *value)
{
	aoRecord *ao = (aoRecord *)binding->record;

	ao->val = ao->oval = ao->pval = to_engineering(binding, ANALOG(ao), value);
	ao->udf = isnan(ao->val);
	return load_raw(binding, value, &ao->rval) ? AP_CONVERT : AP_KEEP_VAL;
}

static enum autoparam_status fetch_ao(struct ap_binding *binding, struct ap_value *value)
{
	aoRecord *ao = (aoRecord *)binding->record;
	struct analog analog = ANALOG(ao);
	bool is_raw = binding->type == AUTOPARAM_INT32;
	double x = ao->oval;

	if (is_raw && is_linear(&analog))
		x = analog.eslo != 0 ? (x - analog.eoff) / analog.eslo : 0;
	x = (x - analog.aoff) / analog.aslo;
	if (binding->type == AUTOPARAM_FLOAT64) {
		value->real = x;
		return AUTOPARAM_SUCCESS;
	}
	if (is_raw && isnan(x))
		return AUTOPARAM_OVERFLOW;
	/* Base clips RVAL at 31 bits, which is too soon for 32 without a sign. */
	if (is_raw && (binding->bits != 32 || (ao->rval >= 0 && ao->rval < INT32_MAX)))
		return give_integer(binding, value, ao->rval);
	x = round(is_raw ? x - analog.roff : x);
	if (!(x >= (is_raw ? 0 : -0x1p63) && x < 0x1p63))
		return AUTOPARAM_OVERFLOW;
	return give_integer(binding, value, (int64_t)x);
}

AP_SUPPORT(Ai, linconv_ai, .prepare = prepare_analog, .load = load_ai);
AP_SUPPORT(Ao, linconv_ao, .is_output = true, .converts = true, .prepare = prepare_analog,
	   .load = load_ao, .fetch = fetch_ao);

/* ---- Integers ---- */

/* An unsigned 32-bit value is shown as its bit pattern. */
static long load_long(struct ap_binding *binding, const struct ap_value *value, epicsInt32 *val)
{
	int64_t number = integer(binding, value);

	if (number < INT32_MIN || number > UINT32_MAX)
		recGblSetSevrMsg(binding->record, HW_LIMIT_ALARM, INVALID_ALARM, "over 32 bits");
	*val = (epicsInt32)number;
	return 0;
}

static long load_longin(struct ap_binding *binding, const struct ap_value *value)
{
	return load_long(binding, value, &((longinRecord *)binding->record)->val);
}

static long load_longout(struct ap_binding *binding, const struct ap_value *value)
{
	return load_long(binding, value, &((longoutRecord *)binding->record)->val);
}

static enum autoparam_status fetch_longout(struct ap_binding *binding, struct ap_value *value)
{
	return give_integer(binding, value, ((longoutRecord *)binding->record)->val);
}

static long load_int64in(struct ap_binding *binding, const struct ap_value *value)
{
	((int64inRecord *)binding->record)->val = value->integer;
	return 0;
}

static long load_int64out(struct ap_binding *binding, const struct ap_value *value)
{
	((int64outRecord *)binding->record)->val = value->integer;
	return 0;
}

static enum autoparam_status fetch_int64out(struct ap_binding *binding, struct ap_value *value)
{
	return give_integer(binding, value, ((int64outRecord *)binding->record)->val);
}

AP_SUPPORT(Longin, NULL, .load = load_longin);
AP_SUPPORT(Longout, NULL, .is_output = true, .load = load_longout, .fetch = fetch_longout);
AP_SUPPORT(Int64in, NULL, .load = load_int64in);
AP_SUPPORT(Int64out, NULL, .is_output = true, .load = load_int64out, .fetch = fetch_int64out);

/* ---- Bits and states ---- */

/* The link's mask sets MASK and SHFT. Without one, they come from NOBT and SHFT. */
static int place_field(const struct ap_binding *binding, epicsUInt32 *mask, epicsUInt16 *shift,
		       struct regdev_error *error)
{
	if (binding->type == AUTOPARAM_BITS) {
		*mask = binding->mask;
		*shift = (epicsUInt16)__builtin_ctz(binding->mask);
	} else if (*shift < 32) {
		*mask = (*mask ? *mask : UINT32_MAX) << *shift;
	} else {
		return regdev_fail(error, -EINVAL, "SHFT is %u; it must be below 32", *shift);
	}
	return 0;
}

#define DEFINE_BIT(name)                                                                  \
	static int prepare_##name(struct ap_binding *binding, struct regdev_error *error) \
	{                                                                                 \
		if (binding->type == AUTOPARAM_BITS)                                      \
			((name##Record *)binding->record)->mask = binding->mask;          \
		return 0;                                                                 \
	}

#define DEFINE_FIELD(name)                                                                \
	static int prepare_##name(struct ap_binding *binding, struct regdev_error *error) \
	{                                                                                 \
		name##Record *record = (name##Record *)binding->record;                   \
                                                                                          \
		return place_field(binding, &record->mask, &record->shft, error);         \
	}

/* For an input this is all; an output goes on to set VAL. */
#define DEFINE_RAW_LOAD(name, function)                                                       \
	static long function(struct ap_binding *binding, const struct ap_value *value)        \
	{                                                                                     \
		name##Record *record = (name##Record *)binding->record;                       \
                                                                                              \
		record->rval =                                                                \
			integer(binding, value) & (record->mask ? record->mask : UINT32_MAX); \
		return AP_CONVERT;                                                            \
	}

#define DEFINE_RAW_FETCH(name)                                                            \
	static enum autoparam_status fetch_##name(struct ap_binding *binding,             \
						  struct ap_value *value)                 \
	{                                                                                 \
		return give_integer(binding, value,                                       \
				    (epicsInt32)((name##Record *)binding->record)->rval); \
	}

DEFINE_BIT(bi)
DEFINE_BIT(bo)
DEFINE_FIELD(mbbi)
DEFINE_FIELD(mbbo)
DEFINE_FIELD(mbbiDirect)
DEFINE_FIELD(mbboDirect)
DEFINE_RAW_LOAD(bi, load_bi)
DEFINE_RAW_LOAD(bo, load_raw_bo)
DEFINE_RAW_LOAD(mbbi, load_mbbi)
DEFINE_RAW_LOAD(mbbo, load_raw_mbbo)
DEFINE_RAW_LOAD(mbbiDirect, load_mbbiDirect)
DEFINE_RAW_LOAD(mbboDirect, load_raw_mbboDirect)
DEFINE_RAW_FETCH(bo)
DEFINE_RAW_FETCH(mbbo)
DEFINE_RAW_FETCH(mbboDirect)

static long load_bo(struct ap_binding *binding, const struct ap_value *value)
{
	boRecord *bo = (boRecord *)binding->record;

	load_raw_bo(binding, value);
	bo->val = bo->rval != 0;
	return AP_KEEP_VAL;
}

static long load_mbbo(struct ap_binding *binding, const struct ap_value *value)
{
	mbboRecord *mbbo = (mbboRecord *)binding->record;
	epicsUInt32 states[STATES];

	load_raw_mbbo(binding, value);
	epicsUInt32 field = mbbo->rval >> mbbo->shft;

	memcpy(states, (char *)mbbo + offsetof(mbboRecord, zrvl), sizeof(states));
	mbbo->val = mbbo->sdef || field > UNKNOWN_STATE ? UNKNOWN_STATE : field;
	for (epicsEnum16 state = STATES; mbbo->sdef && state-- > 0;)
		if (states[state] == field)
			mbbo->val = state;
	return AP_KEEP_VAL;
}

static long load_mbboDirect(struct ap_binding *binding, const struct ap_value *value)
{
	mbboDirectRecord *direct = (mbboDirectRecord *)binding->record;

	load_raw_mbboDirect(binding, value);
	direct->val = (epicsInt32)(direct->rval >> direct->shft);
	return AP_KEEP_VAL;
}

AP_SUPPORT(Bi, NULL, .prepare = prepare_bi, .load = load_bi);
AP_SUPPORT(Mbbi, NULL, .prepare = prepare_mbbi, .load = load_mbbi);
AP_SUPPORT(MbbiDirect, NULL, .prepare = prepare_mbbiDirect, .load = load_mbbiDirect);
AP_SUPPORT(Bo, NULL, .is_output = true, .converts = true, .prepare = prepare_bo, .load = load_bo,
	   .fetch = fetch_bo);
AP_SUPPORT(Mbbo, NULL, .is_output = true, .converts = true, .prepare = prepare_mbbo,
	   .load = load_mbbo, .fetch = fetch_mbbo);
AP_SUPPORT(MbboDirect, NULL, .is_output = true, .converts = true, .prepare = prepare_mbboDirect,
	   .load = load_mbboDirect, .fetch = fetch_mbboDirect);
