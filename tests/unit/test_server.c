// SPDX-License-Identifier: MIT
/* The limits on a client that take too long, or too much data, for a system test. */
#include "daemon/server.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#include <cmocka.h>

#define MIB ((size_t)1 << 20)
#define CPU_SECONDS 20

struct rig {
	struct event_base *base;
	struct server *server;
	struct peer *peer;
	int client, log;
	int64_t now_ns;
};

static struct rig the_rig, *const rig = &the_rig;

/* The sanitizer's own mappings rule out RLIMIT_AS. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
const char *__asan_default_options(void);
const char *__asan_default_options(void)
{
	return "hard_rss_limit_mb=512";
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static int note_peer(void *self, struct peer *peer, const struct frame *frame, const void *body)
{
	rig->peer = peer;
	return 0;
}

static void ignore(void *self, struct peer *peer)
{
}

static int start(void **state)
{
	static const struct stream_handler stream = { note_peer, ignore, ignore };
	int ends[2];

	*rig = (struct rig){ .base = event_base_new(),
			     .log = memfd_create("log", 0),
			     .now_ns = monotonic_ns() };
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends))
		return -1;
	rig->server = server_create(rig->base, &(struct server_handlers){ .stream = &stream });
	rig->client = ends[1];
	server_adopt(rig->server, ends[0]);
	return 0;
}

static int end(void **state)
{
	server_destroy(rig->server);
	event_base_free(rig->base);
	close(rig->client);
	close(rig->log);
	return 0;
}

/* One second passes, with the server's log going to the rig. */
static void tick(void)
{
	int standard_error = dup(STDERR_FILENO);

	dup2(rig->log, STDERR_FILENO);
	event_base_loop(rig->base, EVLOOP_NONBLOCK);
	rig->now_ns += SECOND_NS;
	server_tick(rig->server, rig->now_ns);
	dup2(standard_error, STDERR_FILENO);
	close(standard_error);
}

static void stays_for(int seconds)
{
	while (seconds--)
		tick();
	assert_int_equal(server_client_count(rig->server), 1);
}

static void is_dropped_next(const char *words)
{
	char log[1000] = "";

	tick();
	assert_int_equal(server_client_count(rig->server), 0);
	assert_true(pread(rig->log, log, sizeof(log) - 1, 0) > 0);
	assert_non_null(strstr(log, words));
}

static void client_sends(const void *bytes, size_t size)
{
	assert_int_equal(write(rig->client, bytes, size), size);
}

static void client_reads(void)
{
	static char bytes[MIB];

	assert_true(read(rig->client, bytes, sizeof(bytes)) > 0);
}

static void greet(void)
{
	const struct hello_body hello = { PROTOCOL_MAGIC, PROTOCOL_VERSION };

	client_sends(&(struct frame){ sizeof(hello), FRAME_HELLO, 0, 0 }, sizeof(struct frame));
	client_sends(&hello, sizeof(hello));
	client_sends(&(struct frame){ .type = FRAME_ATTACH }, sizeof(struct frame));
	stays_for(1);
}

static void server_sends(size_t size)
{
	void *data = calloc(1, size);

	peer_answer(rig->peer, 1, 1, &(struct regdev_outcome){ .data = data, .length = size });
	free(data);
}

static void the_greeting_must_come_in_10_s(void **state)
{
	stays_for(5);
	client_sends("\10", 1);
	stays_for(5);
	is_dropped_next("no greeting came in 10 s");
}

static void an_idle_client_stays(void **state)
{
	greet();
	for (int minute = 0; minute < 10; minute++) {
		stays_for(60);
		client_reads();
	}
}

static void a_client_may_read_nothing_for_60_s(void **state)
{
	greet();
	server_sends(16 * MIB);
	stays_for(60);
	client_reads();
	stays_for(60);
	is_dropped_next("has read nothing for 60 s");
}

static void a_large_message_may_pause_for_60_s(void **state)
{
	greet();
	client_sends(&(struct frame){ MIB, FRAME_PMEM_WRITE, 1, 1 }, sizeof(struct frame));
	stays_for(60);
	client_sends("more", 4);
	client_reads();
	stays_for(60);
	is_dropped_next("the rest of a message did not come in 60 s");
}

static void a_client_may_leave_128_mib_unread(void **state)
{
	greet();
	for (int i = 0; i < 128; i++)
		server_sends(MIB);
	stays_for(1);
	for (int i = 0; i < 4; i++)
		server_sends(MIB);
	is_dropped_next("more than 128 MiB unread");
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, end)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(the_greeting_must_come_in_10_s),	  TEST(an_idle_client_stays),
		TEST(a_client_may_read_nothing_for_60_s), TEST(a_large_message_may_pause_for_60_s),
		TEST(a_client_may_leave_128_mib_unread),
	};

	setrlimit(RLIMIT_CPU, &(struct rlimit){ CPU_SECONDS, CPU_SECONDS });
	return cmocka_run_group_tests(tests, NULL, NULL);
}
