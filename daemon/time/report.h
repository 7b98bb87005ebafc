/* SPDX-License-Identifier: MIT */
/* A station's state in words, as JSON and as metrics. */
#ifndef DAEMON_TIME_REPORT_H
#define DAEMON_TIME_REPORT_H

#include "daemon/metrics.h"
#include "daemon/time/station.h"

#include <jansson.h>

#define EXPLANATION_SIZE 512

/* EventTime's name, such as "EVT_direct_master". */
const char *report_role_name(const struct time_settings *settings);
/* Why the time is invalid and what it waits for. Returns @text. */
const char *report_explain(const struct station *station, char text[EXPLANATION_SIZE]);
json_t *report_status(const struct station *station);
void report_metrics(const struct station *station, struct metrics *metrics);

#endif
