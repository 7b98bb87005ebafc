// SPDX-License-Identifier: MIT
/* bi, bo and the four multi-bit records. */
#include "ioc/records/binding.h"

#include <biRecord.h>
#include <boRecord.h>
#include <caeventmask.h>
#include <mbbiDirectRecord.h>
#include <mbbiRecord.h>
#include <mbboDirectRecord.h>
#include <mbboRecord.h>

#include "ioc/common/post.h"

#include <epicsExport.h>

#define STATES 16
#define UNKNOWN_STATE 65535
#define RVAL_BITS 32

#define INPUT_KIND(name)                                                          \
	static const struct record_kind name##_kind = { CLASS_BINARY, TYPE_INT16, \
							.prepare = prepare_##name }
#define OUTPUT_KIND(name)                                         \
	static const struct record_kind name##_kind = {           \
		CLASS_BINARY,	       TYPE_INT16,                \
		.output = true,	       .prepare = prepare_##name, \
		.store = store_##name, .post = post_##name        \
	}

static int prepare_bit(struct setup *setup, epicsUInt32 *mask)
{
	struct format *format = &setup->layout.format;
	int64_t bit = setup->link.options[OPTION_BIT];

	if (bit >= 8 * (int64_t)format->bytes)
		return setup_fail(setup, OPTION_BIT,
				  "expected a bit below %d, the width of the type",
				  8 * format->bytes);
	setup->layout.field = *mask ? *mask : UINT64_C(1) << bit;
	*mask = (epicsUInt32)setup->layout.field;
	format->invert = setup->link.options[OPTION_INVERT] ? setup->layout.field : 0;
	format->invert &= width_mask(format->bytes);
	return 0;
}

static int prepare_field(struct setup *setup, epicsUInt32 *mask, unsigned int shift)
{
	struct format *format = &setup->layout.format;
	uint64_t all = width_mask(format->bytes);
	uint64_t field = shift < RVAL_BITS ? (uint64_t)*mask << shift : 0;

	/* A mask shifted out of its 32 bits would be 0, which means all bits. */
	if (shift >= RVAL_BITS || (field & all) > UINT32_MAX || (field && !(epicsUInt32)field))
		return setup_fail(setup, OPTION_TYPE,
				  "expected NOBT and SHFT to stay within the 32 bits of RVAL");
	*mask = (epicsUInt32)field;
	setup->layout.field = field ? field : all;
	format->invert = (uint64_t)setup->link.options[OPTION_INVERT] << shift & all;
	return 0;
}

