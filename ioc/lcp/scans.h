/* SPDX-License-Identifier: MIT */
/* The I/O Intr lists of one device: one for each range of registers that records ask for. */
#ifndef IOC_LCP_SCANS_H
#define IOC_LCP_SCANS_H

#include <dbScan.h>
#include <regdev/client.h>

/* No register has this address. It stands for going online or offline. */
#define SCANS_CONNECTION 0

struct scans;

struct scans *scans_create(void);

/* The caller holds the device's lock. */
IOSCANPVT scans_get(struct scans *scans, uint32_t address, uint32_t count);

/* Processes, in this thread, the records of the @changed registers, which are in rising order. */
void scans_notify(struct scans *scans, const struct regdev_register *changed, size_t count);
void scans_notify_all(const struct scans *scans);

#endif
