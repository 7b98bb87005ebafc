// SPDX-License-Identifier: MIT
#include <regdev/error.h>

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

int regdev_fail(struct regdev_error *error, int code, const char *format, ...)
{
	char message[sizeof(error->message)];
	va_list arguments;

	if (!error)
		return code;
	/* By way of a copy, so that a caller can add context to the message already there. */
	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	memcpy(error->message, message, strlen(message) + 1);
	error->code = code;
	return code;
}
