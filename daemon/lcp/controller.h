/* SPDX-License-Identifier: MIT */
/* A session with its sockets, timer, store entry and clients. */
#ifndef DAEMON_LCP_CONTROLLER_H
#define DAEMON_LCP_CONTROLLER_H

#include "daemon/lcp/session.h"
#include "daemon/lcp/store.h"

struct fleet;
struct handle;

struct controller {
	char name[PROTOCOL_NAME_SIZE];
	struct fleet *fleet;
	struct store_entry *entry;
	bool in_file;
	struct lcp_options configured; /* as the file has them, or the defaults */
	struct lcp_session session;
	struct event *sockets[LCP_CHANNEL_COUNT];
	struct event *timer;
	LIST_HEAD(, handle) handles;
	uint32_t changed_first, changed_last; /* registers that the handles have yet to hear of */
	struct regdev_controller_status announced;
	struct log_limit event_log, trace_log, write_log;
	TAILQ_ENTRY(controller) link;
};

struct controller *controller_create(struct fleet *fleet, const char *name,
				     const struct lcp_options *configured);
void controller_destroy(struct controller *controller);
/* Applies a change to @configured, or to what clients have asked for in the memory. */
void controller_reconfigure(struct controller *controller);
/* Must follow whatever is done to the session. */
void controller_run(struct controller *controller);
struct regdev_controller_status controller_status(const struct controller *controller);

#endif
