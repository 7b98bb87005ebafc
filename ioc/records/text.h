/* SPDX-License-Identifier: MIT */
/* Strings in registers, for string records and arrays alike. */
#ifndef IOC_RECORDS_TEXT_H
#define IOC_RECORDS_TEXT_H

#include "ioc/records/binding.h"

#define TEXT_MAX_LENGTH 0x1000000

/* The link's L, or 0 if it has none, or -1 if it is refused. */
int64_t text_given_length(struct setup *setup);
/* The length for a link without L and a value of @size bytes, which regDevLegacy cuts short. */
size_t text_default_length(const struct binding *binding, size_t size);
/* Between a register of @length bytes and a terminated string in a field of @size bytes. */
void text_decode(const struct format *format, char *text, size_t size, const char *raw,
		 size_t length);
void text_encode(const struct format *format, char *raw, size_t length, const char *text,
		 size_t size);

#endif
