/* SPDX-License-Identifier: MIT */
/* A controller's registers, by way of the daemon. */
#ifndef REGDEVCTL_CONTROLLER_H
#define REGDEVCTL_CONTROLLER_H

#include <regdev/error.h>
#include <stddef.h>
#include <stdint.h>

/* Both fail with -ENOENT if the daemon has no such controller, or if there is no daemon. */
int controller_read(const char *name, uint32_t address, uint32_t *values, size_t count,
		    struct regdev_error *error);
/* Returns 0 only when the controller has confirmed it. A mask of all ones is a plain write. */
int controller_write(const char *name, uint32_t address, uint32_t value, uint32_t mask,
		     struct regdev_error *error);

#endif
