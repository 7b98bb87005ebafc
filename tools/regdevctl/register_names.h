/* SPDX-License-Identifier: MIT */
/* The names and fields of the timing cards' registers. */
#ifndef REGDEVCTL_REGISTER_NAMES_H
#define REGDEVCTL_REGISTER_NAMES_H

#include <regdev/card.h>

struct register_field {
	const char *name; /* NULL ends a list */
	unsigned char low_bit;
	unsigned char bits;
	bool hex;
};

enum {
	REGISTER_READ_ACTS = 0x1, /* reading it changes the card */
	REGISTER_SERIES_2 = 0x2, /* only in the delay-compensation firmware */
	REGISTER_BY_CODE = 0x4, /* its index is an event code, written in hex */
	REGISTER_NUMBER = 0x8, /* its value is one unsigned number */
	REGISTER_SYNTHESISER = 0x10, /* its value selects a frequency */
};

/* One register, or an array whose names are @name, the index, @suffix. */
struct register_family {
	const char *name; /* NULL ends a table */
	uint32_t offset;
	unsigned int flags;
	const struct register_field *fields;
	const char *suffix;
	unsigned short stride;
	unsigned short count; /* 0 for a single register */
	unsigned short classic_count; /* in the classic firmware, if it differs */
};

/* register_tables.c */
extern const struct register_family receiver_registers[];
extern const struct register_family generator_registers[];

struct named_register {
	char name[32];
	uint32_t offset;
	const struct register_family *family;
};

/* Returns how many registers have a name, and in *@registers an array by offset for free(). */
int register_list(const struct regdev_info *card, struct named_register **registers,
		  struct regdev_error *error);

/* The offset of a register by its name, in any case. The error suggests a similar name. */
int register_by_name(const struct regdev_info *card, const char *name, uint64_t *offset,
		     struct regdev_error *error);

/* The error for a name that is none of @registers. */
int register_unknown(const struct regdev_info *card, const struct named_register *registers,
		     size_t count, const char *name, struct regdev_error *error);

#endif
