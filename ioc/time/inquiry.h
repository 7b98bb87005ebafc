/* SPDX-License-Identifier: MIT */
/* A thread that asks regdevd about the time each second, and carries commands to it. */
#ifndef IOC_TIME_INQUIRY_H
#define IOC_TIME_INQUIRY_H

#include <dbScan.h>
#include <ellLib.h>
#include <jansson.h>
#include <regdev/error.h>

struct errand {
	ELLNODE node;
	const char *command;
	char arguments[64]; /* JSON */
	void (*done)(struct errand *errand); /* called on the thread */
	struct regdev_error outcome;
};

/* Needs the provider. Later calls do nothing. */
void inquiry_start(void);
/* Scanned after each answer, and when the daemon is gone. */
IOSCANPVT inquiry_changes(void);
/* The latest answer for json_decref(); or NULL, and why. It is about the provider's receiver. */
json_t *inquiry_status(struct regdev_error *error);
void inquiry_send(struct errand *errand);
/* Has the thread give the next answer to @check, once. */
void inquiry_defer(void (*check)(json_t *status));

/* Asks now, on the caller's thread, whatever the receiver. */
json_t *inquiry_ask(struct regdev_error *error);

#endif
