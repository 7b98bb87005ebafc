/* SPDX-License-Identifier: MIT */
/* The messages on the daemon's socket, in host byte order. docs/protocol.md describes them. */
#ifndef LIB_CLIENT_PROTOCOL_H
#define LIB_CLIENT_PROTOCOL_H

#include "lib/common/clock.h"
#include "lib/client/endpoint.h"

#include <regdev/client.h>

#include <sys/un.h>

#define PROTOCOL_MAGIC 0x76646772u /* "rgdv" */
#define PROTOCOL_VERSION 1
#define PROTOCOL_NAME_SIZE 64
#define PROTOCOL_HEARTBEAT_NS SECOND_NS
#define PROTOCOL_MAX_WATCHED 65536 /* registers of one controller */
#define PROTOCOL_MAX_BODY 65536 /* but for FRAME_PMEM_WRITE and FRAME_RESULT */
#define PROTOCOL_MAX_LARGE_BODY (REGDEV_PMEM_MAX_LENGTH + PROTOCOL_MAX_BODY)

enum frame_type {
	FRAME_HELLO = 1, /* struct hello_body */
	FRAME_CALL = 2, /* the command, a zero byte, JSON */
	FRAME_RESULT = 3, /* struct result_body, message, data */
	FRAME_SYNC = 4,
	FRAME_HEARTBEAT = 5,

	FRAME_ATTACH = 16, /* struct attach_body */
	FRAME_DETACH = 17,
	FRAME_WATCH = 18, /* struct watch_body */
	FRAME_SET_UP_SECS = 19, /* uint32_t */
	FRAME_SET_DIAG_FLAGS = 20, /* uint32_t */
	FRAME_WRITE = 21, /* struct write_body, values */
	FRAME_PMEM_READ = 22, /* struct pmem_body */
	FRAME_PMEM_WRITE = 23, /* struct pmem_body, data */

	FRAME_STATUS = 32, /* struct regdev_controller_status */
	FRAME_REGISTERS = 33, /* struct regdev_register[] */
	FRAME_PROGRESS = 34, /* uint32_t */
	FRAME_PMEM_CHANGED = 35, /* struct regdev_pmem_region */
};

struct frame {
	uint32_t length; /* of the body that follows */
	uint32_t type;
	uint32_t handle; /* the client's number for a controller, or 0 */
	uint32_t request; /* the client's number for a request, or 0 */
};

struct hello_body {
	uint32_t magic;
	uint32_t version;
};

struct result_body {
	int32_t result;
	uint32_t message_length;
};

struct attach_body {
	struct endpoint endpoint; /* zeros: find it by name */
	uint32_t resend;
	uint32_t reserved;
	char name[PROTOCOL_NAME_SIZE];
};

struct watch_body {
	uint32_t address;
	uint32_t count;
};

struct write_body {
	int64_t issued_ns; /* CLOCK_MONOTONIC; a write that lay in the socket for long is stale */
	int64_t up_since;
	uint32_t address;
	uint32_t count;
	uint32_t mask;
	uint32_t flags;
};

struct pmem_body {
	int64_t issued_ns;
	struct regdev_pmem_region region;
};

/* Both ends make these checks: the client to fail early, the daemon because it trusts no client. */
int protocol_check_range(uint32_t address, uint32_t count, struct regdev_error *error);
int protocol_check_up_secs(uint32_t address, struct regdev_error *error);
int protocol_check_write(const struct write_body *write, struct regdev_error *error);
int protocol_check_region(const struct regdev_pmem_region *region, struct regdev_error *error);

/* Whether writing @written can change a byte of @other. A write touches whole blocks. */
int protocol_regions_overlap(const struct regdev_pmem_region *written,
			     const struct regdev_pmem_region *other);

int protocol_socket_address(const char *path, struct sockaddr_un *address,
			    struct regdev_error *error);

#endif
