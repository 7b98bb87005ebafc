/* SPDX-License-Identifier: MIT */
/* What a receiver's status says about the link: ticks, sync events and their rhythm. */
#ifndef DAEMON_TIME_WATCH_H
#define DAEMON_TIME_WATCH_H

#include "daemon/time/health.h"

/* Silence for this many periods means that the master is gone. */
#define SILENT_PERIODS 3

struct watch_limits {
	double tick_ns; /* nominal */
	int64_t period_ns;
	int64_t tolerance_ns;
	bool heartbeat;
};

struct watch {
	uint64_t periods_seen;
	uint32_t period;
	bool began; /* a period has, since the step before */
	bool standing; /* the number did not change at the latest two sync events */
	bool repeated; /* nor at the latest one */
	unsigned int sound_periods; /* in a row, up to the present one */
	double period_ticks; /* how long periods have lately been */
	int64_t sync_raw_ns; /* since when a sync event is awaited */

	uint64_t ticks; /* the clock watch: the count at its last look */
	int64_t look_raw_ns;
	bool stalled;
	bool rate_is_right; /* within MAX_DRIFT, or unknown */
	int64_t rate_raw_ns; /* when it last was */
	uint32_t withdrawals;
};

struct watch watch_start(const struct regdev_time_page *page, int64_t now_raw_ns);
struct watch watch_step(struct watch watch, const struct regdev_status *status,
			const struct watch_limits *limits, int64_t now_raw_ns);
/* What is wrong with the link at present. */
enum cause watch_cause(const struct watch *watch, const struct regdev_status *status,
		       const struct watch_limits *limits, int64_t now_raw_ns);

/* Whether the present period began properly, after one of @expected_ticks. */
bool period_is_sound(const struct regdev_time_page *page, double expected_ticks,
		     const struct watch_limits *limits);
/* How much faster than nominal the ticks run by the host's clock; 0 while that is unknown. */
double measured_drift(const struct regdev_time_page *page, double tick_ns);
/* Why the driver has withdrawn the time, if it has. */
enum cause withdrawal_cause(enum regdev_reason reason);

#endif
