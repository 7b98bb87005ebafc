/* SPDX-License-Identifier: MIT */
/* The interrupt sources of mmapConfigure: uio devices and VME vectors. */
#ifndef IOC_DRIVERS_INTERRUPT_H
#define IOC_DRIVERS_INTERRUPT_H

#include <regDev.h>
#include <regdev/error.h>

/* A uio device, or if @path is empty a VME vector. */
struct interrupt_address {
	char path[256];
	unsigned int vector, level;
};

typedef int (*interrupt_handler)(regDevice *device);

/* The source that a link's V names. */
void interrupt_address_of_vector(struct interrupt_address *address, int vector);

/*
 * The list that is scanned for @device at each interrupt unless @handler, which may be NULL,
 * returns non-zero. NULL on failure.
 */
IOSCANPVT interrupt_connect(const struct interrupt_address *address, regDevice *device,
			    interrupt_handler handler, struct regdev_error *error);

/* A line for each source of @device. */
void interrupt_report(const regDevice *device);

#endif
