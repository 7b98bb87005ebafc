/* SPDX-License-Identifier: MIT */
#ifndef LIB_COMMON_CLOCK_H
#define LIB_COMMON_CLOCK_H

#include <stdint.h>
#include <sys/time.h>
#include <time.h>

#define MILLISECOND_NS INT64_C(1000000)
#define SECOND_NS INT64_C(1000000000)

static inline int64_t read_clock_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * SECOND_NS + now.tv_nsec;
}

static inline int64_t monotonic_ns(void)
{
	return read_clock_ns(CLOCK_MONOTONIC);
}

static inline int64_t wall_clock_ns(void)
{
	return read_clock_ns(CLOCK_REALTIME);
}

/* A time to wait: rounded up, and 0 if it has passed. */
static inline struct timeval delay_timeval(int64_t ns)
{
	int64_t us = ns > 0 ? (ns + 999) / 1000 : 0;

	return (struct timeval){ .tv_sec = us / 1000000, .tv_usec = us % 1000000 };
}

#endif
