// SPDX-License-Identifier: MIT
#include "ioc/device/device.h"
#include "ioc/values/bulk.h"

bool swap_applies(int mode)
{
	bool big_endian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;

	return mode == REGDEV_DO_SWAP || mode == (big_endian ? REGDEV_BE_SWAP : REGDEV_LE_SWAP);
}

struct copy {
	const volatile char *src;
	volatile char *dest;
	const char *mask;
	size_t dlen, nelem;
	bool swap;
};

/* Inlined for each @width, so that the loops hold nothing but their accesses. */
static inline __attribute__((always_inline)) void copy_by(struct copy copy, unsigned int width)
{
	size_t bytes = copy.dlen * copy.nelem;

	if (!copy.mask && !copy.swap) {
		for (size_t at = 0; at < bytes; at += width)
			raw_store(copy.dest + at, width, raw_load(copy.src + at, width));
		return;
	}
	for (size_t element = 0; element < bytes; element += copy.dlen) {
		for (size_t at = 0; at < copy.dlen; at += width) {
			uint64_t raw = raw_load(copy.src + element + at, width);
			uint64_t mask = copy.mask ? raw_load(copy.mask + at, width) : 0;
			volatile char *to = copy.dest + element + at;

			if (copy.swap) {
				raw = raw_reverse(raw, width);
				mask = raw_reverse(mask, width);
				to = copy.dest + element + (copy.dlen - width - at);
			}
			if (copy.mask)
				raw_merge(to, width, raw, mask);
			else
				raw_store(to, width, raw);
		}
	}
}

/* Where an element takes several accesses, reversing it onto itself must exchange its ends. */
static void reverse_in_place(struct copy copy, unsigned int width)
{
	for (size_t i = 0; i < copy.nelem; i++) {
		volatile char *first = copy.dest + i * copy.dlen;

		for (volatile char *last = first + copy.dlen - width; first <= last;
		     first += width, last -= width) {
			uint64_t raw = raw_load(first, width);

			if (first != last)
				raw_store(first, width, raw_reverse(raw_load(last, width), width));
			raw_store(last, width, raw_reverse(raw, width));
		}
	}
}

void regDevCopy(unsigned int dlen, size_t nelem, const volatile void *src, volatile void *dest,
		const void *pmask, int swap)
{
	struct copy copy = { src, dest, pmask, dlen, nelem, swap_applies(swap) };
	unsigned int width = 1u << __builtin_ctz(dlen | 8);

	regDevDebugLog(REGDEV_DBG_COPY, "%zu x %u bytes from %p to %p%s%s\n", nelem, dlen,
		       (const void *)src, (void *)dest, pmask ? ", masked" : "",
		       copy.swap ? ", swapped" : "");
	if (copy.swap && !pmask && src == dest && dlen > width)
		reverse_in_place(copy, width);
	else if (width == 8)
		copy_by(copy, 8);
	else if (width == 4)
		copy_by(copy, 4);
	else if (width == 2)
		copy_by(copy, 2);
	else
		copy_by(copy, 1);
}

void copy_ordinary(unsigned int dlen, size_t nelem, const void *src, void *dest, const void *pmask,
		   int swap)
{
	bool swapped = swap_applies(swap);
	bool simple_width = dlen <= 8 && !(dlen & (dlen - 1));

	if (pmask || nelem < 2 || !dlen || (swapped && !simple_width))
		regDevCopy(dlen, nelem, src, dest, pmask, swap);
	else
		bulk_swap(dest, src, dlen * nelem, swapped ? dlen - 1 : 0);
}
