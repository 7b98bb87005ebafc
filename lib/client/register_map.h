/* SPDX-License-Identifier: MIT */
/*
 * Structures by their first member, a register's address. They are kept in small tables, so that
 * adding or removing one costs the same however many there are, and in whatever order they come.
 */
#ifndef LIB_CLIENT_REGISTER_MAP_H
#define LIB_CLIENT_REGISTER_MAP_H

#include "lib/common/table.h"

struct register_page {
	uint32_t number;
	struct table items;
};

struct register_map {
	struct table pages;
	size_t item_size;
	size_t count;
};

#define REGISTER_MAP_OF(type)                                            \
	((struct register_map){ .pages = TABLE_OF(struct register_page), \
				.item_size = sizeof(type) })

/* Like any pointer to an item, this is good only until one is added or removed. */
struct register_walk {
	const struct register_map *map;
	size_t page, index;
	uint32_t last;
};

/* Starts a walk over the addresses from @first to @last. */
struct register_walk register_map_range(const struct register_map *map, uint32_t first,
					uint32_t last);
struct register_walk register_map_all(const struct register_map *map);
/* By rising address; NULL at the end. */
void *register_walk_next(struct register_walk *walk);

void *register_map_find(const struct register_map *map, uint32_t address);
/* The first item at or above @address, or NULL. */
void *register_map_from(const struct register_map *map, uint32_t address);
/* How many of the @count addresses from @address on are not in the map. */
size_t register_map_missing(const struct register_map *map, uint32_t address, uint32_t count);

/* Adds a zeroed item for each of those. Returns NULL if memory ran out on the way, or else @map. */
void *register_map_add(struct register_map *map, uint32_t address, uint32_t count);
/* @address must be in the map. */
void register_map_remove(struct register_map *map, uint32_t address);
void register_map_clear(struct register_map *map);

#endif
