// SPDX-License-Identifier: MIT
/* regdevctl: finds the command, prints help, and turns an error into a line and an exit status. */
#include "command.h"

#include <stdio.h>
#include <string.h>

#include "lib/common/spelling.h"

static const struct command *const commands[] = {
	&list_command, &read_command, &write_command, &dump_command, &events_command,
	&send_command, &time_command, &pmem_command,  &top_command,  &doctor_command,
};

#define COMMAND_COUNT (sizeof(commands) / sizeof(commands[0]))

static void print_overview(FILE *out)
{
	size_t i;

	fputs("Usage: regdevctl COMMAND [ARGUMENT]... [--json]\n\n", out);
	for (i = 0; i < COMMAND_COUNT; i++)
		fprintf(out, "  %-8s%s\n", commands[i]->name, commands[i]->summary);
	fputs("\nDEV is a card (evr0, evg0, card0, by-slot/3, regdev0, a path) or a controller's name.\n"
	      "Numbers are decimal or 0x hex. REGDEV_SOCKET names the daemon's socket.\n"
	      "\nExamples:\n"
	      "  regdevctl list\n"
	      "  regdevctl events evr0 0x10 --count 5\n"
	      "  regdevctl read --help\n"
	      "\nExit status: 0 done; 1 failed, or the time is invalid; 2 bad command line;\n"
	      "3 no such card, controller or daemon, or it is offline; 4 not permitted.\n",
	      out);
}

static void print_help(const struct command *command)
{
	const struct command_option *option;

	printf("Usage: regdevctl %s %s [OPTION]...\n%s\n\n", command->name, command->operands,
	       command->summary);
	for (option = command->options; option < command->options + MAX_OPTIONS && option->name;
	     option++)
		printf("  --%s %-*s %s\n", option->name, 16 - (int)strlen(option->name),
		       option->value ? option->value : "", option->help);
	printf("  --%-17s %s\n\nExamples:\n%s", "json", "print JSON", command->examples);
}

static int find_command(const char *name, const struct command **found, struct regdev_error *error)
{
	struct spelling spelling = { .typed = name };
	size_t i;

	for (i = 0; i < COMMAND_COUNT; i++) {
		*found = commands[i];
		if (!strcmp((*found)->name, name))
			return 0;
		spelling_consider(&spelling, (*found)->name);
	}
	if (spelling.best)
		regdev_fail(error, USAGE_ERROR, "there is no command \"%s\"; did you mean %s?",
			    name, spelling.best);
	else
		regdev_fail(error, USAGE_ERROR, "there is no command \"%s\"; see regdevctl --help",
			    name);
	return USAGE_ERROR;
}

static int status_of(int code)
{
	switch (code) {
	case USAGE_ERROR:
		return STATUS_USAGE;
	case -ENODEV:
	case -ENOENT:
	case -ECONNREFUSED:
	case -ENOTCONN:
	case -EHOSTDOWN:
		return STATUS_ABSENT;
	case -EACCES:
	case -EPERM:
	case -EROFS:
		return STATUS_DENIED;
	default:
		return STATUS_FAILED;
	}
}

static int run(int count, char **words, struct regdev_error *error)
{
	struct arguments arguments = { 0 };
	bool wants_help = false;
	int result;

	for (; count && !strcmp(words[0], "--json"); count--, words++)
		arguments.json = true;
	if (count > 1 && !strcmp(words[0], "help")) {
		wants_help = true;
		count--;
		words++;
	}
	if (!count || !strcmp(words[0], "--help") || !strcmp(words[0], "-h") ||
	    !strcmp(words[0], "help")) {
		print_overview(count ? stdout : stderr);
		return count ? STATUS_DONE : STATUS_USAGE;
	}
	if (!strcmp(words[0], "--version")) {
		puts("regdevctl " REGDEV_VERSION);
		return STATUS_DONE;
	}

	result = find_command(words[0], &arguments.command, error);
	if (!result)
		result = arguments_parse(&arguments, count - 1, words + 1, &wants_help, error);
	if (result)
		return result;
	if (!wants_help)
		return arguments.command->run(&arguments, error);
	print_help(arguments.command);
	return STATUS_DONE;
}

int main(int argc, char **argv)
{
	struct regdev_error error = { 0 };
	int result = run(argc - 1, argv + 1, &error);

	if ((fflush(stdout) || ferror(stdout)) && result >= 0)
		result = regdev_fail(&error, -EIO, "cannot write the output: %m");
	if (result >= 0)
		return result;
	fprintf(stderr, "regdevctl: %s\n", error.message);
	return status_of(result);
}
