// SPDX-License-Identifier: MIT
/* Not getopt: it would take a negative value, as in "write card0 0 -5", for an option. */
#include "command.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/common/spelling.h"

static int find_option(const struct command *command, const char *name)
{
	int i;

	for (i = 0; i < MAX_OPTIONS && command->options[i].name; i++) {
		if (!strcmp(command->options[i].name, name))
			return i;
	}
	return -1;
}

static int unknown_option(const struct command *command, const char *name,
			  struct regdev_error *error)
{
	struct spelling spelling = { .typed = name };
	int i;

	spelling_consider(&spelling, "json");
	spelling_consider(&spelling, "help");
	for (i = 0; i < MAX_OPTIONS && command->options[i].name; i++)
		spelling_consider(&spelling, command->options[i].name);
	if (spelling.best)
		return regdev_fail(error, USAGE_ERROR, "%s has no option --%s; did you mean --%s?",
				   command->name, name, spelling.best);
	return regdev_fail(error, USAGE_ERROR, "%s has no option --%s; see regdevctl %s --help",
			   command->name, name, command->name);
}

/* Returns how many words after @name it has used. */
static int take_option(struct arguments *arguments, char *name, const char *next,
		       struct regdev_error *error)
{
	const struct command *command = arguments->command;
	char *value = strchr(name, '=');
	int index;

	if (value)
		*value++ = '\0';
	index = find_option(command, name);
	if (index < 0)
		return unknown_option(command, name, error);
	if (!command->options[index].value) {
		arguments->values[index] = "";
		return value ? regdev_fail(error, USAGE_ERROR, "--%s takes no value", name) : 0;
	}
	if (!value && !next)
		return regdev_fail(error, USAGE_ERROR, "--%s needs a value: %s", name,
				   command->options[index].value);
	arguments->values[index] = value ? value : next;
	return !value;
}

/* @words ends with NULL. The operands are gathered at its start. */
int arguments_parse(struct arguments *arguments, int count, char **words, bool *wants_help,
		    struct regdev_error *error)
{
	const struct command *command = arguments->command;
	bool only_operands = false;
	int i, used;

	arguments->operands = words;
	for (i = 0; i < count; i += 1 + used) {
		used = 0;
		if (!only_operands && (!strcmp(words[i], "--help") || !strcmp(words[i], "-h")))
			*wants_help = true;
		else if (only_operands || strncmp(words[i], "--", 2) != 0)
			words[arguments->count++] = words[i];
		else if (!words[i][2])
			only_operands = true;
		else if (!strcmp(words[i], "--json"))
			arguments->json = true;
		else
			used = take_option(arguments, words[i] + 2, words[i + 1], error);
		if (used < 0)
			return used;
	}
	if (*wants_help || (arguments->count >= command->min_operands &&
			    arguments->count <= command->max_operands))
		return 0;
	return regdev_fail(error, USAGE_ERROR, "too %s arguments; the usage is regdevctl %s %s",
			   arguments->count < command->min_operands ? "few" : "many", command->name,
			   command->operands);
}

const char *option_text(const struct arguments *arguments, const char *name)
{
	int index = find_option(arguments->command, name);

	return index < 0 ? NULL : arguments->values[index];
}

int option_number(const struct arguments *arguments, const char *name, uint64_t min, uint64_t max,
		  uint64_t *number, struct regdev_error *error)
{
	const char *text = option_text(arguments, name);
	char what[40];

	snprintf(what, sizeof(what), "--%s", name);
	return text ? parse_number(what, text, min, max, number, error) : 0;
}

int parse_number(const char *what, const char *text, uint64_t min, uint64_t max, uint64_t *number,
		 struct regdev_error *error)
{
	bool hex = text[0] == '0' && tolower((unsigned char)text[1]) == 'x';
	char *end;

	/* A leading 0 is not octal: 010 for register 8 would be a trap. */
	errno = 0;
	*number = strtoull(text, &end, hex ? 16 : 10);
	if (!isdigit((unsigned char)text[0]) || *end)
		return regdev_fail(error, USAGE_ERROR,
				   "%s \"%s\" is not a decimal or 0x hex number without a sign",
				   what, text);
	if (errno || *number < min || *number > max)
		return regdev_fail(error, USAGE_ERROR,
				   "%s %s is out of range: it must be from %" PRIu64 " to %" PRIu64,
				   what, text, min, max);
	return 0;
}
