/* SPDX-License-Identifier: MIT */
/*
 * A session, a controller, a network and a store in simulated time. It fails the running test if
 * a request is one that a safe client would not send, or if data of an older boot is shown as valid.
 */
#ifndef TESTS_UNIT_LCP_WORLD_H
#define TESTS_UNIT_LCP_WORLD_H

#include "daemon/lcp/session.h"
#include "tools/lcp-sim/device.h"

#include <setjmp.h>
#include <stdarg.h>
#include <cmocka.h>

#define RO REGDEV_LCP_RO
#define WA REGDEV_LCP_WA
#define WO REGDEV_LCP_WO
#define BOOT_REGISTER (RO + 1) /* counts the controller's boots */
#define WORLD_MAX_WRITES 64
#define WORLD_MAX_PACKETS 256
#define WORLD_MAX_DATAGRAM 64
#define WRITE_OPEN 1 /* a result: none yet */

struct packet {
	int64_t due_ns;
	bool to_controller;
	struct endpoint client;
	uint32_t boot; /* of the controller that sent it */
	size_t size;
	uint8_t bytes[WORLD_MAX_DATAGRAM];
};

struct tracked_write {
	struct lcp_write write;
	uint32_t value;
	int result;
	int64_t ended_ns;
	unsigned int sends, acts; /* of a request with exactly this value in its bits */
};

struct world {
	unsigned int seed;
	unsigned short random[3];
	int64_t now_ns;

	double loss, duplication;
	int64_t min_delay_ns, max_delay_ns, sync_ns;
	unsigned int lose_next; /* requests */
	struct packet packets[WORLD_MAX_PACKETS];
	size_t packet_count;

	struct device device;
	uint32_t boots;
	struct packet stream; /* the request that the controller repeats; due_ns 0 if none */

	bool running;
	struct lcp_options options;
	struct lcp_session session;
	int64_t wake_ns;
	struct lcp_memory memory, syncing, disk;
	int64_t synced_ns; /* when @syncing reaches the disk; 0 if nothing is on its way */
	uint16_t ports;

	struct tracked_write writes[WORLD_MAX_WRITES];
	size_t write_count;

	struct packet last_request; /* due_ns is when it was sent */
	bool answered;
	uint32_t newest_boot; /* that the session must know of */
};

#define world_check(world, condition)                                              \
	do {                                                                       \
		if (!(condition))                                                  \
			fail_msg("seed %u at %.3f s: %s", (world)->seed,           \
				 (double)(world)->now_ns / SECOND_NS, #condition); \
	} while (0)

/* A good network and a controller that has been up for long. The daemon is not started. */
void world_init(struct world *world, unsigned int seed);
void world_free(struct world *world);
double world_chance(struct world *world);

void world_start_daemon(struct world *world);
void world_kill_daemon(struct world *world);
void world_restart_controller(struct world *world, int64_t dead_ns);
/* Another client asks for write access. Returns whether it has it. */
bool world_rival_asks(struct world *world, uint32_t packet_id);
struct tracked_write *world_write(struct world *world, uint32_t address, uint32_t value,
				  uint32_t mask);
void world_pass(struct world *world, int64_t duration_ns);

uint32_t world_register(struct world *world, uint32_t address);
bool world_has(const struct world *world, uint32_t flag);

#endif
