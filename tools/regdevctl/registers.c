// SPDX-License-Identifier: MIT
/* The commands read and write, on a card or a controller. */
#include <ctype.h>
#include <regdev/card.h>
#include <stdio.h>
#include <string.h>

#include "controller.h"
#include "output.h"
#include "register_names.h"
#include "value_types.h"

#define MAX_COUNT (1 << 20)

struct target {
	const char *name;
	struct regdev_card *card; /* NULL for a controller */
	const struct value_type *type;
	struct regdev_access access;
};

union value {
	uint8_t u8;
	uint16_t u16;
	uint32_t u32;
	uint64_t u64;
};

static union value narrow(uint64_t bits, unsigned int width)
{
	return width == 1 ? (union value){ .u8 = bits } :
	       width == 2 ? (union value){ .u16 = bits } :
	       width == 4 ? (union value){ .u32 = bits } :
			    (union value){ .u64 = bits };
}

static uint64_t widen(const char *bytes, unsigned int width)
{
	union value value;

	memcpy(&value, bytes, width);
	return width == 1 ? value.u8 : width == 2 ? value.u16 : width == 4 ? value.u32 : value.u64;
}

static bool can_only_be_a_card(const char *name)
{
	static const char *const prefixes[] = { "evr", "evg", "card", "regdev" };
	size_t i;

	for (i = 0; i < sizeof(prefixes) / sizeof(prefixes[0]); i++) {
		size_t length = strlen(prefixes[i]);

		if (!strncmp(name, prefixes[i], length) && name[length] &&
		    !name[length + strspn(name + length, "0123456789")])
			return true;
	}
	return strchr(name, '/');
}

static int place_on_card(struct target *target, const char *address, struct regdev_error *error)
{
	struct regdev_info info;

	if (!isalpha((unsigned char)address[0]))
		return parse_number("the address", address, 0, UINT64_MAX, &target->access.offset,
				    error);
	if (regdev_card_info(target->card, &info, error))
		return error->code;
	return register_by_name(&info, address, &target->access.offset, error) ? USAGE_ERROR : 0;
}

static int place_on_controller(struct target *target, const char *address,
			       struct regdev_error *error)
{
	if (target->access.width != sizeof(uint32_t) || target->access.flags ||
	    target->access.bar != REGDEV_MAIN_BAR)
		return regdev_fail(
			error, USAGE_ERROR,
			"%s is no card, and a controller has only 32-bit registers, no BARs and one byte order",
			target->name);
	return parse_number("the address", address, 0, UINT32_MAX, &target->access.offset, error);
}

static int open_target(struct target *target, const struct arguments *arguments, unsigned int flags,
		       struct regdev_error *error)
{
	uint64_t bar = REGDEV_BARS;
	int result;

	if (option_number(arguments, "bar", 0, REGDEV_BARS - 1, &bar, error))
		return USAGE_ERROR;
	target->name = arguments->operands[0];
	target->access.bar = bar == REGDEV_BARS ? REGDEV_MAIN_BAR : (int)bar;
	target->access.width = target->type->width;
	target->access.flags = option_text(arguments, "big-endian") ? REGDEV_OP_BIG_ENDIAN : 0;

	result = regdev_card_open(&target->card, target->name, flags, error);
	if (!result)
		return place_on_card(target, arguments->operands[1], error);
	if (result != -ENODEV || can_only_be_a_card(target->name))
		return result;
	return place_on_controller(target, arguments->operands[1], error);
}

/* A name that is neither gets both reasons, unless the card's has nothing to suggest. */
static int explain_unknown(const struct target *target, int result, struct regdev_error *error)
{
	struct regdev_error as_card;
	struct regdev_card *card;

	if (result != -ENOENT || target->card)
		return result;
	if (regdev_card_open(&card, target->name, 0, &as_card) &&
	    strstr(as_card.message, "did you mean"))
		return regdev_fail(error, result, "%s", as_card.message);
	regdev_card_close(card);
	return regdev_fail(error, result, "%s is no card, and %s", target->name, error->message);
}

