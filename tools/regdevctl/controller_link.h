/* SPDX-License-Identifier: MIT */
/* A connection to the daemon for one request to one controller. */
#ifndef REGDEVCTL_CONTROLLER_LINK_H
#define REGDEVCTL_CONTROLLER_LINK_H

#include <regdev/client.h>
#include <stdbool.h>

struct controller_link {
	const char *name;
	struct regdev_client *client;
	struct regdev_controller *controller;
	bool done;
	struct regdev_error outcome;
};

/* Whatever this returns, call controller_link_close(). */
int controller_link_open(struct controller_link *link, const char *name,
			 struct regdev_error *error);
void controller_link_close(struct controller_link *link);

/* A request's callback, with the link as its context. */
regdev_done_fn controller_link_done;
/* Waits for that callback, and returns the outcome. */
int controller_link_wait(struct controller_link *link, struct regdev_error *error);

#endif
