/* SPDX-License-Identifier: MIT */
/*
 * The state machine for time, in any of the four roles. It is given the receiver's status and a
 * reading of the system clock, and says what the driver is to be told. It does no I/O.
 */
#ifndef DAEMON_TIME_KEEPER_H
#define DAEMON_TIME_KEEPER_H

#include "daemon/time/master.h"
#include "daemon/time/slave.h"
#include "daemon/time/watch.h"

struct keeper {
	const struct time_settings *settings;
	struct rates rates;
	uint64_t identity;
	struct watch watch;
	struct health health;
	struct health_input findings; /* of the latest step */
	struct master master;
	struct slave slave; /* in sync mode */
	bool step_back; /* an operator has allowed it for the next scale */
};

struct keeper_input {
	struct regdev_status status;
	struct reference reference; /* read after the status; its raw_ns is the present */
	double gain_ns; /* on a master: see struct master_input */
};

/* What an earlier daemon left with the driver. */
struct legacy {
	struct regdev_scale scale;
	bool link_runs; /* on a master: the generator was set up, and is sending numbers */
};

/* @settings must outlast the keeper. */
void keeper_start(struct keeper *keeper, const struct time_settings *settings,
		  const struct rates *rates, uint64_t seed, const struct legacy *legacy,
		  const struct keeper_input *input);
/* To be called after each sync event, datagram and change of state, and a few times a second. */
struct master_orders keeper_step(struct keeper *keeper, const struct keeper_input *input);
void keeper_lose_card(struct keeper *keeper);
/* An operator's word on the latest step. Returns what the time still waits for. */
enum hold keeper_validate(struct keeper *keeper, int64_t tolerance_ns, bool step_back);

/* The scale that follows from the latest step, whose input this takes again. */
void keeper_scale(const struct keeper *keeper, const struct keeper_input *input,
		  struct regdev_scale *scale);
/* The driver has refused that scale; @before is the health that went with its last one. */
void keeper_refused(struct keeper *keeper, struct health before);
/* A datagram with all that the keeper knows. */
struct datagram keeper_datagram(const struct keeper *keeper, enum datagram_type type);

/* The length of a tick and of a period: the master's, on a slave that knows them. */
struct watch_limits keeper_limits(const struct keeper *keeper);
/* Event time minus the system clock at the latest step, whose input this takes again; or NAN. */
double keeper_offset_ns(const struct keeper *keeper, const struct keeper_input *input);
/* The true tick rate: by event time while that is valid, else by the host's clock; or 0. */
double keeper_tick_hz(const struct keeper *keeper, const struct regdev_time_page *page);

#endif
