/* SPDX-License-Identifier: MIT */
/* Changing a record without processing it: alarm, time stamp and monitors. It must be locked. */
#ifndef IOC_COMMON_POST_H
#define IOC_COMMON_POST_H

#include <stddef.h>

#include <dbCommon.h>

/* Stamps the record and makes this its alarm. Returns DBE_ALARM if that is a change, else 0. */
unsigned int post_begin(dbCommon *record, epicsEnum16 status, epicsEnum16 severity);

/* Makes a record of any type INVALID, and tells those who monitor it. */
void post_invalid(dbCommon *record, epicsEnum16 status);

/* If @field differs from @last, its copy, updates that and returns DBE_VALUE | DBE_LOG. */
unsigned int post_changes(void *last, const void *field, size_t size);

/* Posts @events, if there are any. A NULL @field stands for all fields. */
void post_field(dbCommon *record, void *field, unsigned int events);

/* Posts a secondary field, such as RVAL, if it differs from @last. */
void post_if_changed(dbCommon *record, epicsUInt32 *last, epicsUInt32 *field, unsigned int events);

#endif
