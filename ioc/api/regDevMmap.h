/* SPDX-License-Identifier: MIT */
/* For the interrupt handler that mmapConfigure names: int handler(regDevice *device). */
#ifndef regDevMmap_h
#define regDevMmap_h

#include <regDev.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* The device's registers, without any swapping. */
volatile void *regDevMmapAddress(regDevice *device);
/* The last argument of mmapConfigure, or NULL. */
const char *regDevMmapUserData(regDevice *device);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
