/* SPDX-License-Identifier: MIT */
#ifndef REGDEV_ERROR_H
#define REGDEV_ERROR_H

#ifdef __cplusplus
extern "C" {
#endif

/*
 * The library never prints. A call that fails returns a negative errno value and, unless its
 * error argument is NULL, describes the failure there: one line with the cause and the remedy.
 */
struct regdev_error {
	int code; /* the negative errno value that the call returned */
	char message[380];
};

/* Fills @error, which may be NULL, and returns @code. */
int regdev_fail(struct regdev_error *error, int code, const char *format, ...)
	__attribute__((format(__printf__, 3, 4)));

#ifdef __cplusplus
}
#endif

#endif
