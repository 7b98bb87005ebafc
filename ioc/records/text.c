// SPDX-License-Identifier: MIT
/* stringin, stringout, lsi and lso. */
#include "ioc/records/text.h"

#include <stdlib.h>
#include <string.h>

#include <caeventmask.h>
#include <lsiRecord.h>
#include <lsoRecord.h>
#include <menuPost.h>
#include <stringinRecord.h>
#include <stringoutRecord.h>

#include "ioc/common/post.h"
#include "ioc/values/bulk.h"

#include <epicsExport.h>

#define LEGACY_LENGTH 40

static size_t smaller(size_t a, size_t b)
{
	return a < b ? a : b;
}

int64_t text_given_length(struct setup *setup)
{
	int64_t length = setup->link.options[OPTION_LOW];

	if (length < 0 || length > TEXT_MAX_LENGTH)
		return setup_fail(setup, OPTION_LOW, "expected a length from 1 to %d",
				  TEXT_MAX_LENGTH);
	return length;
}

static size_t cut_if_legacy(const struct binding *binding, size_t length, size_t legacy_length)
{
	char corrected[64], legacy[64];

	if (length <= legacy_length)
		return length;
	snprintf(corrected, sizeof(corrected), "the string takes %zu bytes", length);
	snprintf(legacy, sizeof(legacy), "it takes %zu", legacy_length);
	legacy_notice(binding->record->name, corrected, legacy);
	return regDevLegacy ? legacy_length : length;
}

size_t text_default_length(const struct binding *binding, size_t size)
{
	return cut_if_legacy(binding, size, LEGACY_LENGTH);
}

void text_decode(const struct format *format, char *text, size_t size, const char *raw,
		 size_t length)
{
	bulk_decode(format, text, raw, smaller(length, size));
	text[smaller(length, size - 1)] = '\0';
}

void text_encode(const struct format *format, char *raw, size_t length, const char *text,
		 size_t size)
{
	size_t used = strnlen(text, smaller(length, size));

	memcpy(raw, text, used);
	memset(raw + used, 0, length - used);
	bulk_encode(format, raw, raw, length, SATURATE_NOT);
}

static int prepare_text(struct binding *binding, struct setup *setup, size_t size)
{
	int64_t given = text_given_length(setup);
	size_t length = given > 0 ? (size_t)given : size;

	if (given < 0)
		return -1;
	if (!given)
		length = text_default_length(binding, size);
	else if (!binding->layout->kind->output)
		length = smaller(length, size);
	else
		length = cut_if_legacy(binding, length, size);
	setup->layout.shape.nelem = length;
	binding_own_extras(binding)->buffer = calloc(1, length);
	if (!binding->extras->buffer)
		return setup_fail(setup, OPTION_LOW, "there is no memory for %zu bytes", length);
	return 0;
}

static int prepare_string(struct binding *binding, struct setup *setup)
{
	return prepare_text(binding, setup, MAX_STRING_SIZE);
}

static void store_text(struct binding *binding, char *text, size_t size, const void *raw)
{
	text_decode(&binding->layout->format, text, size, raw, binding->layout->shape.nelem);
	binding->record->udf = false;
}

static epicsUInt32 long_string_length(const char *text)
{
	return strlen(text) + !regDevLegacy;
}

static long write_text(void *record, const char *text, size_t size)
{
	struct binding *binding = binding_of(record);

	if (binding->layout->device && !binding->record->pact)
		text_encode(&binding->layout->format, binding->extras->buffer,
			    binding->layout->shape.nelem, text, size);
	binding_transfer(binding);
	return binding_result(binding);
}

static const struct record_kind stringin_kind = { CLASS_STRING, TYPE_STRING,
						  .prepare = prepare_string };
INIT_RECORD(stringin, stringinRecord, inp, 0)

static long read_stringin(stringinRecord *record)
{
	struct binding *binding = binding_of(record);

	if (binding_transfer(binding))
		store_text(binding, record->val, sizeof(record->val), binding->extras->buffer);
	return binding_result(binding);
}

DEVICE_SUPPORT(stringin, stringindset, 5, init_stringin, read_stringin);

static void store_stringout(struct binding *binding, const void *raw)
{
	store_text(binding, ((stringoutRecord *)binding->record)->val, MAX_STRING_SIZE, raw);
}

static void post_stringout(struct binding *binding, unsigned int events)
{
	stringoutRecord *record = (stringoutRecord *)binding->record;

	events |= post_changes(record->oval, record->val, strlen(record->val) + 1);
	events |= record->mpst == stringoutPOST_Always ? DBE_VALUE : 0;
	events |= record->apst == stringoutPOST_Always ? DBE_LOG : 0;
	post_field(binding->record, record->val, events);
}

static const struct record_kind stringout_kind = {
	.classes = CLASS_STRING,
	.default_type = TYPE_STRING,
	.output = true,
	.prepare = prepare_string,
	.store = store_stringout,
	.post = post_stringout,
};
INIT_RECORD(stringout, stringoutRecord, out, 0)

static long write_stringout(stringoutRecord *record)
{
	return write_text(record, record->val, sizeof(record->val));
}

DEVICE_SUPPORT(stringout, stringoutdset, 5, init_stringout, write_stringout);

static int prepare_lsi(struct binding *binding, struct setup *setup)
{
	return prepare_text(binding, setup, ((lsiRecord *)binding->record)->sizv);
}

static const struct record_kind lsi_kind = { CLASS_STRING, TYPE_STRING, .prepare = prepare_lsi };
INIT_RECORD(lsi, lsiRecord, inp, 0)

static long read_lsi(lsiRecord *record)
{
	struct binding *binding = binding_of(record);

	if (binding_transfer(binding)) {
		store_text(binding, record->val, record->sizv, binding->extras->buffer);
		record->len = long_string_length(record->val);
	}
	return binding_result(binding);
}

DEVICE_SUPPORT(lsi, lsidset, 5, init_lsi, read_lsi);

static int prepare_lso(struct binding *binding, struct setup *setup)
{
	return prepare_text(binding, setup, ((lsoRecord *)binding->record)->sizv);
}

static void store_lso(struct binding *binding, const void *raw)
{
	lsoRecord *record = (lsoRecord *)binding->record;

	store_text(binding, record->val, record->sizv, raw);
	record->len = long_string_length(record->val);
}

static void post_lso(struct binding *binding, unsigned int events)
{
	lsoRecord *record = (lsoRecord *)binding->record;

	post_if_changed(binding->record, &record->olen, &record->len, 0);
	events |= post_changes(record->oval, record->val, strlen(record->val) + 1);
	events |= record->mpst == menuPost_Always ? DBE_VALUE : 0;
	events |= record->apst == menuPost_Always ? DBE_LOG : 0;
	post_field(binding->record, record->val, events);
}

static const struct record_kind lso_kind = {
	.classes = CLASS_STRING,
	.default_type = TYPE_STRING,
	.output = true,
	.prepare = prepare_lso,
	.store = store_lso,
	.post = post_lso,
};
INIT_RECORD(lso, lsoRecord, out, 0)

static long write_lso(lsoRecord *record)
{
	return write_text(record, record->val, record->sizv);
}

DEVICE_SUPPORT(lso, lsodset, 5, init_lso, write_lso);
