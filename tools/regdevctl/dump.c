// SPDX-License-Identifier: MIT
/* The command dump. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "command.h"
#include "lib/card/synthesiser.h"
#include "output.h"
#include "register_names.h"

#define ROW "0x%04x  %-20s  "

static uint32_t field_value(const struct register_field *field, uint32_t value)
{
	return value >> field->low_bit & ((1u << field->bits) - 1);
}

/* A flag appears only if it is set. */
static void print_fields(const struct register_family *family, uint32_t value)
{
	for (const struct register_field *field = family->fields; field && field->name; field++) {
		uint32_t part = field_value(field, value);

		if (field->bits > 1)
			printf(field->hex ? " %s=0x%02x" : " %s=%u", field->name, part);
		else if (part)
			printf(" %s", field->name);
	}
	if (family->flags & REGISTER_NUMBER)
		printf(" %u", value);
	if ((family->flags & REGISTER_SYNTHESISER) && synthesiser_hz(value))
		printf(" %.6f MHz", synthesiser_hz(value) / 1e6);
}

static json_t *fields_to_json(const struct register_family *family, uint32_t value)
{
	json_t *fields = json_object();

	for (const struct register_field *field = family->fields; field && field->name; field++) {
		uint32_t part = field_value(field, value);

		json_object_set_new(fields, field->name,
				    field->bits > 1 ? json_integer(part) : json_boolean(part));
	}
	if ((family->flags & REGISTER_SYNTHESISER) && synthesiser_hz(value))
		json_object_set_new(fields, "hertz", json_integer(synthesiser_hz(value)));
	return fields;
}

/* @value is NULL for a register that was not read. */
static void show(const struct named_register *named, const uint32_t *value, bool json)
{
	if (json) {
		print_json(json_pack("{ss si so? so?}", "name", named->name, "offset",
				     named->offset, "value", value ? json_integer(*value) : NULL,
				     "fields",
				     value ? fields_to_json(named->family, *value) : NULL));
	} else if (value) {
		printf(ROW "0x%08x ", named->offset, named->name, *value);
		print_fields(named->family, *value);
		putchar('\n');
	} else {
		printf(ROW "not read: that would change the card\n", named->offset, named->name);
	}
}

/* Pulser1 covers Pulser1.Delay, but not Pulser10.Delay; Pulser covers both. */
static bool covers(const char *pattern, const struct named_register *named)
{
	size_t length = strlen(pattern);

	if (strcasecmp(pattern, named->family->name) == 0)
		return true;
	return strncasecmp(pattern, named->name, length) == 0 &&
	       (named->name[length] == '\0' || named->name[length] == '.');
}

static int check_patterns(const struct arguments *arguments, const struct regdev_info *info,
			  const struct named_register *registers, size_t count,
			  struct regdev_error *error)
{
	for (int i = 1; i < arguments->count; i++) {
		size_t at = 0;

		while (at < count && !covers(arguments->operands[i], &registers[at]))
			at++;
		if (at == count) {
			register_unknown(info, registers, count, arguments->operands[i], error);
			return USAGE_ERROR;
		}
	}
	return 0;
}

static int dump_one(struct regdev_card *card, const struct named_register *named,
		    const struct arguments *arguments, struct regdev_error *error)
{
	bool chosen = arguments->count == 1;
	bool even_if_zero = !named->family->count || option_text(arguments, "all");
	uint32_t value;
	int result;

	for (int i = 1; i < arguments->count; i++) {
		const char *pattern = arguments->operands[i];

		chosen |= covers(pattern, named);
		even_if_zero |= covers(pattern, named) && strcasecmp(pattern, named->family->name);
	}
	if (!chosen)
		return 0;
	if (named->family->flags & REGISTER_READ_ACTS) {
		show(named, NULL, arguments->json);
		return 0;
	}
	result = regdev_card_read32(card, named->offset, &value, error);
	if (!result && (value || even_if_zero))
		show(named, &value, arguments->json);
	return result;
}

static int dump_card(struct regdev_card *card, const struct arguments *arguments,
		     struct regdev_error *error)
{
	struct named_register *registers;
	struct regdev_info info;
	int count, result = regdev_card_info(card, &info, error);

	if (result)
		return result;
	count = register_list(&info, &registers, error);
	if (!registers)
		return count == -ENOENT ? USAGE_ERROR : count;
	result = check_patterns(arguments, &info, registers, count, error);
	if (!result && !arguments->json)
		printf("%s%s: %s at %s%s\n", colour(HEADING), info.alias, info.model, info.address,
		       colour(PLAIN));
	for (int i = 0; !result && i < count; i++)
		result = dump_one(card, &registers[i], arguments, error);
	free(registers);
	return result;
}

static int run_dump(const struct arguments *arguments, struct regdev_error *error)
{
	struct regdev_card *card;
	int result = regdev_card_open(&card, arguments->operands[0], 0, error);

	if (result)
		return result;
	result = dump_card(card, arguments, error);
	regdev_card_close(card);
	return result;
}

const struct command dump_command = {
	.name = "dump",
	.operands = "DEV [NAME]...",
	.min_operands = 1,
	.max_operands = ANY_NUMBER,
	.summary = "show a timing card's registers by name, with their fields",
	.options = { { "all", NULL, "also the members of arrays that are 0" } },
	.examples = "  regdevctl dump evr0\n"
		    "  regdevctl dump evr0 Status Pulser3 Ram0.0x10\n"
		    "  regdevctl dump evg0 Counter --json\n",
	.run = run_dump,
};
