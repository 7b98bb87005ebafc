// SPDX-License-Identifier: MIT
#include "ioc/records/layout.h"

#include <string.h>

#include "ioc/common/pool.h"

/* Base initialises records type by type, so alike ones come close together. */
#define RECENT 64

const struct layout *layout_share(const struct layout *draft)
{
	static const struct layout *recent[RECENT];
	static size_t count;
	static struct pool pool;

	for (size_t age = 1; age <= RECENT && age <= count; age++) {
		const struct layout *known = recent[(count - age) % RECENT];

		/* Padding that differs costs no more than another copy. */
		/* NOLINTNEXTLINE(bugprone-suspicious-memory-comparison,cert-exp42-c,cert-flp37-c) */
		if (!memcmp(known, draft, sizeof(*draft)))
			return known;
	}
	return recent[count++ % RECENT] =
		       memcpy(pool_take(&pool, sizeof(*draft)), draft, sizeof(*draft));
}
