/* SPDX-License-Identifier: MIT */
/* A receiver as generalTime's provider of the current time and of event times. */
#ifndef IOC_TIME_PROVIDER_H
#define IOC_TIME_PROVIDER_H

#include <dbScan.h>
#include <regdev/time.h>

/* Once only. The receiver need not be there yet. */
int provider_start(const char *receiver, struct regdev_error *error);
/* The name that provider_start() was given, or NULL. */
const char *provider_receiver(void);
/* Its stable name, such as "evr0"; false while it has never been there. */
bool provider_alias(char alias[REGDEV_NAME_SIZE]);

/* These two need a provider that has been started. They never block. */
bool provider_now(struct regdev_time *now);
/* Scanned when the fault state changes. */
IOSCANPVT provider_changes(void);

#endif
