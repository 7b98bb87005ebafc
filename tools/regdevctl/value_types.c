// SPDX-License-Identifier: MIT
#include "value_types.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static const struct value_type types[] = {
	{ "uint32", 4, UNSIGNED },  { "uint8", 1, UNSIGNED }, { "uint16", 2, UNSIGNED },
	{ "uint64", 8, UNSIGNED },  { "int8", 1, SIGNED },    { "int16", 2, SIGNED },
	{ "int32", 4, SIGNED },	    { "int64", 8, SIGNED },   { "float32", 4, FLOATING },
	{ "float64", 8, FLOATING }, { "float", 4, FLOATING }, { "double", 8, FLOATING },
};

union real {
	uint32_t bits32;
	float single;
	uint64_t bits64;
	double full;
};

int value_type_find(const char *name, const struct value_type **type, struct regdev_error *error)
{
	for (*type = types; *type < types + sizeof(types) / sizeof(types[0]); ++*type) {
		if (!name || !strcasecmp(name, (*type)->name))
			return 0;
	}
	*type = types;
	return regdev_fail(
		error, USAGE_ERROR,
		"there is no type \"%s\"; use uint8 to uint64, int8 to int64, float32 or float64",
		name);
}

uint64_t value_all_bits(const struct value_type *type)
{
	return UINT64_MAX >> (64 - 8 * type->width);
}

static int parse_real(const struct value_type *type, const char *text, uint64_t *bits,
		      struct regdev_error *error)
{
	union real real;
	char *end;

	errno = 0;
	if (type->width == sizeof(float))
		real.single = strtof(text, &end);
	else
		real.full = strtod(text, &end);
	if (end == text || *end || errno)
		return regdev_fail(error, USAGE_ERROR,
				   "the value \"%s\" is not a number that fits %s", text,
				   type->name);
	*bits = type->width == sizeof(float) ? real.bits32 : real.bits64;
	return 0;
}

int value_parse(const struct value_type *type, const char *text, uint64_t *bits,
		struct regdev_error *error)
{
	uint64_t all = value_all_bits(type), most = all / 2;
	bool negative = text[0] == '-';

	if (type->kind == FLOATING)
		return parse_real(type, text, bits, error);
	/* Hex is a bit pattern, whatever the type. */
	if (type->kind == UNSIGNED || !strncasecmp(text, "0x", 2))
		return parse_number("the value", text, 0, all, bits, error);
	if (parse_number("the value", text + negative, 0, most + negative, bits, NULL))
		return regdev_fail(error, USAGE_ERROR,
				   "the value \"%s\" is not a whole number from -%" PRIu64
				   " to %" PRIu64,
				   text, most + 1, most);
	*bits = (negative ? -*bits : *bits) & all;
	return 0;
}

static int64_t to_signed(const struct value_type *type, uint64_t bits)
{
	uint64_t all = value_all_bits(type);

	return (int64_t)(bits > all / 2 ? bits | ~all : bits);
}

static double to_real(const struct value_type *type, uint64_t bits)
{
	if (type->width == sizeof(float))
		return (union real){ .bits32 = bits }.single;
	return (union real){ .bits64 = bits }.full;
}

/* The fewest digits, from 6 on, that read back as the same bits. */
static void print_real(const struct value_type *type, uint64_t bits)
{
	uint64_t again = ~bits;
	char text[40];
	int digits;

	for (digits = 6; digits <= 17 && again != bits; digits++) {
		snprintf(text, sizeof(text), "%.*g", digits, to_real(type, bits));
		parse_real(type, text, &again, NULL);
	}
	puts(text);
}

void value_print(const struct value_type *type, uint64_t bits)
{
	if (type->kind == UNSIGNED)
		printf("0x%0*" PRIx64 "\n", 2 * (int)type->width, bits);
	else if (type->kind == SIGNED)
		printf("%" PRId64 "\n", to_signed(type, bits));
	else
		print_real(type, bits);
}

json_t *value_to_json(const struct value_type *type, uint64_t bits)
{
	if (type->kind == FLOATING) {
		double real = to_real(type, bits);

		return isfinite(real) ? json_real(real) : json_sprintf("%g", real);
	}
	if (type->kind == SIGNED)
		return json_integer(to_signed(type, bits));
	return bits > INT64_MAX ? json_sprintf("%" PRIu64, bits) : json_integer((json_int_t)bits);
}
