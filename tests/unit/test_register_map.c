// SPDX-License-Identifier: MIT
#include "lib/client/register_map.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <cmocka.h>

#define ADDRESSES 1000
#define LONGEST 300

struct item {
	uint32_t address, additions;
};

static void assert_same(const struct register_map *map, const uint32_t *additions, uint32_t first,
			uint32_t last)
{
	struct register_walk walk = register_map_range(map, first, last);
	uint32_t gap = first;

	for (uint32_t address = first; address <= last; address++) {
		const struct item *item = register_map_find(map, address);

		assert_int_equal(item ? item->additions : 0, additions[address]);
		if (!item)
			continue;
		assert_ptr_equal(register_walk_next(&walk), item);
		assert_ptr_equal(register_map_from(map, gap), item);
		gap = address + 1;
	}
	assert_null(register_walk_next(&walk));
}

static void it_agrees_with_a_plain_array(void **state)
{
	struct register_map map = REGISTER_MAP_OF(struct item);
	uint32_t additions[ADDRESSES + LONGEST] = { 0 };
	unsigned int seed = 1;
	size_t total = 0;

	for (int round = 0; round < 5000; round++) {
		uint32_t first = rand_r(&seed) % ADDRESSES, count = 1 + rand_r(&seed) % LONGEST;
		uint32_t missing = 0;

		for (uint32_t i = 0; i < count; i++)
			missing += !additions[first + i];
		assert_int_equal(register_map_missing(&map, first, count), missing);
		if (round % 2) {
			assert_non_null(register_map_add(&map, first, count));
			total += missing;
		}
		for (uint32_t address = first; address < first + count; address++) {
			if (round % 2) {
				((struct item *)register_map_find(&map, address))->additions++;
				additions[address]++;
			} else if (additions[address]) {
				register_map_remove(&map, address);
				additions[address] = 0;
				total--;
			}
		}
		assert_int_equal(map.count, total);
		first = rand_r(&seed) % ADDRESSES;
		assert_same(&map, additions, first, first + rand_r(&seed) % LONGEST);
	}
	register_map_clear(&map);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(it_agrees_with_a_plain_array) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
