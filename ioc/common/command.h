/* SPDX-License-Identifier: MIT */
/* iocsh commands whose arguments are all text: iocsh's own integers have only 32 bits. */
#ifndef IOC_COMMON_COMMAND_H
#define IOC_COMMON_COMMAND_H

#include <stdbool.h>
#include <stdint.h>

#include <iocsh.h>

#define COMMAND_MAX_ARGUMENTS 8

struct command {
	const char *name;
	const char *usage;
	iocshCallFunc call;
	const char *argument_names[COMMAND_MAX_ARGUMENTS];
	/* What iocsh keeps pointers to. */
	iocshFuncDef definition;
	iocshArg arguments[COMMAND_MAX_ARGUMENTS];
	const iocshArg *argument_list[COMMAND_MAX_ARGUMENTS];
};

/* Defines NAME_command. @function takes the arguments and returns whether it has succeeded. */
#define COMMAND(command_name, function, text, ...)                                    \
	static void command_name##_call(const iocshArgBuf *arguments)                 \
	{                                                                             \
		iocshSetError(!function(arguments));                                  \
	}                                                                             \
	static struct command command_name##_command = { .name = #command_name,       \
							 .usage = (text),             \
							 .call = command_name##_call, \
							 .argument_names = { __VA_ARGS__ } }

void command_register(struct command *command);

/*
 * Parses a number as in C; a negative one wraps. An omitted argument leaves @value alone. Returns
 * false after a message.
 */
bool command_number(const char *command, const char *argument, const char *text, uint64_t *value);

#endif
