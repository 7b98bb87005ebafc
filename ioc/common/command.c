// SPDX-License-Identifier: MIT
#include "ioc/common/command.h"

#include <errno.h>
#include <stdlib.h>

#include <epicsStdio.h>

void command_register(struct command *command)
{
	int count = 0;

	for (; count < COMMAND_MAX_ARGUMENTS && command->argument_names[count]; count++) {
		command->arguments[count] =
			(iocshArg){ command->argument_names[count], iocshArgString };
		command->argument_list[count] = &command->arguments[count];
	}
	command->definition =
		(iocshFuncDef){ command->name, count, command->argument_list, command->usage };
	iocshRegister(&command->definition, command->call);
}

bool command_number(const char *command, const char *argument, const char *text, uint64_t *value)
{
	uint64_t number;
	char *end;

	if (!text || !*text)
		return true;
	errno = 0;
	number = strtoull(text, &end, 0);
	if (errno || *end) {
		printf("%s: %s must be a number of at most 64 bits, not \"%s\"\n", command,
		       argument, text);
		return false;
	}
	*value = number;
	return true;
}
