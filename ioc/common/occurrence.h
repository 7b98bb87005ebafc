/* SPDX-License-Identifier: MIT */
/* The timing event whose records the calling thread is processing. */
#ifndef IOC_COMMON_OCCURRENCE_H
#define IOC_COMMON_OCCURRENCE_H

#include <stdbool.h>

#include <epicsTime.h>

struct occurrence {
	unsigned int code;
	bool is_interrupt; /* of a card without event time: @code is a vector, @time the system's */
	bool time_valid;
	epicsTimeStamp time; /* only if @time_valid */
	bool after_gap; /* events with this code may have been lost since the last one */
};

extern __thread const struct occurrence *occurrence_of_thread;

/* NULL unless the thread is dispatching an event. It never blocks. */
static inline const struct occurrence *occurrence_current(void)
{
	return occurrence_of_thread;
}

/*
 * The occurrence of a timing code that is being dispatched, or was last; before the first one, its
 * time is invalid. Returns false unless this IOC has records for that code.
 */
bool occurrence_latest(unsigned int code, struct occurrence *occurrence);

/* Makes @occurrence the latest of its code, unless it is an interrupt. */
void occurrence_publish(const struct occurrence *occurrence);

#endif
