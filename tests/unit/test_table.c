// SPDX-License-Identifier: MIT
#include "lib/common/table.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <cmocka.h>

#define KEYS 200

struct item {
	uint32_t key, additions;
};

static void it_agrees_with_a_plain_array(void **state)
{
	struct table table = TABLE_OF(struct item);
	uint32_t additions[KEYS] = { 0 };
	unsigned int seed = 1;

	for (int round = 0; round < 5000; round++) {
		uint32_t key = rand_r(&seed) % (KEYS - 8), count = 1 + rand_r(&seed) % 8,
			 missing = 0;
		struct item *item;

		for (uint32_t i = 0; i < count; i++)
			missing += !additions[key + i]++;
		assert_int_equal(table_missing(&table, key, count), missing);
		item = table_add(&table, key, count);
		for (uint32_t i = 0; i < count; i++)
			item[i].additions++;
		while (table.count > KEYS / 2) {
			size_t index = rand_r(&seed) % table.count;

			additions[((struct item *)table_at(&table, index))->key] = 0;
			table_remove(&table, index);
		}
		for (key = 0; key < KEYS; key++) {
			item = table_find(&table, key);
			assert_int_equal(item ? item->additions : 0, additions[key]);
		}
	}
	table_clear(&table);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(it_agrees_with_a_plain_array) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
