// SPDX-License-Identifier: MIT
/* waveform, aai and aao. */
#include <stdlib.h>
#include <string.h>

#include <aaiRecord.h>
#include <aaoRecord.h>
#include <caeventmask.h>
#include <cantProceed.h>
#include <epicsString.h>
#include <menuFtype.h>
#include <waveformRecord.h>

#include "ioc/common/post.h"
#include "ioc/records/text.h"
#include "ioc/values/bulk.h"

#include <epicsExport.h>

/* The register type that is the same as each FTVL. */
static const enum register_type element_types[] = {
	[menuFtypeSTRING] = TYPE_STRING,  [menuFtypeCHAR] = TYPE_INT8,
	[menuFtypeUCHAR] = TYPE_UINT8,	  [menuFtypeSHORT] = TYPE_INT16,
	[menuFtypeUSHORT] = TYPE_UINT16,  [menuFtypeLONG] = TYPE_INT32,
	[menuFtypeULONG] = TYPE_UINT32,	  [menuFtypeINT64] = TYPE_INT64,
	[menuFtypeUINT64] = TYPE_UINT64,  [menuFtypeFLOAT] = TYPE_FLOAT32,
	[menuFtypeDOUBLE] = TYPE_FLOAT64, [menuFtypeENUM] = TYPE_UINT16,
};

enum array_mode {
	ARRAY_SAME_WIDTH,
	ARRAY_SCALED,
	ARRAY_STRINGS,
};

struct array {
	/* The fields, which each record type has in a different place. */
	void **values;
	epicsUInt32 *nord;
	const double *lopr, *hopr;
	epicsUInt32 nelm;
	enum register_type element_type;

	enum array_mode mode;
	enum saturation saturation;
	size_t count; /* of the elements that move */
	size_t raw_bytes; /* of each */
	bool mapped; /* VAL is part of the block copy */
};

#define ARRAY_FIELDS(record)                                                                 \
	((struct array){ &(record)->bptr, &(record)->nord, &(record)->lopr, &(record)->hopr, \
			 (record)->nelm, .element_type = element_types[(record)->ftvl] })

static size_t element_bytes(const struct array *array)
{
	return array->element_type == TYPE_STRING ? MAX_STRING_SIZE :
						    register_types[array->element_type].bytes;
}

static int choose_string_mode(struct binding *binding, struct setup *setup)
{
	struct array *array = binding->extras->array;
	int64_t length = text_given_length(setup);

	if (length < 0)
		return -1;
	if (array->element_type == TYPE_STRING) {
		array->mode = ARRAY_STRINGS;
		array->raw_bytes = length ? (size_t)length : MAX_STRING_SIZE;
	} else if (element_bytes(array) != 1) {
		return setup_fail(setup, OPTION_TYPE,
				  "expected FTVL STRING, CHAR or UCHAR for a string");
	} else if (!length) {
		array->count = text_default_length(binding, array->nelm);
	} else if (length < array->nelm) {
		array->count = (size_t)length;
	}
	return 0;
}

static int choose_mode(struct binding *binding, struct setup *setup)
{
	struct array *array = binding->extras->array;
	struct format *format = &setup->layout.format;
	const struct type_info *element = &register_types[array->element_type];
	bool limited =
		link_option(&setup->link, OPTION_LOW) || link_option(&setup->link, OPTION_HIGH);

	array->count = array->nelm;
	array->raw_bytes = format->bytes;
	if (format->class == CLASS_STRING)
		return choose_string_mode(binding, setup);
	if (format->class == CLASS_FLOAT && format->type == array->element_type)
		return 0;
	setup_range(setup);
	if (format->class != CLASS_FLOAT && element->class == CLASS_FLOAT) {
		array->mode = ARRAY_SCALED;
		if (format->low == format->high)
			return setup_fail(setup, OPTION_HIGH,
					  "expected L and H to differ, for scaling");
		return 0;
	}
	if (format->class == CLASS_FLOAT || !(element->class & CLASS_BINARY) ||
	    element->bytes != format->bytes)
		return setup_fail(
			setup, OPTION_TYPE,
			"expected a type of the kind and width of FTVL, or an integer type for FLOAT or DOUBLE");
	if (binding->layout->kind->output && (limited || format->class == CLASS_BCD))
		array->saturation =
			element->class == CLASS_SIGNED ? SATURATE_SIGNED : SATURATE_UNSIGNED;
	return 0;
}

