// SPDX-License-Identifier: MIT
#include "tests/unit/lcp/world.h"

#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define START_NS (100000 * SECOND_NS)
#define STREAM_PORT 1
#define RIVAL_PORT 2
#define FIRST_PORT 1000
/* For this long after its last copy was sent, an unanswered request counts as outstanding. */
#define OUTSTANDING_NS (100 * MILLISECOND_NS)
#define MAX_STEPS_AT_ONE_TIME 1000

double world_chance(struct world *world)
{
	return erand48(world->random);
}

uint32_t world_register(struct world *world, uint32_t address)
{
	return device_register(&world->device, address, world->now_ns)->value;
}

bool world_has(const struct world *world, uint32_t flag)
{
	return world->running && lcp_session_flags(&world->session) & flag;
}

static void post(struct world *world, struct packet packet)
{
	int copies = world_chance(world) < world->loss ?
			     0 :
			     1 + (world_chance(world) < world->duplication);

	while (copies-- && world->packet_count < WORLD_MAX_PACKETS) {
		double skew = world_chance(world);

		packet.due_ns = world->now_ns + world->min_delay_ns +
				(int64_t)(skew * skew * skew * (double)world->max_delay_ns);
		world->packets[world->packet_count++] = packet;
	}
}

static struct tracked_write *find_write(struct world *world, uint32_t address, uint32_t value)
{
	for (size_t i = world->write_count; i--;) {
		struct tracked_write *tracked = &world->writes[i];

		if (tracked->write.address == address &&
		    (value & tracked->write.mask) == tracked->value)
			return tracked;
	}
	return NULL;
}

static void check_request(struct world *world, const struct packet *request)
{
	const struct packet *last = &world->last_request;
	uint32_t id = device_word(request->bytes, 0), last_id = device_word(last->bytes, 0);

	if (request->client.port != last->client.port) {
		world_check(world, id % 65536 == 1); /* a crash skips the IDs that were reserved */
	} else if (id == last_id) {
		world_check(world, request->size == last->size &&
					   !memcmp(request->bytes, last->bytes, last->size));
	} else {
		world_check(world, id > last_id);
		world_check(world,
			    world->answered || world->now_ns - last->due_ns >= OUTSTANDING_NS);
	}
	world->answered = false;
	world->last_request = *request;
	world->last_request.due_ns = world->now_ns;
}

static void on_send(void *context, enum lcp_channel channel, const uint8_t *datagram, size_t size)
{
	struct world *world = context;
	struct packet packet = { .to_controller = true,
				 .client = { 1, world->memory.facts.port },
				 .size = size };
	struct tracked_write *tracked = NULL;

	world_check(world, size <= sizeof(packet.bytes));
	memcpy(packet.bytes, datagram, size);
	if (channel == LCP_CHANNEL_STREAM)
		packet.client = (struct endpoint){ world->ports, STREAM_PORT };
	else
		check_request(world, &packet);
	if (size == 20 && device_word(datagram, 1) == DEVICE_WRITE)
		tracked = find_write(world, device_word(datagram, 2), device_word(datagram, 4));
	if (tracked)
		tracked->sends++;
	if (world->lose_next)
		world->lose_next--;
	else
		post(world, packet);
}

static void on_acted(void *context, const struct device_action *action)
{
	struct tracked_write *tracked = find_write(context, action->words[0], action->words[1]);

	if (action->command == DEVICE_WRITE && tracked)
		tracked->acts++;
}

static void on_write_done(void *context, struct lcp_write *write)
{
	struct tracked_write *tracked = (struct tracked_write *)write;
	struct world *world = context;

	if (!world->running)
		return;
	world_check(world, tracked->result == WRITE_OPEN);
	tracked->result = write->outcome.code;
	tracked->ended_ns = world->now_ns;
}

static void on_changed(void *context, uint32_t first, uint32_t last)
{
}

static void on_log(void *context, enum log_level level, const char *message)
{
}

static uint32_t on_random(void *context)
{
	return (uint32_t)(world_chance(context) * UINT32_MAX);
}

