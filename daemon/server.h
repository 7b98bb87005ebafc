/* SPDX-License-Identifier: MIT */
/* The clients' connections: framing, commands, and limits that keep one from harming another. */
#ifndef DAEMON_SERVER_H
#define DAEMON_SERVER_H

#include "daemon/service.h"
#include "lib/client/wire.h"

#define SERVER_MAX_CLIENTS 1024

struct server;

struct server_handlers {
	int (*call)(void *context, const char *command, const struct caller *caller,
		    json_t *arguments, json_t **result, struct regdev_error *error);
	void *context;
	const struct stream_handler *stream; /* may be NULL */
	void *stream_self;
};

struct server *server_create(struct event_base *base, const struct server_handlers *handlers);
void server_destroy(struct server *server);
/* Takes over a connected, non-blocking socket. */
void server_adopt(struct server *server, int fd);
/* Sends heartbeats and drops clients that have stalled. The server's own timer calls it. */
void server_tick(struct server *server, int64_t now_ns);
size_t server_client_count(const struct server *server);
json_t *server_describe_clients(const struct server *server);

const struct caller *peer_caller(const struct peer *peer);
/* A place for the stream handler's own state; NULL at first. */
void **peer_state(struct peer *peer);
/* Whether it lags. Hold back what can be said later: the stream handler's drained() will come. */
bool peer_is_behind(const struct peer *peer);
/* None of these closes the connection before it returns. */
void peer_send(struct peer *peer, const struct message *message);
void peer_answer(struct peer *peer, uint32_t handle, uint32_t request,
		 const struct regdev_outcome *outcome);
void peer_refuse(struct peer *peer, uint32_t handle, uint32_t request,
		 const struct regdev_error *why);

#endif
