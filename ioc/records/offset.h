/* SPDX-License-Identifier: MIT */
/* The part of an offset that another record gives. */
#ifndef IOC_RECORDS_OFFSET_H
#define IOC_RECORDS_OFFSET_H

#include <stdbool.h>
#include <stdint.h>

#include <dbCommon.h>

struct dynamic_offset;

/* @scale times the value of the record or field @name. */
struct dynamic_offset *dynamic_offset_create(const char *name, int64_t scale);
/*
 * Adds that to @offset, which becomes negative if it wraps. The caller has locked @user. Returns
 * false if the other record is INVALID or unreadable.
 */
bool dynamic_offset_add(struct dynamic_offset *dynamic, dbCommon *user, int64_t *offset);

#endif