static const struct lcp_hooks hooks = { .send = on_send,
					.registers_changed = on_changed,
					.write_done = on_write_done,
					.log = on_log,
					.random = on_random };

static void copy_memory(struct lcp_memory *to, const struct lcp_memory *from)
{
	table_clear(&to->settings);
	*to = *from;
	to->settings = TABLE_OF(struct lcp_setting);
	for (size_t i = 0; i < from->settings.count; i++) {
		const struct lcp_setting *setting = table_at(&from->settings, i);

		*(struct lcp_setting *)table_add(&to->settings, setting->address, 1) = *setting;
	}
}

static void run_session(struct world *world)
{
	struct regdev_register boot;

	if (world->session.needs_port || !world->memory.facts.port)
		lcp_session_use_port(&world->session, FIRST_PORT + ++world->ports);
	world->wake_ns = lcp_session_run(&world->session, world->now_ns);
	if (!world->synced_ns && world->memory.version != world->memory.settled) {
		copy_memory(&world->syncing, &world->memory);
		world->synced_ns =
			world->now_ns + 1 + (int64_t)(world_chance(world) * (double)world->sync_ns);
	}
	boot = lcp_register_state(&world->session, BOOT_REGISTER);
	if (boot.flags & REGDEV_REGISTER_VALID) {
		world_check(world, boot.value >= world->newest_boot);
		world->newest_boot = boot.value;
	}
}

static void finish_sync(struct world *world)
{
	copy_memory(&world->disk, &world->syncing);
	world->memory.settled = world->disk.version;
	world->memory.saved = world->disk.version;
	world->synced_ns = 0;
	run_session(world);
}

static void reach_controller(struct world *world, const struct packet *request)
{
	struct packet reply = { .client = request->client, .boot = world->boots };
	uint8_t bytes[DEVICE_MAX_DATAGRAM];

	if (world->now_ns < world->device.boot_ns)
		return;
	reply.size = device_handle(&world->device, request->client, request->bytes, request->size,
				   0, world->now_ns, bytes);
	world_check(world, !world->device.counters.violations && reply.size <= sizeof(reply.bytes));
	memcpy(reply.bytes, bytes, reply.size);
	post(world, reply);
	if (request->client.port == STREAM_PORT) {
		world->stream = *request;
		world->stream.due_ns =
			world->now_ns + device_word(request->bytes, 4) * MILLISECOND_NS;
	}
}

static void reach_daemon(struct world *world, const struct packet *reply)
{
	bool streamed = reply->client.port == STREAM_PORT;
	uint32_t restarts = world->memory.facts.restarts;

	if (!world->running || (streamed ? reply->client.address != world->ports :
					   reply->client.port != world->memory.facts.port))
		return;
	if (!streamed && !memcmp(reply->bytes, world->last_request.bytes, 8))
		world->answered = true;
	lcp_session_receive(&world->session, streamed ? LCP_CHANNEL_STREAM : LCP_CHANNEL_MAIN,
			    reply->bytes, reply->size, world->now_ns);
	if (world->memory.facts.restarts != restarts)
		world->newest_boot = MAX(world->newest_boot, reply->boot);
	run_session(world);
}

/* Does the next thing that is due by @end_ns. Returns false if there is none. */
static bool step(struct world *world, int64_t end_ns)
{
	struct packet *first = world->stream.due_ns ? &world->stream : NULL, packet;
	int64_t next_ns = world->running ? world->wake_ns : INT64_MAX;

	for (size_t i = 0; i < world->packet_count; i++)
		if (!first || world->packets[i].due_ns < first->due_ns)
			first = &world->packets[i];
	next_ns = MIN(next_ns, first ? first->due_ns : INT64_MAX);
	next_ns = MIN(next_ns, world->synced_ns ? world->synced_ns : INT64_MAX);
	if (next_ns > end_ns)
		return false;
	world->now_ns = MAX(world->now_ns, next_ns);
	if (next_ns == world->synced_ns) {
		finish_sync(world);
	} else if (first && next_ns == first->due_ns) {
		packet = *first;
		if (first == &world->stream)
			first->due_ns = 0;
		else
			*first = world->packets[--world->packet_count];
		(packet.to_controller ? reach_controller : reach_daemon)(world, &packet);
	} else {
		run_session(world);
	}
	return true;
}

