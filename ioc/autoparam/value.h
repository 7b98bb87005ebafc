/* SPDX-License-Identifier: MIT */
/* One representation for the values of all types. */
#ifndef AUTOPARAM_VALUE_H
#define AUTOPARAM_VALUE_H

#include <stdatomic.h>

#include <autoparam.h>

#define AP_TYPES (AUTOPARAM_FLOAT64_ARRAY + 1)

struct ap_type {
	const char *dtyp; /* what follows "autoparam" or "asyn" */
	/* What follows that. An empty pair leaves the direction to the record type. */
	const char *input_suffix;
	const char *output_suffix;
	size_t element_size; /* 0 for a number */
};

extern const struct ap_type ap_types[AP_TYPES];

static inline bool ap_is_number(enum autoparam_type type)
{
	return type < AUTOPARAM_STRING;
}

static inline bool ap_is_array(enum autoparam_type type)
{
	return type > AUTOPARAM_STRING;
}

/* The elements of a string or an array, with a NUL behind them. Read-only once it is shared. */
struct ap_buffer {
	atomic_uint references;
	size_t size;
	size_t count;
	_Alignas(int64_t) char data[];
};

struct ap_value {
	bool defined;
	union {
		int64_t integer;
		double real;
	};
	struct ap_buffer *buffer;
};

struct ap_sample {
	struct ap_value value;
	struct autoparam_quality quality;
};

/* Gives @value a buffer of its own for @size bytes and a NUL. NULL if memory is short. */
struct ap_buffer *ap_value_reserve(struct ap_value *value, size_t size);
bool ap_value_fill(struct ap_value *value, enum autoparam_type type, const void *elements,
		   size_t count);
void ap_value_assign(struct ap_value *value, const struct ap_value *source);
void ap_value_clear(struct ap_value *value);
/* Of AUTOPARAM_BITS, only @mask counts. Arrays always differ. */
bool ap_value_equal(enum autoparam_type type, const struct ap_value *a, const struct ap_value *b,
		    uint32_t mask);
void ap_sample_assign(struct ap_sample *sample, const struct ap_sample *source);

#endif
