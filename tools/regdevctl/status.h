/* SPDX-License-Identifier: MIT */
/* A status as JSON: getting the daemon's, and reading its members. */
#ifndef REGDEVCTL_STATUS_H
#define REGDEVCTL_STATUS_H

#include <jansson.h>
#include <regdev/error.h>
#include <stdbool.h>
#include <stdint.h>

#define DAEMON_TIMEOUT_MS 5000

/* The daemon's answer to a @command without arguments; NULL with @error if there is none. */
json_t *status_ask(const char *command, int timeout_ms, struct regdev_error *error);

/* Members of an object. A missing one, as from another version of the daemon, is "", 0 or false. */
const char *text_at(const json_t *object, const char *key);
int64_t integer_at(const json_t *object, const char *key);
double number_at(const json_t *object, const char *key);
bool flag_at(const json_t *object, const char *key);
/* Whether the member is there and not null. */
bool has_value(const json_t *object, const char *key);

#endif
