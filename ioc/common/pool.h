/* SPDX-License-Identifier: MIT */
/*
 * Memory for what each record keeps for good. With many records, the heap's searches and page
 * faults would be most of what device support adds to iocInit.
 */
#ifndef IOC_COMMON_POOL_H
#define IOC_COMMON_POOL_H

#include <stddef.h>

/* Starts out zeroed, and has no lock. */
struct pool {
	char *next;
	size_t left;
};

/* Zeroed memory. @size is that of a struct, and the same for all calls. */
void *pool_take(struct pool *pool, size_t size);

#endif
