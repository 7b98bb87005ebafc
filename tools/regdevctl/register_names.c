// SPDX-License-Identifier: MIT
#include "register_names.h"

#include "lib/common/spelling.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

static unsigned int members(const struct register_family *family, const struct regdev_info *card)
{
	bool classic = (card->firmware >> 8 & 0xff) == 0;

	if (classic && (family->flags & REGISTER_SERIES_2))
		return 0;
	if (classic && family->classic_count)
		return family->classic_count;
	return family->count ? family->count : 1;
}

static struct named_register member(const struct register_family *family, unsigned int index)
{
	struct named_register named = {
		.offset = family->offset + index * family->stride,
		.family = family,
	};

	if (!family->count)
		snprintf(named.name, sizeof(named.name), "%s", family->name);
	else
		snprintf(named.name, sizeof(named.name),
			 family->flags & REGISTER_BY_CODE ? "%s.0x%02x%s" : "%s%u%s", family->name,
			 index, family->suffix);
	return named;
}

static int compare_offsets(const void *left, const void *right)
{
	const struct named_register *a = left, *b = right;

	return (a->offset > b->offset) - (a->offset < b->offset);
}

int register_list(const struct regdev_info *card, struct named_register **registers,
		  struct regdev_error *error)
{
	const struct register_family *table, *family;
	size_t count = 0;

	*registers = NULL;
	if (card->kind != REGDEV_KIND_RECEIVER && card->kind != REGDEV_KIND_GENERATOR)
		return regdev_fail(
			error, -ENOENT,
			"%s is no timing card, so its registers have no names; use read and write with a byte offset",
			card->alias);
	table = card->kind == REGDEV_KIND_RECEIVER ? receiver_registers : generator_registers;

	for (family = table; family->name; family++)
		count += members(family, card);
	*registers = calloc(count + 1, sizeof(**registers));
	if (!*registers)
		return regdev_fail(error, -ENOMEM, "out of memory");
	count = 0;
	for (family = table; family->name; family++)
		for (unsigned int i = 0; i < members(family, card); i++)
			(*registers)[count++] = member(family, i);
	qsort(*registers, count, sizeof(**registers), compare_offsets);
	return (int)count;
}

int register_unknown(const struct regdev_info *card, const struct named_register *registers,
		     size_t count, const char *name, struct regdev_error *error)
{
	struct spelling spelling = { .typed = name };

	for (size_t i = 0; i < count; i++)
		spelling_consider(&spelling, registers[i].name);
	if (spelling.best)
		return regdev_fail(error, -ENOENT, "%s has no register '%.60s'; did you mean %s?",
				   card->alias, name, spelling.best);
	return regdev_fail(error, -ENOENT,
			   "%s has no register '%.60s'; 'regdevctl dump %s --all' lists the names",
			   card->alias, name, card->alias);
}

int register_by_name(const struct regdev_info *card, const char *name, uint64_t *offset,
		     struct regdev_error *error)
{
	struct named_register *registers;
	int count = register_list(card, &registers, error);
	int index = 0, result = 0;

	if (!registers)
		return count;
	while (index < count && strcasecmp(registers[index].name, name) != 0)
		index++;
	if (index < count)
		*offset = registers[index].offset;
	else
		result = register_unknown(card, registers, count, name, error);
	free(registers);
	return result;
}
