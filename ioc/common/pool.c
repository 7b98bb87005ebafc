// SPDX-License-Identifier: MIT
#include "ioc/common/pool.h"

#include <stdint.h>
#include <sys/mman.h>

#include <cantProceed.h>

#define HUGE_PAGE_BYTES ((size_t)2 << 20)
/* A small IOC is spared a huge page. */
#define HEAP_BYTES (HUGE_PAGE_BYTES / 2)

static char *map_huge_page(void)
{
	/* Without access at first: an IOC that locks its memory would get small pages at once. */
	char *area = mmap(NULL, 2 * HUGE_PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	char *page;

	if (area == MAP_FAILED)
		return NULL;
	page = area + (-(uintptr_t)area & (HUGE_PAGE_BYTES - 1));
	madvise(page, HUGE_PAGE_BYTES, MADV_HUGEPAGE);
	return mprotect(page, HUGE_PAGE_BYTES, PROT_READ | PROT_WRITE) ? NULL : page;
}

void *pool_take(struct pool *pool, size_t size)
{
	pool->taken += size;
	if (pool->left < size) {
		pool->next = pool->taken > HEAP_BYTES ? map_huge_page() : NULL;
		pool->left = pool->next ? HUGE_PAGE_BYTES : 0;
	}
	if (pool->left < size)
		return callocMustSucceed(1, size, "regDev records");
	pool->left -= size;
	pool->next += size;
	return pool->next - size;
}
