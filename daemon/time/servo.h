/* SPDX-License-Identifier: MIT */
/*
 * The PLL's servo. It estimates how far event time is ahead of the reference and how fast it would
 * drift if left alone, and says how much time the next period should gain. It is told what has
 * really acted on the clock, so neither delay nor coarse steps in the steering can make it swing.
 */
#ifndef DAEMON_TIME_SERVO_H
#define DAEMON_TIME_SERVO_H

#include <stdbool.h>

/* A tick rate that is further from the nominal one is a mistake, not drift. */
#define MAX_DRIFT 0.01

enum servo_state {
	SERVO_EMPTY,
	SERVO_SEARCHING,
	SERVO_LOCKED,
	SERVO_LOST, /* stays so: start a new one */
};

struct servo {
	enum servo_state state;
	double limit_ns; /* a larger offset ends the lock */
	double offset_ns; /* event time minus reference, at the latest sample */
	double drift; /* ns of offset per ns, without steering */
	double jitter_ns;
	/* Of offset and drift, in units of the jitter squared. */
	double offset_variance, covariance, drift_variance;
	unsigned int samples;
	unsigned int outliers; /* in a row */
	bool within_limit; /* the latest sample was */
};

struct servo_sample {
	double offset_ns; /* as measured; INFINITY if event time made no sense */
	double uncertainty_ns; /* a bound on the error of that measurement */
	double interval_ns; /* since the sample before */
	double gained_ns; /* what steering added to event time in that interval */
};

/* What lies between the latest sample and the first period that can still be steered. */
struct servo_horizon {
	double delay_ns;
	double pending_ns; /* what event time will gain in that time */
};

/* @drift is a first guess. */
struct servo servo_start(double limit_ns, double drift);
/* Carries on with a lock. @drift counts as if measured over @baseline_ns; with 0 it is a guess. */
struct servo servo_resume(double limit_ns, double drift, double baseline_ns);
struct servo servo_step(struct servo servo, const struct servo_sample *sample);

/* The offset to expect at the horizon. */
double servo_forecast_ns(const struct servo *servo, struct servo_horizon horizon);
/* Whether a forecast over @delay_ns is good enough to keep a lock. */
bool servo_can_lock(const struct servo *servo, double delay_ns);
/* Locks, after event time has been moved by @step_ns. */
struct servo servo_lock(struct servo servo, double step_ns);

/*
 * What the period after the horizon should gain. Before the lock that removes the whole offset;
 * afterwards a part of it, and at most @max_slew_ns.
 */
double servo_gain_ns(const struct servo *servo, struct servo_horizon horizon, double period_ns,
		     double max_slew_ns);

#endif
