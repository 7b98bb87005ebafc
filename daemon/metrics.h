/* SPDX-License-Identifier: MIT */
/* Metrics in Prometheus's text format, and the HTTP server for them. */
#ifndef DAEMON_METRICS_H
#define DAEMON_METRICS_H

#include "lib/client/endpoint.h"

#include <event2/event.h>

struct metrics;
struct metrics_server;

enum metric_type {
	METRIC_GAUGE,
	METRIC_COUNTER, /* its name ends in _total */
};

/* Starts a family, such as "regdev_time_valid". All its samples must follow. */
void metrics_family(struct metrics *metrics, const char *name, enum metric_type type,
		    const char *help);
/* After @value come pairs of a label and its text, which is escaped here, and then NULL. */
void metrics_sample(struct metrics *metrics, double value, ...) __attribute__((sentinel));
/* A family with one sample and no label. */
void metrics_single(struct metrics *metrics, const char *name, enum metric_type type,
		    const char *help, double value);

typedef void metrics_collect_fn(void *context, struct metrics *metrics);

int metrics_listen(struct event_base *base, struct endpoint endpoint, metrics_collect_fn *collect,
		   void *context, struct metrics_server **server, struct regdev_error *error);
void metrics_close(struct metrics_server *server);

#endif
