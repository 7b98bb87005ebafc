// SPDX-License-Identifier: MIT
#include "daemon/listener.h"

#include "daemon/log.h"

#include <event2/event.h>
#include <stdlib.h>
#include <sys/queue.h>

/* libevent gives an error callback no context of its own, hence the list. */
struct pause {
	struct evconnlistener *listener;
	struct event *timer;
	LIST_ENTRY(pause) link;
};

static LIST_HEAD(, pause) pauses;

void listener_forget(struct evconnlistener *listener)
{
	struct pause *pause;

	LIST_FOREACH(pause, &pauses, link) {
		if (pause->listener == listener) {
			LIST_REMOVE(pause, link);
			event_free(pause->timer);
			free(pause);
			return;
		}
	}
}

static void on_pause_over(evutil_socket_t fd, short events, void *listener)
{
	listener_forget(listener);
	evconnlistener_enable(listener);
}

static void on_error(struct evconnlistener *listener, void *context)
{
	static struct log_limit limit;
	struct pause *pause;

	log_limited(&limit, LEVEL_ERROR,
		    "cannot accept a connection: %m; raise the limit on open files");
	evconnlistener_disable(listener);
	pause = must(calloc(1, sizeof(*pause)));
	pause->listener = listener;
	pause->timer =
		must(evtimer_new(evconnlistener_get_base(listener), on_pause_over, listener));
	evtimer_add(pause->timer, &(struct timeval){ .tv_sec = 1 });
	LIST_INSERT_HEAD(&pauses, pause, link);
}

struct evconnlistener *listener_open(struct event_base *base, const void *address, int size,
				     evconnlistener_cb accept, void *context)
{
	unsigned int options = LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE;
	struct evconnlistener *listener =
		evconnlistener_new_bind(base, accept, context, options, SOMAXCONN, address, size);

	if (listener)
		evconnlistener_set_error_cb(listener, on_error);
	return listener;
}
