/* SPDX-License-Identifier: MIT */
#ifndef IOC_DEVICE_DUMP_H
#define IOC_DEVICE_DUMP_H

#include <stddef.h>

/* Prints hex and text, reading each element of @width (1, 2, 4 or 8) bytes once. */
void dump_memory(size_t offset, const void *data, size_t bytes, unsigned int width);

#endif
