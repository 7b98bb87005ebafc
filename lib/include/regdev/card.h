/* SPDX-License-Identifier: MIT */
#ifndef REGDEV_CARD_H
#define REGDEV_CARD_H

/*
 * A card's registers and state. A handle may be shared by threads. It outlives its card: calls
 * fail with -ENODEV while the card is away, and work again when it is back.
 * See <regdev/events.h> for events and interrupts, and <regdev/time.h> for time.
 */

#include <linux/regdev.h>
#include <regdev/error.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct regdev_card;

#define REGDEV_OPEN_WRITE 0x1
#define REGDEV_OPEN_ABSENT_OK 0x2 /* succeed even if the card cannot be opened yet */
#define REGDEV_OPEN_MAP 0x4 /* reach registers through a mapping wherever that is allowed */
#define REGDEV_OPEN_MANUAL 0x8 /* look for a lost card only in regdev_card_connect() */

/* @name is a link in /dev/regdev (evr0, by-slot/3, a site's own), regdevN, or a path. */
int regdev_card_open(struct regdev_card **card, const char *name, unsigned int flags,
		     struct regdev_error *error);
void regdev_card_close(struct regdev_card *card);

/* Returns 0 if the card is online, looking for it first if it was lost. Touches no register. */
int regdev_card_connect(struct regdev_card *card, struct regdev_error *error);

int regdev_card_info(struct regdev_card *card, struct regdev_info *info,
		     struct regdev_error *error);

/*
 * A consistent copy of state, counters and time page; no system call. It succeeds for a card
 * that was lost too, with REGDEV_STATE_OFFLINE set. status->epoch changes when the card returns.
 */
int regdev_card_status(struct regdev_card *card, struct regdev_status *status,
		       struct regdev_error *error);

/* The latest event or interrupt of a code; event->count is 0 if there was none. No system call. */
int regdev_card_latest(struct regdev_card *card, unsigned int code, struct regdev_event *event,
		       struct regdev_error *error);

#define REGDEV_MAIN_BAR (-1)

/* Where and how to access adjacent registers. */
struct regdev_access {
	uint64_t offset; /* in bytes, a multiple of the width */
	int bar; /* 0..5, or REGDEV_MAIN_BAR */
	unsigned int width; /* 1, 2, 4 or 8 bytes; a timing card takes only 4 */
	unsigned int flags; /* REGDEV_OP_BIG_ENDIAN; never needed for a timing card */
};

/* @values holds @count registers in host order, at any alignment. A count of 0 is a probe. */
int regdev_card_read(struct regdev_card *card, const struct regdev_access *access, void *values,
		     size_t count, struct regdev_error *error);

/* @mask is NULL, or one value whose bits are replaced in each register, safely against others. */
int regdev_card_write(struct regdev_card *card, const struct regdev_access *access,
		      const void *values, size_t count, const void *mask,
		      struct regdev_error *error);

/* Shorthands for one 32-bit register of the main BAR. A mask of all ones is a plain write. */
int regdev_card_read32(struct regdev_card *card, uint64_t offset, uint32_t *value,
		       struct regdev_error *error);
int regdev_card_write32(struct regdev_card *card, uint64_t offset, uint32_t value, uint32_t mask,
			struct regdev_error *error);

/* Runs up to REGDEV_MAX_OPS accesses as one unit. */
int regdev_card_run(struct regdev_card *card, struct regdev_op *ops, size_t count,
		    struct regdev_error *error);

/* Sends a software event: a generator onto its link, a receiver to itself. */
int regdev_card_send(struct regdev_card *card, unsigned int code, struct regdev_error *error);

/* What anyone may know of a card, without opening it. */
struct regdev_card_entry {
	char alias[REGDEV_NAME_SIZE];
	char model[REGDEV_NAME_SIZE];
	char address[REGDEV_NAME_SIZE];
	uint32_t index; /* the N of /dev/regdevN */
	uint32_t kind; /* enum regdev_kind */
	uint32_t state; /* REGDEV_STATE_* */
	uint32_t reason; /* enum regdev_reason, for a receiver */
	uint32_t reserved[12];
};

/* Returns how many cards are bound, and in *@entries an array in PCI order for free(). */
int regdev_card_list(struct regdev_card_entry **entries, struct regdev_error *error);

/* "card", "receiver" or "generator". */
const char *regdev_kind_name(unsigned int kind);
/* A few words for one REGDEV_STATE_* bit, such as "link down". */
const char *regdev_state_name(unsigned int state_bit);
/* A name such as "link_losses" for an enum regdev_counter; NULL past the last one. */
const char *regdev_counter_name(unsigned int counter);

#ifdef __cplusplus
}
#endif

#endif
