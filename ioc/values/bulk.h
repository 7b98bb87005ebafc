/* SPDX-License-Identifier: MIT */
/* Conversions of whole arrays. They use wide accesses, so they are for ordinary memory only. */
#ifndef IOC_VALUES_BULK_H
#define IOC_VALUES_BULK_H

#include "ioc/values/format.h"

/* Steps of bulk_swap(). All the steps below a width reverse elements of that width. */
enum {
	SWAP_BYTES = 1, /* exchanges the bytes of each 2 */
	SWAP_WORDS = 2, /* the halves of each 4 */
	SWAP_DWORDS = 4, /* the halves of each 8 */
};

/* Copies and swaps; a tail too short for a step is spared it. @to may be @from. */
void bulk_swap(void *to, const void *from, size_t bytes, unsigned int steps);

/* Between registers and elements of the same width: mask, inversion and BCD. */
void bulk_decode(const struct format *format, void *values, const void *raw, size_t count);

enum saturation {
	SATURATE_NOT, /* but BCD always is: it has no bits for a number beyond its range */
	SATURATE_SIGNED, /* tells how to take the elements */
	SATURATE_UNSIGNED,
};

void bulk_encode(const struct format *format, void *raw, const void *values, size_t count,
		 enum saturation saturation);

/* Maps the format's range onto that of float or double elements. */
struct scale {
	double low, high;
	unsigned int element_bytes;
};

void bulk_decode_scaled(const struct format *format, const struct scale *scale, void *values,
			const void *raw, size_t count);
void bulk_encode_scaled(const struct format *format, const struct scale *scale, void *raw,
			const void *values, size_t count);

#endif
