/* SPDX-License-Identifier: MIT */
/* Register types, and the conversion between a register's bits and a number. */
#ifndef IOC_VALUES_FORMAT_H
#define IOC_VALUES_FORMAT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum type_class {
	CLASS_SIGNED = 1,
	CLASS_UNSIGNED = 2,
	CLASS_BCD = 4,
	CLASS_FLOAT = 8,
	CLASS_STRING = 16,
	CLASS_BINARY = CLASS_SIGNED | CLASS_UNSIGNED,
	CLASS_INTEGER = CLASS_BINARY | CLASS_BCD,
};

enum register_type {
	TYPE_INT8,
	TYPE_INT16,
	TYPE_INT32,
	TYPE_INT64,
	TYPE_UINT8,
	TYPE_UINT16,
	TYPE_UINT32,
	TYPE_UINT64,
	TYPE_BCD8,
	TYPE_BCD16,
	TYPE_BCD32,
	TYPE_BCD64,
	TYPE_FLOAT32,
	TYPE_FLOAT64,
	TYPE_STRING,
	TYPE_COUNT
};

struct type_info {
	const char *names; /* separated by blanks */
	uint8_t bytes; /* of a string: one character */
	uint8_t class;
	uint64_t highest;
};

extern const struct type_info register_types[TYPE_COUNT];

/*
 * How one register holds a number. Integers travel as int64_t; for TYPE_UINT64 that is the bit
 * pattern of an unsigned value.
 */
struct format {
	uint64_t mask; /* bits in use, within the width */
	uint64_t invert;
	uint64_t sign; /* the sign bit, or 0 */
	uint8_t type;
	uint8_t bytes;
	uint8_t class;
	int64_t min, max; /* where writing saturates */
	double low, high; /* the ends of the scale; @low may be the greater */
};

/* A @mask of 0 means all bits. The range is the type's symmetric one. */
void format_init(struct format *format, enum register_type type, uint64_t mask, uint64_t invert);
/* NULL keeps an end as it is. */
void format_set_range(struct format *format, const int64_t *low, const int64_t *high);

uint64_t bcd_decode(uint64_t bits);
uint64_t bcd_encode(uint64_t value);

double format_to_double(const struct format *format, int64_t value);
int64_t format_saturate(const struct format *format, int64_t value);
/* The same, but first a negative value that fits an unsigned register is taken as its bits. */
int64_t format_saturate_pattern(const struct format *format, int64_t value);
int64_t format_saturate_unsigned(const struct format *format, uint64_t value);
/* Cuts towards zero. NaN gives the lower limit. */
int64_t format_saturate_double(const struct format *format, double value);
double format_decode_float(const struct format *format, uint64_t raw);
uint64_t format_encode_float(const struct format *format, double value);

static inline uint64_t width_mask(unsigned int bytes)
{
	return UINT64_MAX >> (64 - 8 * bytes);
}

static inline uint64_t format_bits(const struct format *format, uint64_t raw)
{
	return (raw & format->mask) ^ format->invert;
}

static inline int64_t format_decode(const struct format *format, uint64_t raw)
{
	uint64_t bits = format_bits(format, raw);

	if (__builtin_expect(format->class == CLASS_BCD, 0))
		return (int64_t)bcd_decode(bits);
	return (int64_t)((bits ^ format->sign) - format->sign);
}

/* @value must have been saturated. The mask is for whoever stores the result. */
static inline uint64_t format_encode(const struct format *format, int64_t value)
{
	uint64_t bits = format->class == CLASS_BCD ? bcd_encode((uint64_t)value) : (uint64_t)value;

	return bits ^ format->invert;
}

typedef uint16_t __attribute__((aligned(1), may_alias)) unaligned16;
typedef uint32_t __attribute__((aligned(1), may_alias)) unaligned32;
typedef uint64_t __attribute__((aligned(1), may_alias)) unaligned64;

/* One access of exactly 1, 2, 4 or 8 bytes. */
static inline uint64_t raw_load(const volatile void *address, unsigned int bytes)
{
	if (bytes == 4)
		return *(const volatile unaligned32 *)address;
	if (bytes == 2)
		return *(const volatile unaligned16 *)address;
	if (bytes == 1)
		return *(const volatile uint8_t *)address;
	return *(const volatile unaligned64 *)address;
}

static inline void raw_store(volatile void *address, unsigned int bytes, uint64_t raw)
{
	if (bytes == 4)
		*(volatile unaligned32 *)address = (uint32_t)raw;
	else if (bytes == 2)
		*(volatile unaligned16 *)address = (uint16_t)raw;
	else if (bytes == 1)
		*(volatile uint8_t *)address = (uint8_t)raw;
	else
		*(volatile unaligned64 *)address = raw;
}

static inline void raw_merge(volatile void *address, unsigned int bytes, uint64_t raw,
			     uint64_t mask)
{
	raw_store(address, bytes, (raw_load(address, bytes) & ~mask) | (raw & mask));
}

#define MERGE_ATOMICALLY(type)                                                                  \
	do {                                                                                    \
		type old = __atomic_load_n((type *)address, __ATOMIC_RELAXED);                  \
                                                                                                \
		while (!__atomic_compare_exchange_n((type *)address, &old,                      \
						    (type)((old & ~mask) | (raw & mask)), true, \
						    __ATOMIC_RELEASE, __ATOMIC_RELAXED))        \
			;                                                                       \
	} while (0)

/* For an aligned place in RAM. It needs no lock, and is safe against other processes too. */
static inline void raw_merge_atomic(void *address, unsigned int bytes, uint64_t raw, uint64_t mask)
{
	if (bytes == 4)
		MERGE_ATOMICALLY(uint32_t);
	else if (bytes == 2)
		MERGE_ATOMICALLY(uint16_t);
	else if (bytes == 1)
		MERGE_ATOMICALLY(uint8_t);
	else
		MERGE_ATOMICALLY(uint64_t);
}

static inline uint64_t raw_reverse(uint64_t raw, unsigned int bytes)
{
	return __builtin_bswap64(raw) >> (64 - 8 * bytes);
}

#endif
