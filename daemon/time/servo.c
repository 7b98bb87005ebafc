// SPDX-License-Identifier: MIT
/* A Kalman filter with two states, and a proportional law on its forecast. */
#include "daemon/time/servo.h"

#include <math.h>

/* How much the drift wanders in a period, against the jitter. It averages about 15 samples. */
#define TRACKING_INDEX 0.01
#define FIRST_JITTER_NS 20e3
#define MIN_JITTER_NS 1e3
#define JITTER_MEMORY 8 /* samples */
#define OUTLIER_SIGMAS 5
#define OUTLIERS_TO_BELIEVE 3
#define SAMPLES_TO_LOCK 3
/* The doubt about a drift that may have changed, or that is guessed from the steering. */
#define GUESSED_DRIFT_SIGMA 100e-6
/* The part of the offset that one period removes during a lock. */
#define PHASE_GAIN 0.5

static double square(double value)
{
	return value * value;
}

static void doubt(struct servo *servo, double offset_sigma_ns, double drift_sigma)
{
	servo->offset_variance = square(offset_sigma_ns / servo->jitter_ns);
	servo->covariance = 0;
	servo->drift_variance = square(drift_sigma / servo->jitter_ns);
}

struct servo servo_start(double limit_ns, double drift)
{
	return (struct servo){
		.limit_ns = limit_ns,
		.drift = drift,
		.jitter_ns = fmin(FIRST_JITTER_NS, limit_ns / 50),
	};
}

struct servo servo_resume(double limit_ns, double drift, double baseline_ns)
{
	struct servo servo = servo_start(limit_ns, drift);

	servo.state = SERVO_LOCKED;
	doubt(&servo, limit_ns / OUTLIER_SIGMAS,
	      baseline_ns ? servo.jitter_ns / baseline_ns : GUESSED_DRIFT_SIGMA);
	return servo;
}

/* Forgets the offset, and takes that of @sample. */
static void seed(struct servo *servo, const struct servo_sample *sample, double drift_sigma)
{
	servo->offset_ns = sample->offset_ns;
	servo->samples = 1;
	doubt(servo, hypot(servo->jitter_ns, sample->uncertainty_ns / 2), drift_sigma);
}

static double variance_after(const struct servo *servo, double delay_ns)
{
	return servo->offset_variance +
	       delay_ns * (2 * servo->covariance + delay_ns * servo->drift_variance);
}

static void predict(struct servo *servo, const struct servo_sample *sample)
{
	double interval = fmax(sample->interval_ns, 1);
	double wander = square(TRACKING_INDEX);

	servo->offset_ns += sample->gained_ns + servo->drift * interval;
	servo->offset_variance = variance_after(servo, interval) + wander / 3;
	servo->covariance += interval * servo->drift_variance + wander / (2 * interval);
	servo->drift_variance += wander / square(interval);
}

/* Follows the usual uncertainty too, so that only a sample that is worse than usual counts less. */
static void learn_jitter(struct servo *servo, double surprise_ns, double uncertainty_ns)
{
	double usual = fmin(uncertainty_ns / 2, 3 * servo->jitter_ns);
	double seen = fmax(fmax(fabs(surprise_ns), usual), MIN_JITTER_NS);
	double variance = square(servo->jitter_ns);

	servo->jitter_ns = sqrt(variance + (square(seen) - variance) / JITTER_MEMORY);
}

/* Returns false for an outlier. */
static bool correct(struct servo *servo, const struct servo_sample *sample)
{
	double noise = fmax(1, square(sample->uncertainty_ns / 2 / servo->jitter_ns));
	double spread = servo->offset_variance + noise;
	double innovation = sample->offset_ns - servo->offset_ns;
	double surprise_ns = innovation / sqrt(spread);

	if (fabs(surprise_ns) > OUTLIER_SIGMAS * servo->jitter_ns)
		return false;
	servo->offset_ns += innovation * servo->offset_variance / spread;
	servo->drift += innovation * servo->covariance / spread;
	servo->drift_variance -= square(servo->covariance) / spread;
	servo->covariance *= noise / spread;
	servo->offset_variance *= noise / spread;
	servo->samples++;
	learn_jitter(servo, surprise_ns, sample->uncertainty_ns);
	return true;
}

static void reject(struct servo *servo, const struct servo_sample *sample)
{
	if (++servo->outliers < OUTLIERS_TO_BELIEVE)
		return;
	if (!servo->within_limit) {
		servo->state = SERVO_LOST;
		return;
	}
	/* The reference has moved a little, or changed its rate. */
	servo->outliers = 0;
	servo->jitter_ns = fmax(servo->jitter_ns, fmin(FIRST_JITTER_NS, servo->limit_ns / 50));
	seed(servo, sample, GUESSED_DRIFT_SIGMA);
}

struct servo servo_step(struct servo servo, const struct servo_sample *sample)
{
	if (servo.state == SERVO_LOST)
		return servo;
	servo.within_limit = fabs(sample->offset_ns) <= servo.limit_ns;
	if (servo.state == SERVO_EMPTY) {
		seed(&servo, sample, MAX_DRIFT);
		servo.state = isfinite(sample->offset_ns) ? SERVO_SEARCHING : SERVO_LOST;
		return servo;
	}
	predict(&servo, sample);
	if (correct(&servo, sample))
		servo.outliers = 0;
	else if (servo.state == SERVO_LOCKED)
		reject(&servo, sample);
	else
		servo.state = SERVO_LOST;
	if (fabs(servo.drift) > MAX_DRIFT ||
	    (servo.state == SERVO_LOCKED && fabs(servo.offset_ns) > servo.limit_ns))
		servo.state = SERVO_LOST;
	return servo;
}

double servo_forecast_ns(const struct servo *servo, struct servo_horizon horizon)
{
	return servo->offset_ns + horizon.pending_ns + servo->drift * horizon.delay_ns;
}

bool servo_can_lock(const struct servo *servo, double delay_ns)
{
	double sigma_ns = servo->jitter_ns * sqrt(variance_after(servo, delay_ns));

	return servo->state == SERVO_SEARCHING && servo->samples >= SAMPLES_TO_LOCK &&
	       3 * sigma_ns < servo->limit_ns / 2;
}

struct servo servo_lock(struct servo servo, double step_ns)
{
	servo.state = SERVO_LOCKED;
	servo.offset_ns += step_ns;
	servo.within_limit = fabs(servo.offset_ns) <= servo.limit_ns;
	return servo;
}

double servo_gain_ns(const struct servo *servo, struct servo_horizon horizon, double period_ns,
		     double max_slew_ns)
{
	double excess_ns = servo_forecast_ns(servo, horizon);

	if (servo->state == SERVO_LOCKED)
		excess_ns = fmax(-max_slew_ns, fmin(PHASE_GAIN * excess_ns, max_slew_ns));
	return -excess_ns - servo->drift * (period_ns + excess_ns);
}
