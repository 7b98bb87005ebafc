// SPDX-License-Identifier: MIT
#include "ioc/values/format.h"

#include <string.h>

const struct type_info register_types[TYPE_COUNT] = {
	[TYPE_INT8] = { "int8", 1, CLASS_SIGNED, INT8_MAX },
	[TYPE_INT16] = { "int16 short", 2, CLASS_SIGNED, INT16_MAX },
	[TYPE_INT32] = { "int32 long", 4, CLASS_SIGNED, INT32_MAX },
	[TYPE_INT64] = { "int64 longlong", 8, CLASS_SIGNED, INT64_MAX },
	[TYPE_UINT8] = { "uint8 char byte unsign8 unsigned8", 1, CLASS_UNSIGNED, UINT8_MAX },
	[TYPE_UINT16] = { "uint16 word unsign16 unsigned16", 2, CLASS_UNSIGNED, UINT16_MAX },
	[TYPE_UINT32] = { "uint32 dword unsign32 unsigned32", 4, CLASS_UNSIGNED, UINT32_MAX },
	[TYPE_UINT64] = { "uint64 qword unsign64 unsigned64", 8, CLASS_UNSIGNED, UINT64_MAX },
	[TYPE_BCD8] = { "bcd8 bcd time", 1, CLASS_BCD, 99 },
	[TYPE_BCD16] = { "bcd16", 2, CLASS_BCD, 9999 },
	[TYPE_BCD32] = { "bcd32", 4, CLASS_BCD, 99999999 },
	[TYPE_BCD64] = { "bcd64", 8, CLASS_BCD, 9999999999999999 },
	[TYPE_FLOAT32] = { "float32 float real32 single", 4, CLASS_FLOAT, 0 },
	[TYPE_FLOAT64] = { "float64 double real64", 8, CLASS_FLOAT, 0 },
	[TYPE_STRING] = { "string", 1, CLASS_STRING, 0 },
};

void format_init(struct format *format, enum register_type type, uint64_t mask, uint64_t invert)
{
	const struct type_info *info = &register_types[type];
	uint64_t all = width_mask(info->bytes);
	bool is_signed = info->class == CLASS_SIGNED;

	*format = (struct format){
		.mask = mask ? mask & all : all,
		.invert = invert & all,
		.sign = is_signed ? info->highest + 1 : 0,
		.type = type,
		.bytes = info->bytes,
		.class = info->class,
		.min = is_signed ? -(int64_t)info->highest : 0,
		.max = (int64_t)info->highest,
	};
	format->low = format_to_double(format, format->min);
	format->high = format_to_double(format, format->max);
}

static bool less(const struct format *format, int64_t a, int64_t b)
{
	return format->type == TYPE_UINT64 ? (uint64_t)a < (uint64_t)b : a < b;
}

static int64_t clamp(int64_t value, int64_t min, int64_t max)
{
	if (value < min)
		return min;
	return value > max ? max : value;
}

/* Keeps a limit from letting through a value that would wrap in the register. */
static int64_t storable(const struct format *format, int64_t limit)
{
	if (format->bytes == 8 && format->class != CLASS_BCD)
		return limit;
	/* Databases give the default type, int16, an H of 0xffff to use all of its bits. */
	if (format->class == CLASS_SIGNED)
		return clamp(limit, -(int64_t)format->sign, (int64_t)width_mask(format->bytes));
	return clamp(limit, 0, (int64_t)register_types[format->type].highest);
}

void format_set_range(struct format *format, const int64_t *low, const int64_t *high)
{
	int64_t first = low ? *low : format->min;
	int64_t last = high ? *high : format->max;
	uint64_t all = width_mask(format->bytes);
	bool falling;

	/* Limits written as bit patterns: H=-1 for all ones, and L=0x8000 for the lowest int16. */
	if (format->class != CLASS_SIGNED && last < 0)
		last = (int64_t)((uint64_t)last & all);
	if (format->class == CLASS_SIGNED && first > last && (uint64_t)first <= all)
		first = (int64_t)(((uint64_t)first ^ format->sign) - format->sign);
	falling = less(format, last, first);
	format->low = format_to_double(format, first);
	format->high = format_to_double(format, last);
	format->min = storable(format, falling ? last : first);
	format->max = storable(format, falling ? first : last);
}

uint64_t bcd_decode(uint64_t bits)
{
	uint64_t value = 0;

	for (uint64_t weight = 1; bits; bits >>= 4, weight *= 10)
		value += (bits & 0xf) * weight;
	return value;
}

uint64_t bcd_encode(uint64_t value)
{
	uint64_t bits = 0;

	for (unsigned int shift = 0; value && shift < 64; shift += 4, value /= 10)
		bits |= (value % 10) << shift;
	return bits;
}

double format_to_double(const struct format *format, int64_t value)
{
	return format->type == TYPE_UINT64 ? (double)(uint64_t)value : (double)value;
}

int64_t format_saturate_unsigned(const struct format *format, uint64_t value)
{
	if (format->type != TYPE_UINT64 && value > INT64_MAX)
		return format->max;
	if (less(format, (int64_t)value, format->min))
		return format->min;
	return less(format, format->max, (int64_t)value) ? format->max : (int64_t)value;
}

int64_t format_saturate(const struct format *format, int64_t value)
{
	if (format->type == TYPE_UINT64)
		return value < 0 ? format->min : format_saturate_unsigned(format, (uint64_t)value);
	return clamp(value, format->min, format->max);
}

int64_t format_saturate_pattern(const struct format *format, int64_t value)
{
	uint64_t all = width_mask(format->bytes);

	if (format->class == CLASS_UNSIGNED && value < 0 && value >= -(int64_t)(all >> 1) - 1)
		return format_saturate_unsigned(format, (uint64_t)value & all);
	return format_saturate(format, value);
}

int64_t format_saturate_double(const struct format *format, double value)
{
	if (value >= 0x1p64)
		return format->max;
	if (value >= 0)
		return format_saturate_unsigned(format, (uint64_t)value);
	return value >= -0x1p63 ? format_saturate(format, (int64_t)value) : format->min;
}

double format_decode_float(const struct format *format, uint64_t raw)
{
	uint64_t bits = format_bits(format, raw);
	uint32_t narrow_bits = (uint32_t)bits;
	double wide;
	float narrow;

	memcpy(&wide, &bits, sizeof(wide));
	memcpy(&narrow, &narrow_bits, sizeof(narrow));
	return format->bytes == sizeof(narrow) ? narrow : wide;
}

uint64_t format_encode_float(const struct format *format, double value)
{
	float narrow = (float)value;
	const void *source = format->bytes == sizeof(narrow) ? (void *)&narrow : (void *)&value;

	return raw_load(source, format->bytes) ^ format->invert;
}
