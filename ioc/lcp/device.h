/* SPDX-License-Identifier: MIT */
#ifndef IOC_LCP_DEVICE_H
#define IOC_LCP_DEVICE_H

/* Registers the daemon's controller of that name as a regDev device. Logs a failure. */
int lcp_device_create(const char *name, const char *controller);

#endif
