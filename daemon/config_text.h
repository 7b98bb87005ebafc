/* SPDX-License-Identifier: MIT */
/* Turns a file as editors save it into clean lines of UTF-8. */
#ifndef DAEMON_CONFIG_TEXT_H
#define DAEMON_CONFIG_TEXT_H

#include <regdev/error.h>

#include <stddef.h>

/* *@text is for the caller to free. Its lines end in \n, and all its blanks are plain spaces. */
int text_decode(const void *bytes, size_t size, char **text, struct regdev_error *error);

/* These work in place. */
char *text_trim(char *text);
char *text_unquote(char *value);
/* Cuts the comment off and trims. Fails on an open quote, and on bytes that are not text. */
int text_clean_line(char **line, struct regdev_error *error);

#endif
