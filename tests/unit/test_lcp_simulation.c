// SPDX-License-Identifier: MIT
/* Random runs of loss, duplication, reordering, restarts, a rival writer and crashes. */
#include "tests/unit/lcp/world.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#define RUNS 10000
#define EVENTS_PER_RUN 40
#define MAX_SETTLING_SECONDS 40

/* What writes go to. The last register is shared by two masks. */
static const struct {
	uint32_t address, mask;
	int shift;
} cells[] = {
	{ WA, UINT32_MAX, 0 },	    { WA + 1, UINT32_MAX, 0 }, { WA + 2, 0xffff, 0 },
	{ WA + 2, 0xffff0000, 16 }, { WO, UINT32_MAX, 0 },
};

#define CELL_COUNT (sizeof(cells) / sizeof(cells[0]))

/* Proof that the runs meet what they are meant to test. */
static struct {
	unsigned long confirmed, unknown, denied, fired, resent, streamed;
} seen;

static bool sometimes(struct world *world, double chance)
{
	return world_chance(world) < chance;
}

static int64_t up_to(struct world *world, double seconds)
{
	return (int64_t)(world_chance(world) * seconds * SECOND_NS);
}

static void choose_conditions(struct world *world)
{
	world->loss = sometimes(world, 0.8) ? 0.3 * world_chance(world) : 0;
	world->duplication = sometimes(world, 0.5) ? 0.3 * world_chance(world) : 0;
	world->max_delay_ns = up_to(world, sometimes(world, 0.3) ? 0.6 : 0.02);
	world->sync_ns = up_to(world, sometimes(world, 0.2) ? 0.5 : 0.02);
	world->options.poll_ns = 200 * MILLISECOND_NS + up_to(world, 3);
	if (sometimes(world, 0.2))
		world->options.up_secs = 0;
	if (sometimes(world, 0.2)) {
		world->options.stream_ns = 300 * MILLISECOND_NS;
		world->device.may_stream = true;
	}
}

/*
 * A controller takes longer to boot than a datagram can be under way. Only when upSecs will
 * plainly fall may it come back in no time.
 */
static void restart_controller(struct world *world)
{
	int64_t dead_ns = 2 * world->max_delay_ns + 20 * MILLISECOND_NS;

	if (world->options.up_secs && world->memory.facts.uptime.known && world->boots == 1 &&
	    world->disk.facts.uptime.known)
		dead_ns = 0;
	world_restart_controller(world, dead_ns + up_to(world, sometimes(world, 0.2) ? 8 : 0.1));
}

static void submit_write(struct world *world)
{
	size_t cell = nrand48(world->random) % (CELL_COUNT + 1);

	cell = cell < CELL_COUNT ? cell : CELL_COUNT - 1;
	world_write(world, cells[cell].address, (world->write_count + 1) << cells[cell].shift,
		    cells[cell].mask);
}

static void make_trouble(struct world *world)
{
	bool has_rival = sometimes(world, 0.3);

	for (uint32_t event = 1; event <= EVENTS_PER_RUN; event++) {
		double choice = world_chance(world);

		if (!world->running && choice < 0.7) {
			world_start_daemon(world);
		} else if (world->running && choice < 0.08) {
			world_kill_daemon(world);
			if (sometimes(world, 0.15))
				world_pass(world, up_to(world, 20));
		} else if (choice > 0.94) {
			restart_controller(world);
		} else if (world->running) {
			submit_write(world);
		}
		/* Often within an exchange, sometimes long after. */
		world_pass(world, sometimes(world, 0.5) ?
					  world->max_delay_ns / 4 + up_to(world, 0.001) :
					  up_to(world, 0.8));
		if (has_rival && sometimes(world, 0.5))
			world_rival_asks(world, event);
	}
}

static void settle(struct world *world)
{
	world->loss = 0;
	if (!world->running)
		world_start_daemon(world);
	world_pass(world, MAX(0, world->device.boot_ns - world->now_ns) + 2 * SECOND_NS);
	world->max_delay_ns = 0;
	for (int calm = 0, seconds = 0; calm < 3; seconds++) {
		world_check(world, seconds < MAX_SETTLING_SECONDS);
		world_pass(world, SECOND_NS);
		calm = world_has(world, REGDEV_CONTROLLER_WRITE_ACCESS) &&
				       !world->session.write_count ?
			       calm + 1 :
			       0;
	}
}

/* It must hold the last confirmed value, or that of a later write whose outcome is unknown. */
static void check_setting(struct world *world, uint32_t address, uint32_t mask)
{
	uint32_t value = world_register(world, address) & mask;

	for (size_t i = world->write_count; i--;) {
		const struct tracked_write *write = &world->writes[i];

		if (write->write.address != address || write->write.mask != mask)
			continue;
		if (write->value == value)
			world_check(world, !write->result || write->result == -ETIMEDOUT);
		else
			world_check(world, write->result != 0);
		if (write->value == value)
			return;
	}
	world_check(world, value == 0);
}

static void check_write(struct world *world, const struct tracked_write *write)
{
	world_check(world, write->result != WRITE_OPEN);
	if (!write->result)
		world_check(world, write->acts >= 1);
	if (write->result == -ENOTCONN || write->result == -ECANCELED)
		world_check(world, write->sends == 0);
	if (write->write.address == WO) {
		world_check(world, write->sends <= 1 && write->acts <= 1);
		seen.fired += write->acts;
	}
	seen.confirmed += !write->result;
	seen.unknown += write->result == -ETIMEDOUT;
	seen.denied += write->result == -EACCES;
}

static void run(struct world *world, unsigned int seed)
{
	world_init(world, seed);
	choose_conditions(world);
	make_trouble(world);
	settle(world);
	for (size_t i = 0; i < world->write_count; i++)
		check_write(world, &world->writes[i]);
	for (size_t i = 0; i < CELL_COUNT; i++)
		if (cells[i].address != WO)
			check_setting(world, cells[i].address, cells[i].mask);
	seen.resent += world->session.counters.resent;
	seen.streamed += world->session.counters.received[LCP_CHANNEL_STREAM];
	world_free(world);
}

/* LCP_RUNS=N runs more. */
static void promises_hold_in_every_run(void **state)
{
	const char *wish = getenv("LCP_RUNS");
	unsigned long runs = wish ? strtoul(wish, NULL, 10) : RUNS;
	static struct world world;

	for (unsigned int seed = 1; seed <= runs; seed++)
		run(&world, seed);
	print_message(
		"%lu runs: %lu confirmed, %lu unknown, %lu denied, %lu fired, %lu resent, %lu streamed\n",
		runs, seen.confirmed, seen.unknown, seen.denied, seen.fired, seen.resent,
		seen.streamed);
	assert_true(seen.confirmed > 5 * runs && seen.fired > runs && seen.streamed > runs);
	assert_true(seen.unknown > runs / 2 && seen.denied > runs / 2 && seen.resent > runs / 2);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(promises_hold_in_every_run) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
