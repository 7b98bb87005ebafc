/* SPDX-License-Identifier: MIT */
/* One look at the whole host, as the JSON that top prints. It changes nothing. */
#ifndef REGDEVCTL_SURVEY_H
#define REGDEVCTL_SURVEY_H

#include <jansson.h>

/* Module, cards and daemon. What cannot be seen is described in the result; it never fails. */
json_t *survey_take(int daemon_timeout_ms);

/* Adds to each card of @survey its rates since @earlier. */
void survey_add_rates(json_t *survey, const json_t *earlier);

#endif
