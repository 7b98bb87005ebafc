// SPDX-License-Identifier: MIT
/* What a session promises about time, checked in simulated time. */
#include "tests/unit/lcp/world.h"

#include <errno.h>

#define MS MILLISECOND_NS

static struct world the_world, *const world = &the_world;

static int start(void **state)
{
	world_init(world, 1);
	world_start_daemon(world);
	world_pass(world, SECOND_NS);
	return !world_has(world, REGDEV_CONTROLLER_WRITE_ACCESS);
}

static int end(void **state)
{
	world_free(world);
	return 0;
}

static int write_and_wait(uint32_t address, uint32_t value, int64_t wait_ns)
{
	const struct tracked_write *write = world_write(world, address, value, UINT32_MAX);

	world_pass(world, wait_ns);
	return write->result;
}

static void access_is_kept_for_a_day_without_a_false_restart(void **state)
{
	uint16_t session_id = world->device.session_id;

	world->options.poll_ns = 60 * SECOND_NS;
	lcp_session_configure(&world->session, &world->options);
	for (int hour = 0; hour < 24; hour++) {
		world->device.boot_ns += 500 * MS; /* its clock loses 140 ppm, in jumps */
		world_pass(world, 3600 * SECOND_NS);
	}
	assert_int_equal(world->device.session_id, session_id);
	assert_int_equal(world->memory.facts.restarts, 0);
	assert_in_range(world->session.last_id, 65537, world->disk.facts.id_bound);
}

static void polls_come_at_their_interval(void **state)
{
	uint64_t before = world->device.counters.requests[DEVICE_READ];

	world_pass(world, 100 * SECOND_NS);
	assert_int_equal(world->device.counters.requests[DEVICE_READ] - before, 500);
}

static void a_new_watch_is_read_at_once_and_alone(void **state)
{
	uint64_t before;

	world->options.poll_ns = 60 * SECOND_NS;
	lcp_session_configure(&world->session, &world->options);
	world_pass(world, 300 * MS);
	before = world->device.counters.requests[DEVICE_READ];
	lcp_watch(&world->session, WA, 2);
	lcp_session_run(&world->session, world->now_ns);
	world_pass(world, MS);
	assert_int_equal(lcp_register_state(&world->session, WA + 1).flags, REGDEV_REGISTER_VALID);
	assert_int_equal(world->device.counters.requests[DEVICE_READ] - before, 1);
}

static void offline_comes_within_5_s_and_refuses_at_once(void **state)
{
	world->loss = 1;
	world_pass(world, 4700 * MS);
	assert_true(world_has(world, REGDEV_CONTROLLER_ONLINE));
	world_pass(world, 300 * MS);
	assert_int_equal(lcp_session_flags(&world->session), REGDEV_CONTROLLER_ATTACHED);
	assert_int_equal(lcp_register_state(&world->session, BOOT_REGISTER).flags, 0);
	assert_int_equal(write_and_wait(WA, 1, 0), -ENOTCONN);
}

static void the_first_write_after_a_crash_is_done_within_50_ms(void **state)
{
	world_kill_daemon(world);
	world_pass(world, 3 * SECOND_NS);
	world_start_daemon(world);
	assert_int_equal(write_and_wait(WA, 1, 50 * MS), 0);
}

static void a_lost_poll_delays_a_write_by_10_ms_only(void **state)
{
	world->lose_next = 1;
	while (world->lose_next)
		world_pass(world, MS);
	assert_int_equal(write_and_wait(WO, 1, 12 * MS), 0);
}

static void writes_go_ahead_of_polls_but_do_not_starve_them(void **state)
{
	uint64_t before = world->device.counters.requests[DEVICE_READ];

	world->min_delay_ns = 50 * MS;
	for (uint32_t value = 1; value <= 18; value++)
		world_write(world, WO, value, UINT32_MAX);
	world_pass(world, 700 * MS);
	assert_int_equal(world->device.counters.requests[DEVICE_READ], before);
	world_pass(world, 800 * MS);
	assert_true(world->device.counters.requests[DEVICE_READ] > before &&
		    world->session.write_count);
}

static void a_waiting_trigger_does_not_outlive_a_restart(void **state)
{
	struct tracked_write *trigger;

	assert_int_equal(write_and_wait(WA, 7, 50 * MS), 0);
	world_restart_controller(world, 500 * MS);
	world_pass(world, 300 * MS);
	trigger = world_write(world, WO, 1, UINT32_MAX);
	world_pass(world, 5 * SECOND_NS);
	assert_int_equal(trigger->result, -ECANCELED);
	assert_int_equal(trigger->sends, 0);
	assert_int_equal(world_register(world, WA), 7);
}

static void a_trigger_waits_2_s_at_most(void **state)
{
	struct tracked_write *trigger;

	world->loss = 1;
	world_pass(world, 300 * MS);
	trigger = world_write(world, WO, 1, UINT32_MAX);
	world_pass(world, 2 * SECOND_NS);
	world->loss = 0;
	world_pass(world, SECOND_NS);
	assert_int_equal(trigger->result, -ECANCELED);
	assert_int_equal(trigger->sends, 0);
}

static void each_of_many_quick_restarts_is_seen(void **state)
{
	assert_int_equal(write_and_wait(WA, 7, 50 * MS), 0);
	for (uint32_t count = 1; count <= 20; count++) {
		world_restart_controller(world, 0);
		world_pass(world, 300 * MS);
		assert_int_equal(world->memory.facts.restarts, count);
		assert_int_equal(world_register(world, WA), 7);
	}
}

