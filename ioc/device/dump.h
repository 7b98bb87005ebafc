/* SPDX-License-Identifier: MIT */
#ifndef IOC_DEVICE_DUMP_H
#define IOC_DEVICE_DUMP_H

#include <stddef.h>

/*
 * Prints hex and text, reading each element of @width (1, 2, 4 or 8) bytes once. @offset counts
 * bytes; the addresses printed count @unit bytes.
 */
void dump_memory(size_t offset, unsigned int unit, const void *data, size_t bytes,
		 unsigned int width);

#endif
