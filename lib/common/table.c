// SPDX-License-Identifier: MIT
#include "lib/common/table.h"

#include <stdlib.h>
#include <string.h>

static uint32_t key_at(const struct table *table, size_t index)
{
	return *(const uint32_t *)table_at(table, index);
}

size_t table_seek(const struct table *table, uint32_t key)
{
	size_t low = 0, high = table->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (key_at(table, middle) < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

void *table_find(const struct table *table, uint32_t key)
{
	size_t index = table_seek(table, key);

	return index < table->count && key_at(table, index) == key ? table_at(table, index) : NULL;
}

size_t table_missing(const struct table *table, uint32_t key, uint32_t count)
{
	size_t end = key + count < key ? table->count : table_seek(table, key + count);

	return count - (end - table_seek(table, key));
}

static int reserve(struct table *table, size_t count)
{
	size_t capacity = count + table->capacity / 2;
	char *items;

	if (count <= table->capacity)
		return 0;
	items = reallocarray(table->items, capacity, table->item_size);
	if (!items)
		return -1;
	table->items = items;
	table->capacity = capacity;
	return 0;
}

void *table_add(struct table *table, uint32_t key, uint32_t count)
{
	size_t first = table_seek(table, key), missing = table_missing(table, key, count);
	size_t old = first + count - missing; /* just past the items that are there already */

	if (!missing)
		return table_at(table, first);
	if (reserve(table, table->count + missing))
		return NULL;
	memmove(table_at(table, first + count), table_at(table, old),
		(table->count - old) * table->item_size);
	table->count += missing;
	while (count--) {
		void *item = table_at(table, first + count);

		if (old > first && key_at(table, old - 1) == key + count) {
			memmove(item, table_at(table, --old), table->item_size);
		} else {
			memset(item, 0, table->item_size);
			*(uint32_t *)item = key + count;
		}
	}
	return table_at(table, first);
}

void table_remove(struct table *table, size_t index)
{
	table->count--;
	memmove(table_at(table, index), table_at(table, index + 1),
		(table->count - index) * table->item_size);
}

void table_clear(struct table *table)
{
	free(table->items);
	*table = (struct table){ .item_size = table->item_size };
}