static int choose_shape(struct binding *binding, struct setup *setup)
{
	struct array *array = binding->extras->array;
	struct shape *shape = &setup->layout.shape;
	size_t packing = (size_t)setup->link.options[OPTION_PACKING];
	size_t per_call = array->count;

	if (packing > array->count)
		return setup_fail(setup, OPTION_PACKING,
				  "expected at most the array's %zu elements", array->count);
	if (packing) {
		per_call = packing;
	} else if (setup->link.options[OPTION_FEED]) {
		per_call = 1;
		shape->stride =
			setup->link.options[OPTION_FEED] * binding->layout->device->offset_unit;
	}
	shape->calls = array->count / per_call;
	array->count = shape->calls * per_call;
	if (packing && array->mode != ARRAY_STRINGS)
		shape->dlen = packing * shape->width;
	else
		shape->nelem = per_call * array->raw_bytes / shape->width;
	return 0;
}

/* Whether the raw data and VAL are the same bytes. */
static bool is_plain(const struct binding *binding)
{
	const struct format *format = &binding->layout->format;

	return binding->extras->array->mode == ARRAY_SAME_WIDTH && format->class != CLASS_BCD &&
	       binding->extras->array->saturation == SATURATE_NOT && !format->invert &&
	       format->mask == width_mask(format->bytes);
}

static bool can_map(const struct binding *binding)
{
	const struct device *device = binding->layout->device;
	const struct block *block = &device->block;
	const struct shape *shape = &binding->layout->shape;

	return block->modes &
		       (binding->layout->kind->output ? REGDEV_BLOCK_WRITE : REGDEV_BLOCK_READ) &&
	       !block->swap && !block->read_only && is_plain(binding) &&
	       !binding->extras->dynamic && shape->nelem == binding->extras->array->nelm &&
	       shape->calls == 1 &&
	       (binding->extras->readback < 0 || binding->extras->readback == binding->offset ||
		!binding->layout->kind->output) &&
	       transfer_in_range(device, shape, binding->offset) &&
	       !((uintptr_t)(block->copy + binding->offset) % shape->width);
}

/* An asynchronous write gets a snapshot, so that the next put cannot tear it, except for DMA. */
static bool can_share_buffer(const struct binding *binding)
{
	const struct device *device = binding->layout->device;

	return is_plain(binding) &&
	       (!binding->layout->kind->output || device->allocator || device->window);
}

/* A waveform comes with its VAL; the others get theirs here. */
static int choose_buffers(struct binding *binding, struct setup *setup)
{
	struct array *array = binding->extras->array;
	bool has_values = *array->values;
	bool shared = can_share_buffer(binding);
	size_t size = shared ? array->nelm * element_bytes(array) : layout_bytes(binding->layout);
	void *raw;

	array->mapped = !has_values && can_map(binding);
	if (array->mapped)
		raw = binding->layout->device->block.copy + binding->offset;
	else if (has_values)
		raw = shared ? *array->values : calloc(1, size);
	else
		raw = device_allocate(binding->layout->device, size);
	if (!raw)
		return setup_fail(setup, OPTION_TYPE, "there is no memory for %zu bytes", size);
	binding_own_extras(binding)->buffer = raw;
	if (shared || array->mapped)
		*array->values = raw;
	else if (!has_values)
		*array->values =
			callocMustSucceed(array->nelm, element_bytes(array), "regDev array");
	return 0;
}

static int prepare_array(struct binding *binding, struct setup *setup, struct array fields)
{
	struct array *array = mallocMustSucceed(sizeof(*array), "regDev array");

	*array = fields;
	binding_own_extras(binding)->array = array;
	if (choose_mode(binding, setup) || choose_shape(binding, setup) ||
	    choose_buffers(binding, setup))
		return -1;
	*fields.nord = fields.nelm;
	return 0;
}

static struct scale scale_of(const struct array *array)
{
	return (struct scale){ *array->lopr, *array->hopr, element_bytes(array) };
}

static bool lacks_scale(const struct binding *binding)
{
	const struct array *array = binding->extras->array;

	return binding->layout->device && !binding->record->pact && array->mode == ARRAY_SCALED &&
	       *array->lopr == *array->hopr;
}

static void store_array(struct binding *binding, const void *raw)
{
	const struct array *array = binding->extras->array;
	struct scale scale = scale_of(array);
	char *values = *array->values;

	if (array->mode == ARRAY_SCALED)
		bulk_decode_scaled(&binding->layout->format, &scale, values, raw, array->count);
	else if (array->mode == ARRAY_STRINGS)
		for (size_t i = 0; i < array->count; i++)
			text_decode(&binding->layout->format, values + i * MAX_STRING_SIZE,
				    MAX_STRING_SIZE, (const char *)raw + i * array->raw_bytes,
				    array->raw_bytes);
	else if (!array->mapped)
		bulk_decode(&binding->layout->format, values, raw, array->count);
	if (regDevLegacy && binding->layout->format.class == CLASS_STRING &&
	    element_bytes(array) == 1 && array->count < array->nelm)
		values[array->count] = '\0';
	*array->nord = array->nelm;
	binding->record->udf = false;
}

