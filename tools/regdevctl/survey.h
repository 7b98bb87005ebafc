/* SPDX-License-Identifier: MIT */
/* One look at the whole host, as the JSON that top prints. It changes nothing. */
#ifndef REGDEVCTL_SURVEY_H
#define REGDEVCTL_SURVEY_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* Module, cards and daemon. What cannot be seen is described in the result; it never fails. */
json_t *survey_take(int daemon_timeout_ms);

/* Adds to each card of @survey its rates since @earlier. */
void survey_add_rates(json_t *survey, const json_t *earlier);

/* Members of an object. A missing one, as from another version of the daemon, is "", 0 or false. */
const char *text_at(const json_t *object, const char *key);
int64_t integer_at(const json_t *object, const char *key);
double number_at(const json_t *object, const char *key);
bool flag_at(const json_t *object, const char *key);
/* Whether the member is there and not null. */
bool has_value(const json_t *object, const char *key);

#endif
