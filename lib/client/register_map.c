// SPDX-License-Identifier: MIT
#include "lib/client/register_map.h"

#include <sys/param.h>

#define PAGE_REGISTERS 128

static struct register_page *page_at(const struct register_map *map, size_t index)
{
	return table_at(&map->pages, index);
}

struct register_walk register_map_range(const struct register_map *map, uint32_t first,
					uint32_t last)
{
	size_t page = table_seek(&map->pages, first / PAGE_REGISTERS);
	size_t index = page < map->pages.count ? table_seek(&page_at(map, page)->items, first) : 0;

	return (struct register_walk){ map, page, index, last };
}

struct register_walk register_map_all(const struct register_map *map)
{
	return (struct register_walk){ .map = map, .last = UINT32_MAX };
}

void *register_walk_next(struct register_walk *walk)
{
	for (; walk->page < walk->map->pages.count; walk->page++, walk->index = 0) {
		const struct table *items = &page_at(walk->map, walk->page)->items;
		uint32_t *item;

		if (walk->index == items->count)
			continue;
		item = table_at(items, walk->index++);
		return *item <= walk->last ? item : NULL;
	}
	return NULL;
}

void *register_map_find(const struct register_map *map, uint32_t address)
{
	const struct register_page *page = table_find(&map->pages, address / PAGE_REGISTERS);

	return page ? table_find(&page->items, address) : NULL;
}

void *register_map_from(const struct register_map *map, uint32_t address)
{
	struct register_walk walk = register_map_range(map, address, UINT32_MAX);

	return register_walk_next(&walk);
}

size_t register_map_missing(const struct register_map *map, uint32_t address, uint32_t count)
{
	struct register_walk walk = register_map_range(map, address, address + count - 1);

	while (register_walk_next(&walk))
		count--;
	return count;
}

void *register_map_add(struct register_map *map, uint32_t address, uint32_t count)
{
	while (count) {
		struct register_page *page = table_add(&map->pages, address / PAGE_REGISTERS, 1);
		uint32_t here = MIN(count, PAGE_REGISTERS - address % PAGE_REGISTERS);
		size_t before;

		if (!page)
			return NULL;
		page->items.item_size = map->item_size;
		before = page->items.count;
		if (!table_add(&page->items, address, here))
			return NULL;
		map->count += page->items.count - before;
		address += here;
		count -= here;
	}
	return map;
}

void register_map_remove(struct register_map *map, uint32_t address)
{
	size_t page = table_seek(&map->pages, address / PAGE_REGISTERS);
	struct table *items = &page_at(map, page)->items;

	table_remove(items, table_seek(items, address));
	map->count--;
	if (items->count)
		return;
	table_clear(items);
	table_remove(&map->pages, page);
}

void register_map_clear(struct register_map *map)
{
	for (size_t i = 0; i < map->pages.count; i++)
		table_clear(&page_at(map, i)->items);
	table_clear(&map->pages);
	map->count = 0;
}
