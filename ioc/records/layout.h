/* SPDX-License-Identifier: MIT */
/*
 * How a record's value lies in a device, apart from its offset. A large IOC has many records and
 * few layouts, and fresh memory is most of what a record costs iocInit: so equal ones are shared.
 */
#ifndef IOC_RECORDS_LAYOUT_H
#define IOC_RECORDS_LAYOUT_H

#include "ioc/device/transfer.h"
#include "ioc/values/format.h"

struct layout {
	char *window; /* the device's, if the register may be reached through that */
	struct device *device; /* NULL if the link is bad */
	const struct record_kind *kind;
	struct format format;
	uint64_t field; /* the record's own mask */
	uint64_t write_mask; /* the bits that are in that and in the format's */
	bool masked; /* an output that leaves other bits of its register alone */
	int vector;
	struct shape shape;
};

/* A lasting copy of @draft, which other records may have too. It takes no lock. */
const struct layout *layout_share(const struct layout *draft);

static inline size_t layout_bytes(const struct layout *layout)
{
	return layout->shape.calls * layout->shape.nelem * layout->shape.dlen;
}

#endif
