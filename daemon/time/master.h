/* SPDX-License-Identifier: MIT */
/* The master: numbers the periods, and locks their time to the reference. */
#ifndef DAEMON_TIME_MASTER_H
#define DAEMON_TIME_MASTER_H

#include "daemon/time/health.h"
#include "daemon/time/reference.h"
#include "daemon/time/servo.h"
#include "daemon/time/settings.h"

/* The start of a period, as the servo saw it. */
struct boundary {
	uint32_t period;
	int64_t raw_ns;
	int64_t reference_ns;
	uint64_t ticks;
	uint64_t periods_seen;
	int64_t time_ns; /* its event time */
};

struct master {
	const struct time_settings *settings;
	struct rates rates;
	struct servo servo;
	enum cause cause; /* none during a lock */
	struct schedule schedule; /* in sync mode, during a lock */
	struct boundary last;
	bool numbered; /* the link is being given numbers, of which @last has one */
	uint64_t random;

	double asked_ns; /* the gain that the servo last asked for */
	double earlier_gain_ns; /* the gain that acted after @last, for @lag_ns */
	double lag_ns;

	double offset_ns; /* the latest measurement */
};

struct master_input {
	const struct regdev_time_page *page;
	struct reference reference;
	double gain_ns; /* what the steering is set to; NAN if it does not work */
};

struct master_orders {
	bool steer;
	double gain_ns;
	bool set_sender;
	struct regdev_sender sender; /* without the receiver's name */
	bool outlier, lost_lock; /* to be counted */
};

/* @settings must outlast the master. */
struct master master_start(const struct time_settings *settings, const struct rates *rates,
			   uint64_t seed);
/*
 * Carries on with the lock of an earlier daemon, if @schedule and the link still fit. @drift is
 * that daemon's estimate, or NAN.
 */
void master_resume(struct master *master, const struct schedule *schedule, double drift,
		   const struct master_input *input);
/* To be called soon after each period has begun. */
struct master_orders master_step(struct master *master, const struct master_input *input);

#endif
