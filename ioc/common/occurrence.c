// SPDX-License-Identifier: MIT
#include "ioc/common/occurrence.h"

#include <stdatomic.h>
#include <stdint.h>

#define CODES 256
/* Beside a stamp's seconds and its 30 bits of nanoseconds, so that one word holds it all. */
#define PUBLISHED (UINT64_C(1) << 31)
#define TIME_VALID (UINT64_C(1) << 30)

__thread const struct occurrence *occurrence_of_thread;

static _Atomic uint64_t latest[CODES];

void occurrence_publish(const struct occurrence *occurrence)
{
	uint64_t word = PUBLISHED;

	if (occurrence->is_interrupt || occurrence->code >= CODES)
		return;
	if (occurrence->time_valid)
		word |= TIME_VALID | (uint64_t)occurrence->time.secPastEpoch << 32 |
			occurrence->time.nsec;
	atomic_store_explicit(&latest[occurrence->code], word, memory_order_release);
}

bool occurrence_latest(unsigned int code, struct occurrence *occurrence)
{
	uint64_t word = code < CODES ? latest[code] : 0;

	*occurrence = (struct occurrence){ .code = code,
					   .time_valid = word & TIME_VALID,
					   .time = { word >> 32, word & (TIME_VALID - 1) } };
	return word & PUBLISHED;
}
