// SPDX-License-Identifier: MIT
#include "ioc/common/post.h"

#include <string.h>

#include <alarm.h>
#include <caeventmask.h>
#include <dbEvent.h>
#include <recGbl.h>

unsigned int post_begin(dbCommon *record, epicsEnum16 status, epicsEnum16 severity)
{
	/* Base leaves the first to device support, and has no stamp for an event yet to come. */
	if (record->tse == epicsTimeEventDeviceTime || record->tse > 0)
		epicsTimeGetCurrent(&record->time);
	else
		recGblGetTimeStamp(record);
	record->nsta = status;
	record->nsev = severity;
	return recGblResetAlarms(record);
}

void post_invalid(dbCommon *record, epicsEnum16 status)
{
	post_field(record, NULL, post_begin(record, status, INVALID_ALARM));
}

unsigned int post_changes(void *last, const void *field, size_t size)
{
	if (!memcmp(last, field, size))
		return 0;
	memcpy(last, field, size);
	return DBE_VALUE | DBE_LOG;
}

void post_field(dbCommon *record, void *field, unsigned int events)
{
	if (events)
		db_post_events(record, field, events);
}

void post_if_changed(dbCommon *record, epicsUInt32 *last, epicsUInt32 *field, unsigned int events)
{
	if (post_changes(last, field, sizeof(*field)))
		db_post_events(record, field, events | DBE_VALUE | DBE_LOG);
}
