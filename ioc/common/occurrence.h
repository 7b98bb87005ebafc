/* SPDX-License-Identifier: MIT */
/* The timing event whose records the calling thread is processing. */
#ifndef IOC_COMMON_OCCURRENCE_H
#define IOC_COMMON_OCCURRENCE_H

#include <stdbool.h>
#include <stdint.h>

#include <epicsTime.h>

struct occurrence {
	unsigned int code;
	bool time_valid;
	epicsTimeStamp time; /* only if @time_valid */
	uint64_t lost; /* events that may have had this code and were lost just before this one */
};

extern __thread const struct occurrence *occurrence_of_thread;

/* NULL unless the thread is dispatching an event. It never blocks. */
static inline const struct occurrence *occurrence_current(void)
{
	return occurrence_of_thread;
}

#endif
