/* SPDX-License-Identifier: MIT */
/* A growing array of structures, sorted by their first member, which is a uint32_t key. */
#ifndef LIB_COMMON_TABLE_H
#define LIB_COMMON_TABLE_H

#include <stddef.h>
#include <stdint.h>

struct table {
	size_t item_size;
	size_t count;
	size_t capacity;
	char *items;
};

#define TABLE_OF(type) ((struct table){ .item_size = sizeof(type) })

static inline void *table_at(const struct table *table, size_t index)
{
	return table->items + index * table->item_size;
}

/* The index of the first item whose key is at least @key; the count if there is none. */
size_t table_seek(const struct table *table, uint32_t key);
void *table_find(const struct table *table, uint32_t key);
/* How many of the @count keys from @key on are not in the table. */
size_t table_missing(const struct table *table, uint32_t key, uint32_t count);

/*
 * Adds a zeroed item for each of those keys that is missing. Returns the item of @key, which the
 * others follow, or NULL without memory. Earlier pointers into the table become invalid.
 */
void *table_add(struct table *table, uint32_t key, uint32_t count);
void table_remove(struct table *table, size_t index);
void table_clear(struct table *table);

#endif
