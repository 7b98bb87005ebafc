/* SPDX-License-Identifier: MIT */
/* Lists of flags in the arguments of configuration commands. */
#ifndef IOC_DRIVERS_FLAGS_H
#define IOC_DRIVERS_FLAGS_H

#include <stdbool.h>

#define FLAG_SEPARATORS "&|,;+ "

struct flag {
	const char *name; /* NULL ends a table */
	unsigned int set, toggle;
};

/* Applies the flags in @text, in any case, to *@bits. Returns false if it has warned of any. */
bool flags_parse(const char *command, const struct flag *table, const char *text,
		 unsigned int *bits);

#endif
