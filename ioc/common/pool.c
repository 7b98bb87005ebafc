// SPDX-License-Identifier: MIT
#include "ioc/common/pool.h"

#include <sys/mman.h>

#include <cantProceed.h>

/* Not a huge page: a virtual machine may have to fetch each from its host, at several times the cost. */
#define CHUNK_BYTES ((size_t)64 << 10)

void *pool_take(struct pool *pool, size_t size)
{
	if (pool->left < size) {
		pool->next = mmap(NULL, CHUNK_BYTES, PROT_READ | PROT_WRITE,
				  MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
		if (pool->next == MAP_FAILED)
			cantProceed("regDev: there is no memory for more records\n");
		pool->left = CHUNK_BYTES;
	}
	pool->left -= size;
	pool->next += size;
	return pool->next - size;
}
