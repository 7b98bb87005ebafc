/* SPDX-License-Identifier: MIT */
/* What is wrong on a host, and what to do about it. */
#ifndef REGDEVCTL_DIAGNOSIS_H
#define REGDEVCTL_DIAGNOSIS_H

#include <jansson.h>

#define LEVEL_OK "ok"
#define LEVEL_NOTE "note" /* nothing is wrong now */
#define LEVEL_WARNING "warning" /* may be meant */
#define LEVEL_PROBLEM "problem"

/*
 * Turns a survey into a list of findings, each with "level", "check", "subject", "finding" and
 * "remedy". It looks at nothing but @survey.
 */
json_t *diagnose(const json_t *survey);

#endif
