/* SPDX-License-Identifier: MIT */
/* Finds the name that was probably meant: set @typed, consider each known name, read @best. */
#ifndef LIB_COMMON_SPELLING_H
#define LIB_COMMON_SPELLING_H

#include <stddef.h>

struct spelling {
	const char *typed;
	const char *best; /* NULL if none is close */
	size_t distance;
};

void spelling_consider(struct spelling *spelling, const char *name);

#endif
