/* SPDX-License-Identifier: MIT */
/* Text from outside, on its way into names, logs and JSON. */
#ifndef DAEMON_TEXT_H
#define DAEMON_TEXT_H

#include <jansson.h>
#include <stdbool.h>

/* Whether it is UTF-8 without control characters. */
bool text_is_printable(const char *text);
/* A JSON string of any text, such as a path or a message that was cut short; null for NULL. */
json_t *text_to_json(const char *text);

#endif
