/* SPDX-License-Identifier: MIT */
/* What a part of the daemon provides. All of it runs on the one event loop and must not block. */
#ifndef DAEMON_SERVICE_H
#define DAEMON_SERVICE_H

#include "daemon/config.h"
#include "daemon/metrics.h"

#include <event2/event.h>
#include <jansson.h>
#include <sys/types.h>

struct frame;
struct peer;

/* Who is at the other end of a client connection, as the kernel tells it. */
struct caller {
	pid_t pid;
	uid_t uid;
	gid_t gid;
	char text[64]; /* for logs: "regdevctl (pid 412, uid 1000)" */
};

struct command {
	const char *name; /* "time.status" */
	/* @arguments is an object. *@result starts as NULL, which stands for {}. */
	int (*run)(void *self, const struct caller *caller, json_t *arguments, json_t **result,
		   struct regdev_error *error);
};

/* For the one service that takes the client messages from FRAME_ATTACH on. */
struct stream_handler {
	/* A negative result ends the connection: the message was malformed. */
	int (*receive)(void *self, struct peer *peer, const struct frame *frame, const void *body);
	void (*drained)(void *self, struct peer *peer);
	void (*closed)(void *self, struct peer *peer);
};

/* Good until the service has stopped. */
struct service_host {
	struct event_base *base;
	const char *state_folder; /* exists, and is this daemon's alone */
	bool keeps_time; /* so the daemon is needed even if it can serve no controller */
};

/*
 * Only @name, @schema, @start and @stop are required. A service is started even if the file has no
 * section of its kind, so that a reload can add one. It copies what it needs of a configuration.
 */
struct service {
	const char *name; /* its key in the result of "status" */
	const struct config_schema *schema;
	/* What the key table cannot check. Touches nothing: --check runs it. See config_fail(). */
	int (*check)(const struct config *config, struct regdev_error *error);
	int (*start)(const struct service_host *host, const struct config *config, void **self,
		     struct regdev_error *error);
	/*
	 * Called at each reload, changed or not. On failure it keeps running as it was. If a later
	 * service fails, it is called again with the old configuration.
	 */
	int (*reload)(void *self, const struct config *config, struct regdev_error *error);
	void (*stop)(void *self);
	const struct command *commands; /* ends with a NULL name */
	json_t *(*status)(void *self);
	void (*metrics)(void *self, struct metrics *metrics);
	const struct stream_handler *stream;
};

extern const struct service time_service;
extern const struct service lcp_service;

#endif
