/* SPDX-License-Identifier: MIT */
/*
 * One thread for each card. It sleeps in the kernel, and itself processes the records of each event
 * or interrupt. It also tells the card's devices when the card goes and comes.
 */
#ifndef IOC_DRIVERS_DISPATCHER_H
#define IOC_DRIVERS_DISPATCHER_H

#include <regDev.h>
#include <regdev/card.h>

struct dispatcher;

/* Those who give the same name share one. The card may be absent. NULL on failure. */
struct dispatcher *dispatcher_get(const char *card_name, struct regdev_error *error);
struct regdev_card *dispatcher_card(const struct dispatcher *dispatcher);
void dispatcher_add_device(struct dispatcher *dispatcher, regDevice *device);
void dispatcher_set_irq_mode(struct dispatcher *dispatcher, unsigned int mode);

/* The records of an event code or interrupt vector. NULL on failure. */
IOSCANPVT dispatcher_code_list(struct dispatcher *dispatcher, unsigned int code,
			       struct regdev_error *error);
/* The records to process at start-up, and when the card goes or comes. */
IOSCANPVT dispatcher_state_list(const struct dispatcher *dispatcher);

void dispatcher_report(struct dispatcher *dispatcher, int level);

#endif
