/* SPDX-License-Identifier: MIT */
/* A listening socket that pauses, instead of spinning, while the daemon is out of descriptors. */
#ifndef DAEMON_LISTENER_H
#define DAEMON_LISTENER_H

#include <event2/listener.h>

/* Returns NULL with errno set. */
struct evconnlistener *listener_open(struct event_base *base, const void *address, int size,
				     evconnlistener_cb accept, void *context);
/* Call this before the listener is freed. */
void listener_forget(struct evconnlistener *listener);

#endif
