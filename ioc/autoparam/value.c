// SPDX-License-Identifier: MIT
#include "value.h"

#include <stdlib.h>
#include <string.h>

const struct ap_type ap_types[AP_TYPES] = {
	[AUTOPARAM_INT32] = { "Int32", "", "", 0 },
	[AUTOPARAM_INT64] = { "Int64", "", "", 0 },
	[AUTOPARAM_FLOAT64] = { "Float64", "", "", 0 },
	[AUTOPARAM_BITS] = { "UInt32Digital", "", "", 0 },
	[AUTOPARAM_STRING] = { "Octet", "Read", "Write", 1 },
	[AUTOPARAM_INT8_ARRAY] = { "Int8Array", "In", "Out", 1 },
	[AUTOPARAM_INT16_ARRAY] = { "Int16Array", "In", "Out", 2 },
	[AUTOPARAM_INT32_ARRAY] = { "Int32Array", "In", "Out", 4 },
	[AUTOPARAM_INT64_ARRAY] = { "Int64Array", "In", "Out", 8 },
	[AUTOPARAM_FLOAT32_ARRAY] = { "Float32Array", "In", "Out", 4 },
	[AUTOPARAM_FLOAT64_ARRAY] = { "Float64Array", "In", "Out", 8 },
};

void ap_value_clear(struct ap_value *value)
{
	if (value->buffer && atomic_fetch_sub(&value->buffer->references, 1) == 1)
		free(value->buffer);
	*value = (struct ap_value){ 0 };
}

struct ap_buffer *ap_value_reserve(struct ap_value *value, size_t size)
{
	struct ap_buffer *buffer = value->buffer;

	if (!buffer || buffer->size < size || atomic_load(&buffer->references) > 1) {
		buffer = size < SIZE_MAX / 2 ? calloc(1, sizeof(*buffer) + size + 1) : NULL;
		if (!buffer)
			return NULL;
		atomic_init(&buffer->references, 1);
		buffer->size = size;
		ap_value_clear(value);
		value->buffer = buffer;
	}
	buffer->count = 0;
	return buffer;
}

bool ap_value_fill(struct ap_value *value, enum autoparam_type type, const void *elements,
		   size_t count)
{
	size_t size;

	if (__builtin_mul_overflow(count, ap_types[type].element_size, &size) ||
	    !ap_value_reserve(value, size))
		return false;
	if (size)
		memcpy(value->buffer->data, elements, size);
	value->buffer->data[size] = '\0';
	value->buffer->count = count;
	value->defined = true;
	return true;
}

void ap_value_assign(struct ap_value *value, const struct ap_value *source)
{
	struct ap_value copy = *source;

	if (copy.buffer)
		atomic_fetch_add(&copy.buffer->references, 1);
	ap_value_clear(value);
	*value = copy;
}

bool ap_value_equal(enum autoparam_type type, const struct ap_value *a, const struct ap_value *b,
		    uint32_t mask)
{
	if (!a->defined || !b->defined)
		return a->defined == b->defined;
	if (type == AUTOPARAM_BITS)
		return ((a->integer ^ b->integer) & mask) == 0;
	/* Reals are compared by their bits, so that a steady NaN is no change. */
	if (ap_is_number(type))
		return a->integer == b->integer;
	return type == AUTOPARAM_STRING && a->buffer->count == b->buffer->count &&
	       memcmp(a->buffer->data, b->buffer->data, a->buffer->count) == 0;
}

void ap_sample_assign(struct ap_sample *sample, const struct ap_sample *source)
{
	ap_value_assign(&sample->value, &source->value);
	sample->quality = source->quality;
}
