/* SPDX-License-Identifier: MIT */
/* One host's part in event time: the keeper, with its cards, its steering and its socket. */
#ifndef DAEMON_TIME_STATION_H
#define DAEMON_TIME_STATION_H

#include "daemon/log.h"
#include "daemon/time/keeper.h"
#include "daemon/time/network.h"
#include "daemon/time/steering.h"

/* Each has one message at a time, which is logged when it appears and shown until it is over. */
enum trouble {
	TROUBLE_CARDS,
	TROUBLE_INTERRUPT,
	TROUBLE_RATE,
	TROUBLE_DRIVER,
	TROUBLE_STEERING,
	TROUBLE_SOCKET,
	TROUBLE_SENDING,
	TROUBLE_DATAGRAMS,
	TROUBLE_RIVAL,
	TROUBLES,
};

enum tally {
	TALLY_SYNCS,
	TALLY_FAULTS,
	TALLY_OUTLIERS,
	TALLY_LOCK_LOSSES,
	TALLY_SENT,
	TALLY_RECEIVED,
	TALLY_STALE,
	TALLY_REJECTED,
	TALLY_RIVALS,
	TALLIES,
};

struct station {
	struct time_settings settings;
	struct event_base *base;
	struct regdev_monitor *monitor;
	struct event *notices, *timer;

	struct link_setup link;
	bool attached; /* the cards are set up, and the keeper is running */
	uint32_t receiver_epoch, generator_epoch;
	int64_t restored_raw_ns;
	struct steering steering;

	struct keeper keeper;
	struct keeper_input input; /* of its latest step */
	struct regdev_scale scale; /* the latest that the driver took */
	struct health told; /* what the log last said */

	struct network network;
	enum regdev_fault announced;
	int64_t forced_raw_ns;
	int64_t refused_raw_ns, rival_raw_ns; /* when those troubles were last seen */

	struct regdev_error troubles[TROUBLES];
	struct log_limit state_log, trouble_log;
	uint64_t tallies[TALLIES];
};

/* Touches no card yet: the event loop does that. */
int station_create(struct event_base *base, const struct time_settings *settings,
		   struct station **station, struct regdev_error *error);
/* Leaves the link running and the time valid, until the lease ends. NULL is allowed. */
void station_destroy(struct station *station);

/* Steps the keeper and carries out what it says. */
void station_update(struct station *station);
int station_validate(struct station *station, int64_t tolerance_ns, bool step_back,
		     struct regdev_error *error);

/* Notes the outcome of a call: its error if @status is negative, and else that all is well. */
void station_note(struct station *station, enum trouble trouble, int status,
		  const struct regdev_error *error);

#endif