void world_pass(struct world *world, int64_t duration_ns)
{
	int64_t end_ns = world->now_ns + duration_ns, last_ns = world->now_ns;
	unsigned int steps_in_place = 0;

	while (step(world, end_ns)) {
		steps_in_place = world->now_ns == last_ns ? steps_in_place + 1 : 0;
		world_check(world, steps_in_place < MAX_STEPS_AT_ONE_TIME);
		last_ns = world->now_ns;
	}
	world->now_ns = end_ns;
}

void world_start_daemon(struct world *world)
{
	copy_memory(&world->memory, &world->disk);
	world->memory.settled = world->memory.version;
	world->running = true;
	world->answered = true;
	world->ports++;
	lcp_session_init(&world->session, &world->options, &world->memory, &hooks, world,
			 world->now_ns);
	lcp_watch(&world->session, BOOT_REGISTER, 1);
	run_session(world);
}

void world_kill_daemon(struct world *world)
{
	world->running = false;
	if (world->synced_ns && world_chance(world) < 0.5)
		copy_memory(&world->disk, &world->syncing);
	world->synced_ns = 0;
	register_map_clear(&world->session.registers);
	for (size_t i = 0; i < world->write_count; i++)
		if (world->writes[i].result == WRITE_OPEN)
			world->writes[i].result = -ETIMEDOUT;
}

void world_restart_controller(struct world *world, int64_t dead_ns)
{
	struct device_register *boots =
		device_register(&world->device, BOOT_REGISTER, world->now_ns);

	device_boot(&world->device, world->now_ns + dead_ns);
	world->stream.due_ns = 0;
	*boots = (struct device_register){ .value = ++world->boots, .pinned = true };
}

bool world_rival_asks(struct world *world, uint32_t packet_id)
{
	const uint32_t request[] = { htobe32(packet_id), htobe32(DEVICE_ACCESS),
				     htobe32(0x7777u << 16) };
	uint8_t reply[DEVICE_MAX_DATAGRAM];

	if (world->now_ns < world->device.boot_ns)
		return false;
	device_handle(&world->device, (struct endpoint){ 2, RIVAL_PORT }, (const uint8_t *)request,
		      sizeof(request), 0, world->now_ns, reply);
	return !(device_word(reply, 2) & 0xffff);
}

struct tracked_write *world_write(struct world *world, uint32_t address, uint32_t value,
				  uint32_t mask)
{
	struct tracked_write *tracked = &world->writes[world->write_count++];

	world_check(world, world->write_count <= WORLD_MAX_WRITES);
	*tracked = (struct tracked_write){ .write = { .address = address,
						      .count = 1,
						      .mask = mask,
						      .values = &tracked->value,
						      .issued_ns = world->now_ns },
					   .value = value,
					   .result = WRITE_OPEN };
	lcp_submit_write(&world->session, &tracked->write, world->now_ns);
	run_session(world);
	return tracked;
}

void world_init(struct world *world, unsigned int seed)
{
	memset(world, 0, sizeof(*world));
	world->seed = seed;
	world->random[1] = seed;
	world->random[2] = seed * 40503u;
	world->now_ns = START_NS;
	world->min_delay_ns = MILLISECOND_NS / 10;
	world->sync_ns = 10 * MILLISECOND_NS;
	world->device =
		(struct device){ .counts = { 2, 3, 1 }, .acted = on_acted, .context = world };
	device_init(&world->device, 0);
	world_restart_controller(world, -1000 * SECOND_NS);
	config_defaults(&lcp_schema, &world->options);
	world->options.up_secs = RO;
	world->options.resend = REGDEV_RESEND_AFTER_CTLR_RESTART;
}

void world_free(struct world *world)
{
	register_map_clear(&world->session.registers);
	table_clear(&world->memory.settings);
	table_clear(&world->syncing.settings);
	table_clear(&world->disk.settings);
	device_free(&world->device);
}