static long read_array(void *record)
{
	struct binding *binding = binding_of(record);

	if (lacks_scale(binding))
		return binding_refuse(binding, TRANSFER_NO_SCALE);
	if (binding_is_direct(binding, record) && binding->layout->device->window_is_ordinary) {
		device_lock(binding->layout->device);
		store_array(binding, binding_address(binding));
		device_unlock(binding->layout->device);
		return 0;
	}
	if (binding_transfer(binding))
		store_array(binding, binding->extras->buffer);
	return binding_result(binding);
}

static void encode_array(struct binding *binding)
{
	const struct array *array = binding->extras->array;
	struct scale scale = scale_of(array);
	const char *values = *array->values;
	char *raw = binding->extras->buffer;

	if (array->mode == ARRAY_SCALED)
		bulk_encode_scaled(&binding->layout->format, &scale, raw, values, array->count);
	else if (array->mode == ARRAY_STRINGS)
		for (size_t i = 0; i < array->count; i++)
			text_encode(&binding->layout->format, raw + i * array->raw_bytes,
				    array->raw_bytes, values + i * MAX_STRING_SIZE,
				    MAX_STRING_SIZE);
	else
		bulk_encode(&binding->layout->format, raw, values, array->count, array->saturation);
}

#define ARRAY_KIND(name, ...)                                                                    \
	static enum register_type choose_##name##_type(dbCommon *record)                         \
	{                                                                                        \
		return element_types[((name##Record *)record)->ftvl];                            \
	}                                                                                        \
	static int prepare_##name(struct binding *binding, struct setup *setup)                  \
	{                                                                                        \
		return prepare_array(binding, setup,                                             \
				     ARRAY_FIELDS((name##Record *)binding->record));             \
	}                                                                                        \
	static const struct record_kind name##_kind = { .classes = CLASS_INTEGER | CLASS_FLOAT | \
								   CLASS_STRING,                 \
							.choose_type = choose_##name##_type,     \
							.prepare = prepare_##name,               \
							__VA_ARGS__ }

ARRAY_KIND(waveform, .output = false);
INIT_RECORD(waveform, waveformRecord, inp, 0)

static long read_waveform(waveformRecord *record)
{
	return read_array(record);
}

DEVICE_SUPPORT(waveform, wfdset, 5, init_waveform, read_waveform);

ARRAY_KIND(aai, .output = false);
INIT_RECORD(aai, aaiRecord, inp, 0)

static long read_aai(aaiRecord *record)
{
	return read_array(record);
}

DEVICE_SUPPORT(aai, aaidset, 5, init_aai, read_aai);

static void post_aao(struct binding *binding, unsigned int events)
{
	aaoRecord *record = (aaoRecord *)binding->record;
	unsigned int on_change = (record->mpst == aaoPOST_OnChange ? DBE_VALUE : 0) |
				 (record->apst == aaoPOST_OnChange ? DBE_LOG : 0);

	events |= (DBE_VALUE | DBE_LOG) & ~on_change;
	if (on_change) {
		epicsUInt32 hash = epicsMemHash(
			record->bptr, record->nord * element_bytes(binding->extras->array), 0);

		if (post_changes(&record->hash, &hash, sizeof(hash))) {
			post_field(binding->record, &record->hash, DBE_VALUE);
			events |= on_change;
		}
	}
	post_field(binding->record, &record->val, events);
}

static void store_aao(struct binding *binding, const void *raw)
{
	if (lacks_scale(binding))
		binding->record->udf = true;
	else
		store_array(binding, raw);
}

ARRAY_KIND(aao, .output = true, .store = store_aao, .post = post_aao);
INIT_RECORD(aao, aaoRecord, out, 0)

static long write_aao(aaoRecord *record)
{
	struct binding *binding = binding_of(record);

	if (lacks_scale(binding))
		return binding_refuse(binding, TRANSFER_NO_SCALE);
	if (binding->layout->device && !record->pact)
		encode_array(binding);
	binding_transfer(binding);
	return binding_result(binding);
}

DEVICE_SUPPORT(aao, aaodset, 5, init_aao, write_aao);