#define PREPARE_BIT(name)                                                            \
	static int prepare_##name(struct binding *binding, struct setup *setup)      \
	{                                                                            \
		return prepare_bit(setup, &((name##Record *)binding->record)->mask); \
	}

#define PREPARE_FIELD(name)                                                     \
	static int prepare_##name(struct binding *binding, struct setup *setup) \
	{                                                                       \
		name##Record *record = (name##Record *)binding->record;         \
                                                                                \
		return prepare_field(setup, &record->mask, record->shft);       \
	}

PREPARE_BIT(bi)
PREPARE_BIT(bo)
PREPARE_FIELD(mbbi)
PREPARE_FIELD(mbbo)
PREPARE_FIELD(mbbiDirect)
PREPARE_FIELD(mbboDirect)

static epicsUInt32 decode_field(const struct binding *binding, uint64_t raw)
{
	uint64_t bits = format_bits(&binding->layout->format, raw) & binding->layout->field;

	/* A single bit that RVAL has no room for. */
	return (epicsUInt32)binding->layout->field ? (epicsUInt32)bits : bits != 0;
}

static epicsUInt32 load_field(const struct binding *binding, const void *raw)
{
	return decode_field(binding, raw_load(raw, binding->layout->format.bytes));
}

static inline long read_field(void *record, epicsUInt32 *rval)
{
	uint64_t raw;

	if (!scalar_read(record, &raw))
		return binding_result(binding_of(record));
	*rval = decode_field(binding_of(record), raw);
	return 0;
}

static inline long write_field(void *record, uint64_t bits)
{
	return scalar_write(record, bits ^ format_of(record)->invert);
}

/* Unlike Base's SDEF, this does not count names. */
static bool has_state_values(const void *first)
{
	for (size_t state = 0; state < STATES; state++)
		if (((const epicsUInt32 *)first)[state])
			return true;
	return false;
}

#define STATE_VALUES(record) ((char *)(record) + offsetof(__typeof__(*(record)), zrvl))

#define POST_FIELD(record, events)                                                                \
	do {                                                                                      \
		(events) |= post_changes(&(record)->mlst, &(record)->val, sizeof((record)->val)); \
		post_field((dbCommon *)(record), &(record)->val, events);                         \
		post_if_changed((dbCommon *)(record), &(record)->oraw, &(record)->rval, events);  \
		post_if_changed((dbCommon *)(record), &(record)->orbv, &(record)->rbv, events);   \
	} while (0)

INPUT_KIND(bi);
INIT_RECORD(bi, biRecord, inp, 0)

static long read_bi(biRecord *record)
{
	return read_field(record, &record->rval);
}

DEVICE_SUPPORT(bi, bidset, 5, init_bi, read_bi);

static void store_bo(struct binding *binding, const void *raw)
{
	boRecord *record = (boRecord *)binding->record;

	record->rval = load_field(binding, raw);
	record->rbv = record->val = record->rval != 0;
	record->udf = false;
}

static void post_bo(struct binding *binding, unsigned int events)
{
	POST_FIELD((boRecord *)binding->record, events);
}

OUTPUT_KIND(bo);
INIT_RECORD(bo, boRecord, out, DO_NOT_CONVERT)

static long write_bo(boRecord *record)
{
	return write_field(record, record->rval ? binding_of(record)->layout->field : 0);
}

DEVICE_SUPPORT(bo, bodset, 5, init_bo, write_bo);

INPUT_KIND(mbbi);
INIT_RECORD(mbbi, mbbiRecord, inp, 0)

static long read_mbbi(mbbiRecord *record)
{
	uint64_t raw;

	if (!scalar_read(record, &raw))
		return binding_result(binding_of(record));
	record->rval = decode_field(binding_of(record), raw);
	if (has_state_values(STATE_VALUES(record)))
		return 0;
	record->val = (epicsEnum16)(record->rval >> record->shft);
	record->udf = false;
	return DO_NOT_CONVERT;
}

DEVICE_SUPPORT(mbbi, mbbidset, 5, init_mbbi, read_mbbi);

static void store_mbbo(struct binding *binding, const void *raw)
{
	mbboRecord *record = (mbboRecord *)binding->record;
	const epicsUInt32 *values = (const epicsUInt32 *)STATE_VALUES(record);

	record->rval = load_field(binding, raw);
	record->rbv = record->rval >> record->shft;
	record->udf = false;
	record->val = has_state_values(values) ? UNKNOWN_STATE : (epicsEnum16)record->rbv;
	for (int state = 0; state < STATES && record->val == UNKNOWN_STATE; state++)
		if (values[state] == record->rbv)
			record->val = state;
}

static void post_mbbo(struct binding *binding, unsigned int events)
{
	POST_FIELD((mbboRecord *)binding->record, events);
}

OUTPUT_KIND(mbbo);
INIT_RECORD(mbbo, mbboRecord, out, DO_NOT_CONVERT)

static long write_mbbo(mbboRecord *record)
{
	if (has_state_values(STATE_VALUES(record)))
		return write_field(record, record->rval);
	return write_field(record, (uint64_t)record->val << record->shft % RVAL_BITS);
}

DEVICE_SUPPORT(mbbo, mbbodset, 5, init_mbbo, write_mbbo);

INPUT_KIND(mbbiDirect);
INIT_RECORD(mbbiDirect, mbbiDirectRecord, inp, 0)

static long read_mbbiDirect(mbbiDirectRecord *record)
{
	return read_field(record, &record->rval);
}

DEVICE_SUPPORT(mbbiDirect, mbbidirectdset, 5, init_mbbiDirect, read_mbbiDirect);

static epicsUInt8 *bit_field(mbboDirectRecord *record, int bit)
{
	return (epicsUInt8 *)record + offsetof(mbboDirectRecord, b0) + bit;
}

static void store_mbboDirect(struct binding *binding, const void *raw)
{
	mbboDirectRecord *record = (mbboDirectRecord *)binding->record;

	record->rval = load_field(binding, raw);
	record->rbv = record->rval >> record->shft;
	record->val = (epicsInt32)record->rbv;
	record->udf = false;
	for (int bit = 0; bit < RVAL_BITS; bit++)
		*bit_field(record, bit) = record->rbv >> bit & 1;
}

static void post_mbboDirect(struct binding *binding, unsigned int events)
{
	mbboDirectRecord *record = (mbboDirectRecord *)binding->record;
	epicsUInt32 changed = events ? UINT32_MAX : (epicsUInt32)(record->obit ^ record->val);

	for (int bit = 0; bit < RVAL_BITS; bit++)
		if (changed >> bit & 1)
			post_field(binding->record, bit_field(record, bit),
				   events | DBE_VALUE | DBE_LOG);
	record->obit = record->val;
	POST_FIELD(record, events);
}

OUTPUT_KIND(mbboDirect);

static long init_mbboDirect(dbCommon *common)
{
	mbboDirectRecord *record = (mbboDirectRecord *)common;

	if (!binding_create(record, &record->out, &mbboDirect_kind))
		return DO_NOT_CONVERT;
	/* Base starts from the bit fields only in an undefined record, which this will not be. */
	for (int bit = 0; record->udf && bit < RVAL_BITS; bit++)
		record->val |= (epicsInt32)((epicsUInt32)(*bit_field(record, bit) != 0) << bit);
	record->udf = false;
	return DO_NOT_CONVERT;
}

static long write_mbboDirect(mbboDirectRecord *record)
{
	return write_field(record, record->rval);
}

DEVICE_SUPPORT(mbboDirect, mbbodirectdset, 5, init_mbboDirect, write_mbboDirect);
