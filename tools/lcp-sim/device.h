/* SPDX-License-Identifier: MIT */
/*
 * One LCP controller, without I/O. It shares no code with the daemon's codec, and where the
 * protocol is silent it makes the choice that is hardest on a client.
 */
#ifndef TOOLS_LCP_SIM_DEVICE_H
#define TOOLS_LCP_SIM_DEVICE_H

#include "lib/client/endpoint.h"

#include <stdbool.h>
#include <stddef.h>

#define DEVICE_MAX_DATAGRAM 1472
#define DEVICE_MAX_CLIENTS 8
#define DEVICE_FLASH 1 /* must be erased before it is written */
#define DEVICE_EEPROM 2

enum device_group {
	DEVICE_RO,
	DEVICE_WA,
	DEVICE_WO,
	DEVICE_GROUPS,
};

enum device_command {
	DEVICE_READ = 1,
	DEVICE_WRITE = 2,
	DEVICE_ERASE = 4,
	DEVICE_READ_BLOCK = 5,
	DEVICE_WRITE_BLOCK = 6,
	DEVICE_ACCESS = 7,
	DEVICE_COMMANDS,
};

struct device_register {
	uint32_t value;
	uint32_t limit; /* a larger value is cut down to this */
	bool missing;
	bool pinned; /* a reading that was set, and no longer moves */
};

struct device_client {
	struct endpoint endpoint;
	int64_t seen_ns;
	uint32_t id;
	uint64_t request_hash;
	int status;
};

/* A request that took effect, other than a read. */
struct device_action {
	enum device_command command;
	uint32_t words[3]; /* address and value; or chip, size and block; or the session ID */
};

struct device_counters {
	uint64_t requests[DEVICE_COMMANDS];
	uint64_t repeats, repeated_triggers, stale_ids, refused, violations;
};

struct device {
	/* Set these before device_init(). */
	uint32_t counts[DEVICE_GROUPS];
	bool old_layout; /* its session register follows the last WO register */
	bool still; /* only upSecs moves */
	bool may_stream;
	void (*acted)(void *context, const struct device_action *action);
	void *context;

	struct device_register *registers[DEVICE_GROUPS];
	uint8_t *chips[DEVICE_EEPROM + 1];
	int64_t boot_ns;
	struct endpoint writer;
	uint16_t session_id;
	int64_t lease_ns;
	struct device_client clients[DEVICE_MAX_CLIENTS];
	struct device_counters counters;
	const char *violation; /* the last request that a safe client would not have sent */
};

void device_init(struct device *device, int64_t boot_ns);
void device_free(struct device *device);
/* Registers go back to their defaults, and clients and the lease are forgotten. Memory stays. */
void device_boot(struct device *device, int64_t boot_ns);

/* Returns the length of the reply; 0 for none. A @forced_status other than 0 refuses the request. */
size_t device_handle(struct device *device, struct endpoint from, const uint8_t *request,
		     size_t size, int forced_status, int64_t now_ns,
		     uint8_t reply[DEVICE_MAX_DATAGRAM]);

/* Gives write access away as if @writer had asked, until @lease_ns. */
void device_grant(struct device *device, struct endpoint writer, uint16_t session_id,
		  int64_t lease_ns);

/* These return NULL beyond the device. */
struct device_register *device_register(struct device *device, uint32_t address, int64_t now_ns);
uint8_t *device_memory(struct device *device, uint32_t chip, uint64_t offset, uint64_t size);

uint32_t device_word(const uint8_t *datagram, size_t index);

#endif
