/* SPDX-License-Identifier: MIT */
/* The UDP socket of sync mode. */
#ifndef DAEMON_TIME_NETWORK_H
#define DAEMON_TIME_NETWORK_H

#include "daemon/time/settings.h"
#include "lib/client/endpoint.h"

#include <event2/event.h>

struct network {
	/* The caller fills these in, and leaves the rest zero. */
	const struct time_settings *settings;
	struct event_base *base;
	void (*receive)(void *context, enum datagram_verdict verdict,
			const struct datagram *datagram, struct endpoint from);
	void *context;

	struct event *readable; /* NULL while the socket is closed */
	uint64_t sequence;
	uint64_t sent;
};

/* Does nothing if the socket is open. It closes by itself when its interface goes away. */
int network_open(struct network *network, struct regdev_error *error);
void network_close(struct network *network);

/* Both give the datagram its sequence. This one goes to the addresses, or as a broadcast. */
int network_send_all(struct network *network, struct datagram *datagram, uint16_t port,
		     struct regdev_error *error);
int network_send(struct network *network, struct datagram *datagram, struct endpoint to,
		 struct regdev_error *error);

#endif
