/* SPDX-License-Identifier: MIT */
/* The address spaces of mmapConfigure: a file, the heap, or VME. */
#ifndef IOC_DRIVERS_MAPPING_H
#define IOC_DRIVERS_MAPPING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <regdev/error.h>

struct mapping {
	char *memory; /* NULL if the size is 0 */
	size_t size; /* less than was asked for if a file is short and cannot grow */
	bool read_only;
	bool ordinary; /* RAM, as opposed to registers */
	bool wants_block; /* by the number of a VME space */
};

int mapping_open(struct mapping *mapping, const char *name, const char *space, uint64_t base,
		 uint64_t size, struct regdev_error *error);

#endif
