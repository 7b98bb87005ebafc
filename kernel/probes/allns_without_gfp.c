// SPDX-License-Identifier: GPL-2.0-only
#include <net/genetlink.h>

static inline int probe(void)
{
	return genlmsg_multicast_allns(NULL, NULL, 0, 0);
}
