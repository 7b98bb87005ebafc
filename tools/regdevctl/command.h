/* SPDX-License-Identifier: MIT */
/* What a command of regdevctl is, and what it gets. */
#ifndef REGDEVCTL_COMMAND_H
#define REGDEVCTL_COMMAND_H

#include <errno.h>
#include <regdev/error.h>
#include <stdbool.h>
#include <stdint.h>

#define MAX_OPTIONS 8
#define ANY_NUMBER 1000

enum status {
	STATUS_DONE = 0,
	STATUS_FAILED = 1, /* also: the time is invalid, or the doctor has findings */
	STATUS_USAGE = 2,
	STATUS_ABSENT = 3, /* no such card, controller or daemon, or it is offline */
	STATUS_DENIED = 4,
};

struct command_option {
	const char *name; /* without the dashes */
	const char *value; /* what the help calls its value; NULL for a flag */
	const char *help;
};

struct arguments {
	const struct command *command;
	char **operands;
	int count;
	bool json;
	const char *values[MAX_OPTIONS];
};

/* Every command takes --json and --help. */
struct command {
	const char *name;
	const char *operands; /* as the help shows them */
	int min_operands;
	int max_operands;
	const char *summary;
	struct command_option options[MAX_OPTIONS];
	const char *examples; /* whole lines */
	/* Returns an enum status, or a negative errno with @error for main() to print. */
	int (*run)(const struct arguments *arguments, struct regdev_error *error);
};

/* The code of an error in the command line. No system call gives it. */
#define USAGE_ERROR (-EDOM)

int arguments_parse(struct arguments *arguments, int count, char **words, bool *wants_help,
		    struct regdev_error *error);

/* An option's value, "" for a flag, or NULL if it was not given. */
const char *option_text(const struct arguments *arguments, const char *name);
/* Leaves *@number alone if the option was not given. */
int option_number(const struct arguments *arguments, const char *name, uint64_t min, uint64_t max,
		  uint64_t *number, struct regdev_error *error);
/* Decimal or 0x hex. @what names it in the error. */
int parse_number(const char *what, const char *text, uint64_t min, uint64_t max, uint64_t *number,
		 struct regdev_error *error);

extern const struct command list_command, read_command, write_command, events_command, send_command;
extern const struct command time_command, pmem_command, dump_command, top_command, doctor_command;

#endif
