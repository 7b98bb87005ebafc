/* SPDX-License-Identifier: MIT */
#ifndef REGDEV_TIME_H
#define REGDEV_TIME_H

#include <regdev/card.h>

#ifdef __cplusplus
extern "C" {
#endif

struct regdev_time {
	int64_t time_ns; /* UTC since 1970; 0 unless valid */
	uint32_t error_ns; /* a valid time is this close to the master's */
	uint32_t reason; /* enum regdev_reason */
	uint32_t fault; /* enum regdev_fault: the daemon's, or else what the reason amounts to */
	uint32_t reserved[3];
};

/*
 * Returns whether a receiver's time is valid. Valid times never go back, in any process.
 * No lock, register access or system call, unless the card is lost and is to be looked for.
 */
bool regdev_time_now(struct regdev_card *card, struct regdev_time *now);

/* EventTime's name for an enum regdev_fault, such as "EVT_stream_lost". */
const char *regdev_fault_name(unsigned int fault);
/* An enum regdev_reason in words, such as "the event link failed". */
const char *regdev_reason_text(unsigned int reason);

/*
 * For the program that keeps the time; <linux/regdev.h> has the contracts. Setting needs
 * REGDEV_OPEN_WRITE and CAP_SYS_TIME. The sender belongs to a generator, the rest to a receiver.
 */
int regdev_time_set_clocking(struct regdev_card *card, const struct regdev_clocking *clocking,
			     struct regdev_error *error);
int regdev_time_get_scale(struct regdev_card *card, struct regdev_scale *scale,
			  struct regdev_error *error);
int regdev_time_set_scale(struct regdev_card *card, const struct regdev_scale *scale,
			  struct regdev_error *error);
int regdev_time_get_sender(struct regdev_card *card, struct regdev_sender *sender,
			   struct regdev_error *error);
int regdev_time_set_sender(struct regdev_card *card, const struct regdev_sender *sender,
			   struct regdev_error *error);

#ifdef __cplusplus
}
#endif

#endif
