/* SPDX-License-Identifier: MIT */
/* What --type means: a register's bits to and from text. */
#ifndef REGDEVCTL_VALUE_TYPES_H
#define REGDEVCTL_VALUE_TYPES_H

#include <jansson.h>

#include "command.h"

struct value_type {
	const char *name;
	unsigned int width;
	enum {
		UNSIGNED,
		SIGNED,
		FLOATING
	} kind;
};

/* NULL as @name gives uint32. */
int value_type_find(const char *name, const struct value_type **type, struct regdev_error *error);
uint64_t value_all_bits(const struct value_type *type);
int value_parse(const struct value_type *type, const char *text, uint64_t *bits,
		struct regdev_error *error);
void value_print(const struct value_type *type, uint64_t bits);
/* A string where JSON's numbers would not do: above 2^63 - 1, or not finite. */
json_t *value_to_json(const struct value_type *type, uint64_t bits);

#endif