static void a_lapse_is_no_restart_and_leaves_a_rivals_value(void **state)
{
	assert_int_equal(write_and_wait(WA, 7, 50 * MS), 0);
	world_kill_daemon(world);
	world_pass(world, 60 * SECOND_NS);
	assert_true(world_rival_asks(world, 1));
	device_register(&world->device, WA, world->now_ns)->value = 8;
	world_start_daemon(world);
	lcp_watch(&world->session, WA, 1);
	world_pass(world, 12 * SECOND_NS);
	assert_true(world_has(world, REGDEV_CONTROLLER_WRITE_ACCESS));
	assert_int_equal(world->memory.facts.restarts, 0);
	assert_int_equal(lcp_register_state(&world->session, WA).flags,
			 REGDEV_REGISTER_VALID | REGDEV_REGISTER_ALTERED);
}

static void a_restart_is_seen_even_if_the_uptime_has_grown_past_the_old_one(void **state)
{
	assert_int_equal(write_and_wait(WA, 7, 50 * MS), 0);
	world_kill_daemon(world);
	world_restart_controller(world, 0);
	world_pass(world, 5000 * SECOND_NS);
	world_start_daemon(world);
	world_pass(world, 100 * MS);
	assert_int_equal(world_register(world, WA), 7);
}

static void a_write_in_flight_is_replayed_for_10_s(void **state)
{
	for (uint32_t pause_s = 9; pause_s <= 10; pause_s++) {
		world->lose_next = 1;
		assert_int_equal(write_and_wait(WA, pause_s, 50 * MS), WRITE_OPEN);
		world_kill_daemon(world);
		world_pass(world, pause_s * SECOND_NS);
		world_start_daemon(world);
		world_pass(world, 1050 * MS);
		assert_int_equal(world_register(world, WA), 9);
		assert_int_equal(world->session.counters.writes_dropped, pause_s == 10);
	}
}

static void packet_ids_never_wrap_on_one_port(void **state)
{
	uint32_t port = world->memory.facts.port;

	world_kill_daemon(world);
	world->disk.facts.id_bound = UINT32_MAX - 131100;
	world_start_daemon(world);
	world_pass(world, 30 * SECOND_NS);
	assert_int_not_equal(world->memory.facts.port, port);
	assert_int_equal(write_and_wait(WA, 1, 50 * MS), 0);
	assert_int_equal(world->memory.facts.restarts, 0);
}

/* The daemon stands still with a reply in its socket, and meanwhile the controller dies. */
static void assert_nothing_is_valid_after_a_hold_up(void)
{
	world->loss = 1;
	world->now_ns += 60 * SECOND_NS;
	for (int64_t end_ns = world->now_ns + SECOND_NS; world->now_ns < end_ns;) {
		world_pass(world, MS / 10);
		assert_int_equal(lcp_register_state(&world->session, BOOT_REGISTER).flags, 0);
	}
}

static void await_reply_on_its_way(uint32_t command)
{
	while (!world->session.exchange.open ||
	       world->session.exchange.request.command != command || world->packet_count != 1 ||
	       world->packets[0].to_controller)
		world_pass(world, MS / 20);
}

static void a_reply_that_lay_in_the_socket_makes_nothing_valid(void **state)
{
	await_reply_on_its_way(LCP_READ_REGS);
	assert_nothing_is_valid_after_a_hold_up();
}

static void a_streamed_packet_that_lay_in_the_socket_makes_nothing_valid(void **state)
{
	world->device.may_stream = true;
	world->options.stream_ns = 100 * MS;
	lcp_session_configure(&world->session, &world->options);
	world_pass(world, SECOND_NS);
	assert_true(world_has(world, REGDEV_CONTROLLER_STREAMING));
	/* A late acknowledgement counts, and so keeps the controller online for now. */
	world_write(world, WO, 1, UINT32_MAX);
	await_reply_on_its_way(LCP_WRITE_REGS);
	world->stream.due_ns = world->now_ns;
	world_pass(world, 0);
	assert_int_equal(world->packet_count, 2);
	assert_nothing_is_valid_after_a_hold_up();
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, end)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(access_is_kept_for_a_day_without_a_false_restart),
		TEST(polls_come_at_their_interval),
		TEST(a_new_watch_is_read_at_once_and_alone),
		TEST(offline_comes_within_5_s_and_refuses_at_once),
		TEST(the_first_write_after_a_crash_is_done_within_50_ms),
		TEST(a_lost_poll_delays_a_write_by_10_ms_only),
		TEST(writes_go_ahead_of_polls_but_do_not_starve_them),
		TEST(a_waiting_trigger_does_not_outlive_a_restart),
		TEST(a_trigger_waits_2_s_at_most),
		TEST(each_of_many_quick_restarts_is_seen),
		TEST(a_lapse_is_no_restart_and_leaves_a_rivals_value),
		TEST(a_restart_is_seen_even_if_the_uptime_has_grown_past_the_old_one),
		TEST(a_write_in_flight_is_replayed_for_10_s),
		TEST(packet_ids_never_wrap_on_one_port),
		TEST(a_reply_that_lay_in_the_socket_makes_nothing_valid),
		TEST(a_streamed_packet_that_lay_in_the_socket_makes_nothing_valid),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
