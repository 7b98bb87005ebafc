/* SPDX-License-Identifier: MIT */
/*
 * How the PLL acts on the clock. Each way is set to a gain: the nanoseconds that event time gains
 * in a period over the free-running clock. A way with coarse steps reads back what it made of it.
 */
#ifndef DAEMON_TIME_STEERING_H
#define DAEMON_TIME_STEERING_H

#include "daemon/time/mrf.h"

#include <event2/event.h>

struct steering {
	const struct link_setup *link;
	struct program *program;
};

/* @link must outlast the steering. */
void steering_open(struct steering *steering, const struct link_setup *link,
		   struct event_base *base);
void steering_close(struct steering *steering);
int steering_set(struct steering *steering, double gain_ns, struct regdev_error *error);
/* Gives NAN on failure, and while the answer is not known yet. */
int steering_get(struct steering *steering, double *gain_ns, struct regdev_error *error);

#endif
