/* SPDX-License-Identifier: MIT */
/* Which controllers are served: those in the file, and those that clients have added. */
#ifndef DAEMON_LCP_FLEET_H
#define DAEMON_LCP_FLEET_H

#include "daemon/lcp/controller.h"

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
