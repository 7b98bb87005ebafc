/* SPDX-License-Identifier: MIT */
/* A session with its sockets, timer, store entry and clients. */
#ifndef DAEMON_LCP_CONTROLLER_H
#define DAEMON_LCP_CONTROLLER_H

#include "daemon/lcp/session.h"
#include "daemon/lcp/store.h"

struct handle;

/* The LCP service: all controllers, and what they share. */
struct fleet {
	struct event_base *base;
	struct store *store; /* NULL if it could not be opened; then there is no controller */
	struct regdev_error outage; /* why that is so */
	TAILQ_HEAD(, controller) controllers;
	size_t count;
	void *names; /* a tsearch() tree of the controllers, by the name that each starts with */
	/* A bit for each UDP port that the store had at the start. */
	uint8_t stored_ports[(UINT16_MAX + 1) / 8];
	struct event *status_timer;
	size_t transfer_bytes;
	size_t watched; /* by all clients together */
};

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

/* controller.c */
struct controller *controller_create(struct fleet *fleet, const char *name,
				     const struct lcp_options *configured);
void controller_destroy(struct controller *controller);
/* Applies a change to @configured, or to what clients have asked for in the memory. */
void controller_reconfigure(struct controller *controller);
/* Must follow whatever is done to the session. */
void controller_run(struct controller *controller);
struct regdev_controller_status controller_status(const struct controller *controller);

/* fleet.c */
/* After a failure the fleet can still be used: it is empty, and refuses with the reason. */
int fleet_open(struct fleet *fleet, struct event_base *base, const char *folder,
	       struct regdev_error *error);
void fleet_close(struct fleet *fleet);
/* Why the store could not be opened or written, or NULL. */
const char *fleet_store_error(const struct fleet *fleet);
void fleet_apply_config(struct fleet *fleet, const struct config *config);
int fleet_find(struct fleet *fleet, const char *name, struct controller **controller,
	       struct regdev_error *error);
/* Finds or adds the controller that a client asks for. */
int fleet_attach(struct fleet *fleet, const struct attach_body *wish, const char *client,
		 struct controller **controller, struct regdev_error *error);
/* Stops serving it. Its settings stay in the store. */
void fleet_remove(struct fleet *fleet, struct controller *controller);

#endif