static void print_values(const struct target *target, const char *values, size_t count, bool json)
{
	unsigned int width = target->type->width;
	size_t i;

	for (i = 0; i < count; i++) {
		uint64_t bits = widen(values + i * width, width);
		uint64_t address = target->access.offset + i * (target->card ? width : 1);

		if (json)
			print_json(json_pack("{sIso}", "address", (json_int_t)address, "value",
					     value_to_json(target->type, bits)));
		else
			value_print(target->type, bits);
	}
}

static int run_read(const struct arguments *arguments, struct regdev_error *error)
{
	struct target target = { 0 };
	uint64_t count = 1;
	void *values;
	int result;

	if (value_type_find(option_text(arguments, "type"), &target.type, error) ||
	    option_number(arguments, "count", 1, MAX_COUNT, &count, error))
		return USAGE_ERROR;
	values = calloc(count, target.type->width);
	if (!values)
		return regdev_fail(error, -ENOMEM, "out of memory");
	result = open_target(&target, arguments, 0, error);
	if (!result && target.card)
		result = regdev_card_read(target.card, &target.access, values, count, error);
	else if (!result)
		result = controller_read(target.name, target.access.offset, values, count, error);
	if (!result)
		print_values(&target, values, count, arguments->json);
	result = explain_unknown(&target, result, error);
	regdev_card_close(target.card);
	free(values);
	return result;
}

static int run_write(const struct arguments *arguments, struct regdev_error *error)
{
	struct target target = { 0 };
	union value value, mask;
	uint64_t bits, mask_bits;
	int result;

	if (value_type_find(option_text(arguments, "type"), &target.type, error) ||
	    value_parse(target.type, arguments->operands[2], &bits, error))
		return USAGE_ERROR;
	mask_bits = value_all_bits(target.type);
	if (option_number(arguments, "mask", 1, mask_bits, &mask_bits, error))
		return USAGE_ERROR;
	value = narrow(bits, target.type->width);
	mask = narrow(mask_bits, target.type->width);

	result = open_target(&target, arguments, REGDEV_OPEN_WRITE, error);
	if (!result && target.card)
		result = regdev_card_write(target.card, &target.access, &value, 1, &mask, error);
	else if (!result)
		result = controller_write(target.name, target.access.offset, value.u32, mask.u32,
					  error);
	result = explain_unknown(&target, result, error);
	regdev_card_close(target.card);
	return result;
}

#define ACCESS_OPTIONS                                                                 \
	{ "type", "T", "uint8..uint64, int8..int64, float32, float64 (uint32)" },      \
		{ "bar", "N", "a card's BAR (its main one)" },                         \
	{                                                                              \
		"big-endian", NULL, "for a card that is; a timing card never needs it" \
	}

const struct command read_command = {
	.name = "read",
	.operands = "DEV ADDRESS",
	.min_operands = 2,
	.max_operands = 2,
	.summary = "print registers of a card or a controller, one a line",
	.options = { { "count", "N", "how many adjacent registers (1)" }, ACCESS_OPTIONS },
	.examples = "  regdevctl read evr0 Control\n"
		    "  regdevctl read card0 0x100 --type int16 --count 4 --bar 2\n"
		    "  regdevctl read rf1 0x10001 --type float32\n",
	.run = run_read,
};

const struct command write_command = {
	.name = "write",
	.operands = "DEV ADDRESS VALUE",
	.min_operands = 3,
	.max_operands = 3,
	.summary = "write a register of a card or a controller",
	.options = { { "mask", "M", "change only these bits" }, ACCESS_OPTIONS },
	.examples = "  regdevctl write evr0 0x208 1250\n"
		    "  regdevctl write card0 0x10 0x4 --mask 0xc\n"
		    "  regdevctl write rf1 0x20000 1.5 --type float32\n",
	.run = run_write,
};
