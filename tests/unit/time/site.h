/* SPDX-License-Identifier: MIT */
/*
 * A site in simulated time, one period at a step: a generator with a crystal that is off, hosts
 * that each run a keeper, and as much of the driver as the keeper can tell.
 */
#ifndef TESTS_UNIT_TIME_SITE_H
#define TESTS_UNIT_TIME_SITE_H

#include "daemon/time/keeper.h"
#include "lib/common/clock.h"

#define SITE_HOSTS 4
#define SITE_EPOCH_NS (INT64_C(1800000000) * SECOND_NS) /* 08:00 UTC */
#define SITE_MASTER "generator = evg0\n"

struct site_host {
	struct time_settings settings;
	struct keeper keeper;
	struct keeper_input input; /* its status is the driver's */
	struct regdev_scale scale; /* the driver's */
	bool stopped; /* its daemon */
	bool deaf;
	int64_t clock_error_ns;
	int64_t latency_ns; /* from a sync event to the daemon's step */
};

struct site {
	unsigned short random[3];
	struct site_host hosts[SITE_HOSTS]; /* the first is the master */
	int host_count;
	struct rates rates;

	double link_ppm;
	double jitter_ns; /* of the reference, rms */
	bool unsynchronised;
	enum leap leap;
	bool steering_stuck;

	/* Faults of the next sync event only. */
	int64_t sync_late_ns;
	uint32_t number_error;

	long double now_ns; /* true time since the epoch, at the latest sync event */
	double gain_ns, earlier_gain_ns, lag_ns; /* of the hardware */
	double owed_ns;
	long double ticks;
	bool sending;
	uint32_t number;
	struct datagram broadcast; /* the latest */
};

/* Reads the keys of a [time] section. */
int site_read_settings(const char *keys, struct time_settings *settings,
		       struct regdev_error *error);
/* The link is 100 ppm fast, and the reference has 1 us of jitter. @keys are for all hosts. */
void site_start(struct site *site, unsigned int seed, int hosts, const char *keys);
void site_run(struct site *site, int periods);
/* Returns the number of periods until all hosts were valid, or -1 if @limit were not enough. */
int site_run_until_valid(struct site *site, int limit);
void site_restart(struct site *site, int host);
void site_step_host(struct site *site, int host);
enum hearing site_deliver(struct site *site, int host, const struct datagram *datagram);
enum hold site_validate(struct site *site, int host, int64_t tolerance_ns, bool step_back);

/* The driver's stamp for a tick of the present period; 0 if the time is invalid. */
int64_t site_stamp(const struct site *site, int host, uint32_t tick);
enum regdev_fault site_fault(const struct site *site, int host);
/* The master's time minus its system clock without the jitter, at the latest sync event. */
double site_offset_ns(const struct site *site);
double site_uniform(struct site *site);

#endif
