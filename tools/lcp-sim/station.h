/* SPDX-License-Identifier: MIT */
/* A simulated controller on its UDP port, behind a network that can be made to misbehave. */
#ifndef TOOLS_LCP_SIM_STATION_H
#define TOOLS_LCP_SIM_STATION_H

#include "tools/lcp-sim/device.h"

#include <event2/event.h>
#include <jansson.h>

#define STATION_MAX_REPLY 2048 /* a fault may make one too long */

enum fault_kind {
	FAULT_STATUS,
	FAULT_IGNORE, /* the request is lost */
	FAULT_MUTE, /* the request acts, and its reply is lost */
	FAULT_RESIZE,
	FAULT_KINDS,
};

struct fault {
	int64_t remaining; /* how many requests it will yet hit */
	int argument;
};

struct faults {
	bool silent, no_stream;
	double loss, duplication; /* the chance for each datagram, in each direction */
	int64_t delay_ns, jitter_ns, erase_ns;
	struct fault by_command[DEVICE_COMMANDS][FAULT_KINDS];
};

struct station {
	struct device device;
	struct faults faults;
	struct endpoint endpoint;
	struct event *socket;
	unsigned short random[3];
	uint64_t datagrams;
	json_t *actions; /* since they were last asked for */

	/* One stream: a read that is done again at its interval. */
	struct event *stream_timer;
	struct endpoint stream_client;
	uint8_t stream_request[20];
};

/* Sets the port of station->endpoint if that is 0. */
int station_open(struct station *station, struct event_base *base, struct regdev_error *error);
void station_restart(struct station *station, int64_t dead_ns);

/* Carries out one line of the control language. The caller prints the answer and drops it. */
json_t *control_run(struct station *stations, size_t count, char *line);
void control_print_help(FILE *out);

#endif
