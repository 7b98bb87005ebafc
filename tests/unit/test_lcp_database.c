// SPDX-License-Identifier: MIT
/* Saved times, across steps of the wall clock and reboots of the host. */
#include "daemon/lcp/database.h"
#include "daemon/lcp/session_private.h"

#include <setjmp.h>
#include <stdarg.h>
#include <cmocka.h>

#define S SECOND_NS
#define WALL (1700000000 * S)

static const struct host_clock saved_at = { "first", 500 * S, WALL };

static struct lcp_memory *into(void *memory, struct endpoint endpoint)
{
	return memory;
}

static struct lcp_facts save_and_load(struct host_clock now)
{
	struct lcp_memory memory = { .facts = { .endpoint = { 0x0a000001, 2005 },
						.uptime = { true, 100, 500 * S, 0, 400 * S },
						.intent = { REGDEV_LCP_WA, 1, 1, 500 * S } } };
	struct lcp_memory loaded = { .settings = TABLE_OF(struct lcp_setting) };
	struct database *database;

	assert_int_equal(database_open(":memory:", &database, NULL), 0);
	assert_int_equal(database_save(database, &saved_at, &memory, 1, NULL), 0);
	assert_int_equal(database_load(database, &now, into, &loaded, NULL), 0);
	database_close(database);
	return loaded.facts;
}

static bool shows_restart(struct host_clock now, uint32_t up_secs, bool session_lost)
{
	struct lcp_facts facts = save_and_load(now);

	return lcp_uptime_shows_restart(&facts.uptime,
					&(struct lcp_uptime){ true, up_secs, now.now_ns, 0, 0 },
					session_lost);
}

static void a_step_of_the_wall_clock_is_no_restart(void **state)
{
	assert_false(
		shows_restart((struct host_clock){ "first", 520 * S, WALL + 3600 * S }, 120, true));
	assert_false(
		shows_restart((struct host_clock){ "first", 520 * S, WALL - 3600 * S }, 120, true));
}

static void the_wall_clock_bridges_a_reboot_of_the_host(void **state)
{
	const struct host_clock later = { "second", 30 * S,
					  WALL + 770 * S }; /* 300 s after saving */

	assert_false(shows_restart(later, 400, true));
	assert_true(shows_restart(later, 200, false));
	assert_int_equal(later.now_ns - save_and_load(later).intent.issued_ns, 300 * S);
}

static void a_host_that_boots_into_the_past_trusts_no_age(void **state)
{
	const struct host_clock earlier = { "second", 30 * S, 0 };

	assert_true(shows_restart(earlier, 5000, true));
	assert_true(earlier.now_ns - save_and_load(earlier).intent.issued_ns > 3600 * S);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_step_of_the_wall_clock_is_no_restart),
		cmocka_unit_test(the_wall_clock_bridges_a_reboot_of_the_host),
		cmocka_unit_test(a_host_that_boots_into_the_past_trusts_no_age),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
