/* SPDX-License-Identifier: MIT */
/* What the daemon claims in the file system: its state folder and its socket. */
#ifndef DAEMON_PLACES_H
#define DAEMON_PLACES_H

#include "daemon/server.h"

struct client_socket;

/* Creates the folder if need be, and returns a descriptor that keeps other daemons out. */
int state_folder_claim(const char *path, struct regdev_error *error);

/*
 * An empty @group means "regdev" if that can be had, and else the daemon's own. *@server gets the
 * connections, and need not exist before the loop runs.
 */
int client_socket_open(struct event_base *base, const char *path, const char *group,
		       struct server **server, struct client_socket **socket,
		       struct regdev_error *error);
void client_socket_close(struct client_socket *socket);

#endif
