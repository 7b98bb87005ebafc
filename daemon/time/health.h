/* SPDX-License-Identifier: MIT */
/* The fault states: why the time is invalid, and when it may become valid again. */
#ifndef DAEMON_TIME_HEALTH_H
#define DAEMON_TIME_HEALTH_H

#include <linux/regdev.h>
#include <stdbool.h>
#include <stdint.h>

/* Each amounts to one of EventTime's faults. The driver keeps the value: add at the end. */
enum cause {
	CAUSE_NONE,
	CAUSE_STARTING,
	CAUSE_NO_CARD,
	CAUSE_LINK,
	CAUSE_HEARTBEAT,
	CAUSE_TICKS,
	CAUSE_TICK_RATE,
	CAUSE_TICK_SOURCE,
	CAUSE_NO_SYNC_EVENT,
	CAUSE_BAD_SYNC_EVENT,
	CAUSE_BAD_NUMBER,
	CAUSE_NOT_SECONDS,
	CAUSE_NO_BROADCAST,
	CAUSE_TWO_MASTERS,
	CAUSE_MASTER_UNLOCKED,
	CAUSE_UNLOCKED,
	CAUSE_UNSYNCHRONISED,
	CAUSE_LEAP_SECOND,
	CAUSE_DISABLED,
	CAUSES,
};

/* What an invalid time is waiting for. */
enum hold {
	HOLD_NONE,
	HOLD_CAUSE,
	HOLD_SETTLING,
	HOLD_OPERATOR,
	HOLD_CLOCK,
	HOLD_BEHIND,
};

struct health {
	enum cause cause; /* the latest one. It stays until the time is valid again */
	enum cause unconfirmed; /* the latest one that needs an operator's word */
	enum hold hold;
	bool was_valid;
};

struct recovery_rule {
	bool manual;
	int64_t tolerance_ns;
};

struct health_input {
	enum cause cause; /* what is wrong now */
	bool settled; /* there is a time that could be valid; the next two describe it */
	int64_t difference_ns; /* that time minus the system clock */
	bool behind; /* it is earlier than one that was valid before */
};

struct health health_step(struct health health, struct recovery_rule rule,
			  const struct health_input *input);
/* An operator's word. If the time stays invalid, the result's hold says why. */
struct health health_validate(struct health health, int64_t tolerance_ns, bool step_back,
			      const struct health_input *input);

enum regdev_fault cause_fault(enum cause cause);
/* A word for programs, and a sentence without its full stop for people. */
const char *cause_name(enum cause cause);
const char *cause_text(enum cause cause);
const char *hold_name(enum hold hold);

#endif
