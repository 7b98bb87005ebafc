/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef REGDEV_TIMING_CARD_H
#define REGDEV_TIMING_CARD_H

#include "boards/board.h"

/* What receivers and generators have in common. */
struct regdev_timing_card {
	const struct regdev_board *board;
	u32 board_data; /* the board file's own */
	bool enable_is_managed; /* a user has written the enable bit, so it is never set unasked */
	/* These two are freed at removal. */
	struct regdev_receiver *receiver;
	struct regdev_sender_state *sender;
};

/* timing_card.c. All but the first need the mutex, or for the answer dev->lock. */
int regdev_timing_card_create(struct regdev_device *dev, const struct regdev_board *board);
int regdev_timing_card_start(struct regdev_device *dev);
void regdev_timing_card_show_enabled(struct regdev_device *dev);
bool regdev_timing_card_answers(struct regdev_device *dev);
void regdev_timing_card_switch_on(struct regdev_device *dev);
void regdev_timing_card_access(struct regdev_device *dev, struct regdev_op *op);
int regdev_timing_card_send(struct regdev_device *dev, u32 code);

/* receiver.c. With the mutex. */
extern const struct regdev_role regdev_receiver_role;
bool regdev_receiver_can_deliver(const struct regdev_device *dev, unsigned int code);
/* Counts a user of @code in or out. */
void regdev_receiver_use_code(struct regdev_device *dev, unsigned int code, bool use);
int regdev_receiver_set_clocking(struct regdev_device *dev, const struct regdev_clocking *clocking);
int regdev_receiver_get_scale(struct regdev_device *dev, struct regdev_scale *scale);
int regdev_receiver_set_scale(struct regdev_device *dev, const struct regdev_scale *scale);

/* service.c */
void regdev_receiver_note_disabled_locked(struct regdev_device *dev);

/* sender.c */
extern const struct regdev_role regdev_generator_role;
int regdev_sender_get(struct regdev_device *dev, struct regdev_sender *settings);
int regdev_sender_set(struct regdev_device *dev, const struct regdev_sender *settings);
/* From any context: the receiver called @alias saw a period start at @raw_ns. */
void regdev_senders_note_sync(const char *alias, u64 raw_ns);

#endif
