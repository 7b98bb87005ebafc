// SPDX-License-Identifier: MIT
#include "ioc/values/bulk.h"

#include <string.h>

#ifdef __x86_64__
#include <immintrin.h>

#define WIDE_TARGET __attribute__((target("avx2")))
#define have_wide_vectors() __builtin_cpu_supports("avx2")

/* Returns how many bytes it has done. */
WIDE_TARGET static size_t swap_vectors(char *to, const char *from, size_t bytes, unsigned int steps)
{
	__m128i straight = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
	__m256i order = _mm256_broadcastsi128_si256(straight ^ _mm_set1_epi8((char)steps));
	size_t done = 0;

	for (; done + sizeof(order) <= bytes; done += sizeof(order)) {
		__m256i vector = _mm256_loadu_si256((const void *)(from + done));

		_mm256_storeu_si256((void *)(to + done), _mm256_shuffle_epi8(vector, order));
	}
	return done;
}
#else
#define WIDE_TARGET
#define have_wide_vectors() false
#define swap_vectors(to, from, bytes, steps) 0
#endif

static uint64_t exchange(uint64_t bits, uint64_t lower_halves, unsigned int shift)
{
	return (bits & lower_halves) << shift | (bits >> shift & lower_halves);
}

static uint64_t swap_group(uint64_t bits, unsigned int steps)
{
	if (steps & SWAP_BYTES)
		bits = exchange(bits, 0x00ff00ff00ff00ff, 8);
	if (steps & SWAP_WORDS)
		bits = exchange(bits, 0x0000ffff0000ffff, 16);
	return steps & SWAP_DWORDS ? exchange(bits, 0x00000000ffffffff, 32) : bits;
}

void bulk_swap(void *to, const void *from, size_t bytes, unsigned int steps)
{
	size_t done;

	if (!steps) {
		if (to != from)
			memcpy(to, from, bytes);
		return;
	}
	done = have_wide_vectors() ? swap_vectors(to, from, bytes, steps) : 0;
	for (unsigned int group = 8; group; group /= 2)
		for (; bytes - done >= group; done += group)
			raw_store((char *)to + done, group,
				  swap_group(raw_load((const char *)from + done, group),
					     steps & (group - 1)));
}

static uint64_t element(const void *array, unsigned int bytes, size_t index)
{
	return raw_load((const char *)array + index * bytes, bytes);
}

static void set_element(void *array, unsigned int bytes, size_t index, uint64_t bits)
{
	raw_store((char *)array + index * bytes, bytes, bits);
}

void bulk_decode(const struct format *format, void *values, const void *raw, size_t count)
{
	if (format->class != CLASS_BCD && !format->invert &&
	    format->mask == width_mask(format->bytes)) {
		bulk_swap(values, raw, count * format->bytes, 0);
		return;
	}
	for (size_t i = 0; i < count; i++)
		set_element(values, format->bytes, i,
			    (uint64_t)format_decode(format, element(raw, format->bytes, i)));
}

void bulk_encode(const struct format *format, void *raw, const void *values, size_t count,
		 enum saturation saturation)
{
	uint64_t sign = (width_mask(format->bytes) >> 1) + 1;

	if (format->class != CLASS_BCD && !format->invert && saturation == SATURATE_NOT) {
		bulk_swap(raw, values, count * format->bytes, 0);
		return;
	}
	for (size_t i = 0; i < count; i++) {
		uint64_t bits = element(values, format->bytes, i);
		int64_t value = (int64_t)bits;

		if (saturation == SATURATE_SIGNED)
			value = format_saturate(format, (int64_t)((bits ^ sign) - sign));
		else if (saturation == SATURATE_UNSIGNED || format->class == CLASS_BCD)
			value = format_saturate_unsigned(format, bits);
		set_element(raw, format->bytes, i, format_encode(format, value));
	}
}

/* value = raw * slope + offset */
struct line {
	double slope, offset;
};

/* The common cases, as loops that the compiler turns into vector instructions. */
#define SCALE_LOOP(raw_type, value_type)                                                         \
	do {                                                                                     \
		typedef __typeof__(raw_type) __attribute__((aligned(1), may_alias)) unaligned;   \
		const unaligned *restrict in = raw;                                              \
		__typeof__(value_type) *restrict out = values;                                   \
		raw_type mask = (raw_type)format->mask, invert = (raw_type)format->invert;       \
                                                                                                 \
		for (size_t i = 0; i < count; i++)                                               \
			out[i] = (value_type)((raw_type)((in[i] & mask) ^ invert) * line.slope + \
					      line.offset);                                      \
	} while (0)

#define SCALE_CASE(type, raw_type)                    \
	case type:                                    \
		if (to_double)                        \
			SCALE_LOOP(raw_type, double); \
		else                                  \
			SCALE_LOOP(raw_type, float);  \
		return true

/* NOLINTNEXTLINE(readability-function-cognitive-complexity): one loop, for each pair of types */
static inline __attribute__((always_inline)) bool
scale_loops(const struct format *format, struct line line, bool to_double, void *restrict values,
	    const void *restrict raw, size_t count)
{
	switch (format->type) {
		SCALE_CASE(TYPE_INT8, int8_t);
		SCALE_CASE(TYPE_UINT8, uint8_t);
		SCALE_CASE(TYPE_INT16, int16_t);
		SCALE_CASE(TYPE_UINT16, uint16_t);
		SCALE_CASE(TYPE_INT32, int32_t);
		SCALE_CASE(TYPE_UINT32, uint32_t);
	default:
		return false;
	}
}

WIDE_TARGET static bool scale_loops_wide(const struct format *format, struct line line,
					 bool to_double, void *restrict values,
					 const void *restrict raw, size_t count)
{
	return scale_loops(format, line, to_double, values, raw, count);
}

void bulk_decode_scaled(const struct format *format, const struct scale *scale, void *values,
			const void *raw, size_t count)
{
	double span = format->high - format->low;
	struct line line = { (scale->high - scale->low) / span,
			     (format->high * scale->low - format->low * scale->high) / span };
	bool to_double = scale->element_bytes == sizeof(double);

	if (have_wide_vectors() ? scale_loops_wide(format, line, to_double, values, raw, count) :
				  scale_loops(format, line, to_double, values, raw, count))
		return;
	for (size_t i = 0; i < count; i++) {
		int64_t number = format_decode(format, element(raw, format->bytes, i));
		double value = format_to_double(format, number) * line.slope + line.offset;

		if (to_double)
			((double *)values)[i] = value;
		else
			((float *)values)[i] = (float)value;
	}
}

void bulk_encode_scaled(const struct format *format, const struct scale *scale, void *raw,
			const void *values, size_t count)
{
	double span = scale->high - scale->low;
	double slope = (format->high - format->low) / span;
	double offset = (scale->high * format->low - scale->low * format->high) / span;

	for (size_t i = 0; i < count; i++) {
		double value = scale->element_bytes == sizeof(double) ?
				       ((const double *)values)[i] :
				       ((const float *)values)[i];
		int64_t number = format_saturate_double(format, value * slope + offset);

		set_element(raw, format->bytes, i, format_encode(format, number));
	}
}
