// SPDX-License-Identifier: MIT
#include "daemon/time/master.h"

#include "daemon/time/watch.h"
#include "lib/common/clock.h"

#include <math.h>

/* It takes up to two periods until every slave knows that the lock is gone. */
#define LEAP_MARGIN_PERIODS 3
/* Numbers of sync mode stay below the POSIX seconds of 2004, so nobody takes them for seconds. */
#define NUMBER_SHIFT 35
#define LOWEST_NUMBER 0x10000
/* Receivers expect a period to be as long as the one before it, to within the tolerance. */
#define SLEWS_IN_TOLERANCE 4
/* An earlier daemon may have only just locked, so its drift counts as a measurement this long. */
#define INHERITED_PERIODS 3

static bool is_direct(const struct master *master)
{
	return master->settings->mode == MODE_DIRECT;
}

static bool steers_scale(const struct master *master)
{
	return master->settings->steer == STEER_SCALE;
}

struct master master_start(const struct time_settings *settings, const struct rates *rates,
			   uint64_t seed)
{
	return (struct master){
		.settings = settings,
		.rates = *rates,
		.cause = CAUSE_UNLOCKED,
		.random = seed,
	};
}

static struct reference reference_at_start(const struct master_input *input)
{
	return reference_at(input->reference, input->page->period_start_raw_ns);
}

static struct boundary boundary_of(const struct master_input *input, int64_t time_ns)
{
	const struct regdev_time_page *page = input->page;

	return (struct boundary){
		.period = page->period,
		.raw_ns = page->period_start_raw_ns,
		.reference_ns = reference_at_start(input).time_ns,
		.ticks = page->period_start_ticks,
		.periods_seen = page->periods_seen,
		.time_ns = time_ns,
	};
}

/* When @period starts during a lock; false if no such period was planned. */
static bool planned_start(const struct master *master, uint32_t period, int64_t *time_ns)
{
	if (is_direct(master))
		*time_ns = period * SECOND_NS;
	else if (schedule_covers(&master->schedule, period))
		*time_ns = schedule_start_ns(&master->schedule, period);
	else
		return false;
	return true;
}

void master_resume(struct master *master, const struct schedule *schedule, double drift,
		   const struct master_input *input)
{
	struct master resumed = *master;
	double period_ns = master->rates.period_ns, limit_ns = master->settings->lock_limit_ns;
	int64_t time_ns;

	resumed.schedule = *schedule;
	if (!planned_start(&resumed, input->page->period, &time_ns) ||
	    (!is_direct(master) && schedule->period_ticks != master->rates.period_ticks))
		return;
	if (steers_scale(master))
		resumed.asked_ns = schedule->length_ns[schedule->count - 1] - period_ns;
	else if (!isnan(input->gain_ns))
		resumed.asked_ns = input->gain_ns;
	else
		resumed.asked_ns =
			-period_ns * measured_drift(input->page, rates_tick_ns(&master->rates));
	/* The gain is a poor guess: it also holds a correction of the offset, which then grows. */
	if (isnan(drift))
		resumed.servo = servo_resume(limit_ns, -resumed.asked_ns / period_ns, 0);
	else
		resumed.servo = servo_resume(limit_ns, drift, INHERITED_PERIODS * period_ns);
	resumed.cause = CAUSE_NONE;
	resumed.last = boundary_of(input, time_ns);
	resumed.numbered = true;
	*master = resumed;
}

static void order_sender(const struct master *master, struct master_orders *orders)
{
	orders->set_sender = true;
	orders->sender = (struct regdev_sender){
		.start_raw_ns = master->last.raw_ns,
		.period_ns = master->rates.period_ns,
		.period = master->last.period,
		.flags = master->numbered ? REGDEV_SENDER_ON : 0,
	};
}

static void order_gain(struct master *master, double gain_ns, struct master_orders *orders)
{
	master->asked_ns = gain_ns;
	orders->steer = true;
	orders->gain_ns = gain_ns;
}

/* The link itself tells the slaves: its seconds stand still, or its numbers jump. */
static void lose_lock(struct master *master, struct master_orders *orders)
{
	orders->lost_lock = true;
	master->schedule = (struct schedule){ 0 };
	master->numbered = false;
	order_sender(master, orders);
}

/* In sync mode. A fresh random run for each lock keeps an old schedule from fitting the link. */
static void keep_numbering(struct master *master, const struct regdev_time_page *page,
			   uint32_t expected, struct master_orders *orders)
{
	if (!master->numbered) {
		master->random = master->random * 6364136223846793005u + 1442695040888963407u;
		expected = LOWEST_NUMBER + (master->random >> NUMBER_SHIFT);
		master->numbered = true;
	}
	master->last.period = expected;
	if (page->period != expected)
		order_sender(master, orders);
}

static enum cause reference_cause(const struct master *master, const struct reference *reference)
{
	if (reference_leaps_within(reference, LEAP_MARGIN_PERIODS * master->rates.period_ns))
		return CAUSE_LEAP_SECOND;
	if (!reference->synchronised && master->settings->reference != REFERENCE_TRUSTED)
		return CAUSE_UNSYNCHRONISED;
	return CAUSE_NONE;
}

static struct servo_sample sample_of(const struct master *master, const struct master_input *input,
				     int64_t time_ns)
{
	const struct regdev_time_page *page = input->page;
	struct reference then = reference_at_start(input);
	double raw_ns = (int64_t)page->period_start_raw_ns - master->last.raw_ns;
	double interval_ns = then.time_ns - master->last.reference_ns;

	return (struct servo_sample){
		.offset_ns = time_ns - then.time_ns,
		.uncertainty_ns = then.uncertainty_ns + page->period_start_error_ns,
		/* The raw clock has its own rate, but is the better measure across a step. */
		.interval_ns =
			fabs(interval_ns - raw_ns) < MAX_DRIFT * raw_ns ? interval_ns : raw_ns,
	};
}

/* What steering by hardware has added to event time since the last boundary. */
static double steered_ns(const struct master *master, double gain_ns, double interval_ns)
{
	double lag_ns = fmin(master->lag_ns, interval_ns);

	if (isnan(gain_ns))
		gain_ns = master->asked_ns;
	return (master->earlier_gain_ns * lag_ns + gain_ns * (interval_ns - lag_ns)) /
	       master->rates.period_ns;
}

/* The generator's counters take a new divider at their next half period. */
static struct servo_horizon hardware_horizon(struct master *master,
					     const struct master_input *input)
{
	double period_ns = master->rates.period_ns;
	double gain_ns = isnan(input->gain_ns) ? master->asked_ns : input->gain_ns;
	double half_ns = (period_ns - gain_ns) / 2;
	double elapsed_ns = input->reference.raw_ns - (int64_t)input->page->period_start_raw_ns;
	double halves = floor(elapsed_ns / half_ns) + 1;

	if (master->settings->steer == STEER_PROGRAM)
		halves = elapsed_ns / half_ns;
	master->earlier_gain_ns = gain_ns;
	master->lag_ns = halves * half_ns;
	return (struct servo_horizon){ master->lag_ns, halves * gain_ns / 2 };
}

static struct servo_horizon schedule_horizon(const struct master *master)
{
	uint32_t end = schedule_end(&master->schedule);
	int64_t delay_ns = schedule_start_ns(&master->schedule, end) - master->last.time_ns;

	return (struct servo_horizon){
		.delay_ns = delay_ns,
		.pending_ns = delay_ns - (end - master->last.period) * master->rates.period_ns,
	};
}

static double next_gain_ns(const struct master *master, struct servo_horizon horizon)
{
	double slew_ns = (double)master->settings->tolerance_ns / SLEWS_IN_TOLERANCE;
	double period_ns = master->rates.period_ns + (steers_scale(master) ? master->asked_ns : 0);
	double gain_ns = servo_gain_ns(&master->servo, horizon, period_ns, slew_ns);

	return fmax(master->asked_ns - slew_ns, fmin(gain_ns, master->asked_ns + slew_ns));
}

static void steer(struct master *master, const struct master_input *input,
		  struct master_orders *orders)
{
	while (!is_direct(master) &&
	       !schedule_covers(&master->schedule, master->last.period + SCHEDULE_LEAD)) {
		int64_t length_ns = master->rates.period_ns;

		if (steers_scale(master)) {
			master->asked_ns = next_gain_ns(master, schedule_horizon(master));
			length_ns += llround(master->asked_ns);
		}
		schedule_append(&master->schedule, length_ns);
	}
	if (!steers_scale(master))
		order_gain(master, next_gain_ns(master, hardware_horizon(master, input)), orders);
}

/* Returns whether the lock holds. */
static bool track(struct master *master, const struct master_input *input,
		  struct master_orders *orders)
{
	const struct regdev_time_page *page = input->page;
	int64_t time_ns = master->last.time_ns;
	bool planned = planned_start(master, page->period, &time_ns);
	struct servo_sample sample = sample_of(master, input, time_ns);
	int32_t periods = page->period - master->last.period;

	if (!planned && (page->period_flags & REGDEV_PERIOD_FOLLOWS))
		return false;
	if (!planned)
		sample.offset_ns = INFINITY;
	else if (steers_scale(master))
		sample.gained_ns =
			time_ns - master->last.time_ns - periods * master->rates.period_ns;
	if (!steers_scale(master))
		sample.gained_ns = steered_ns(master, input->gain_ns, sample.interval_ns);
	master->servo = servo_step(master->servo, &sample);
	orders->outlier = master->servo.outliers;
	if (master->servo.state != SERVO_LOCKED)
		return false;
	if (planned) {
		master->offset_ns = sample.offset_ns;
		master->last = boundary_of(input, time_ns);
	}
	master->last.raw_ns = page->period_start_raw_ns;
	master->last.reference_ns = reference_at_start(input).time_ns;
	steer(master, input, orders);
	return true;
}

static void lock(struct master *master, int64_t step_ns)
{
	master->servo = servo_lock(master->servo, step_ns);
	master->last.time_ns += step_ns;
	master->offset_ns += step_ns;
	master->asked_ns = -master->servo.drift * master->rates.period_ns;
	master->cause = CAUSE_NONE;
}

/* An outlier before the lock starts the search anew. */
static void search_with(struct master *master, const struct master_input *input,
			const struct servo_sample *sample)
{
	if (master->servo.state == SERVO_SEARCHING)
		master->servo = servo_step(master->servo, sample);
	if (master->servo.state != SERVO_SEARCHING) {
		double drift = measured_drift(input->page, rates_tick_ns(&master->rates));

		master->servo =
			servo_step(servo_start(master->settings->lock_limit_ns, drift), sample);
	}
	master->offset_ns = sample->offset_ns;
}

/* Direct mode: makes one period longer or shorter, so that the next ones start with a second. */
static void align(struct master *master, const struct master_input *input,
		  struct master_orders *orders)
{
	const struct regdev_time_page *page = input->page;
	int64_t then_ns = reference_at_start(input).time_ns;
	int64_t second = (then_ns + SECOND_NS / 2) / SECOND_NS;
	struct servo_sample sample = sample_of(master, input, second * SECOND_NS);
	double limit_ns = master->settings->lock_limit_ns / 2.0;
	struct servo_horizon horizon;

	/* The ticks tell what the divider really did, however late it was written. */
	sample.gained_ns =
		second * SECOND_NS - master->last.time_ns -
		(page->period_start_ticks - master->last.ticks) * rates_tick_ns(&master->rates);
	search_with(master, input, &sample);
	master->last = boundary_of(input, second * SECOND_NS);
	horizon = hardware_horizon(master, input);
	horizon.pending_ns -=
		SECOND_NS * round(servo_forecast_ns(&master->servo, horizon) / SECOND_NS);
	if (servo_can_lock(&master->servo, horizon.delay_ns) && fabs(sample.offset_ns) < limit_ns &&
	    fabs(servo_forecast_ns(&master->servo, horizon)) < limit_ns) {
		lock(master, 0);
		master->last.period = second;
		master->numbered = true;
		order_sender(master, orders);
		steer(master, input, orders);
		return;
	}
	order_gain(master, servo_gain_ns(&master->servo, horizon, SECOND_NS, 0), orders);
}

/* Sync mode: measures the drift, and then gives the present period the reference's time. */
static void measure(struct master *master, const struct master_input *input, uint32_t periods,
		    struct master_orders *orders)
{
	const struct regdev_time_page *page = input->page;
	int64_t time_ns = master->last.time_ns + periods * master->rates.period_ns;
	uint32_t expected = master->last.period + periods;
	bool can_steer = steers_scale(master) || !isnan(input->gain_ns);
	double lead_periods = steers_scale(master) ? SCHEDULE_LEAD + 1 : 1;
	struct servo_sample sample;

	if (master->servo.state != SERVO_SEARCHING)
		time_ns = reference_at_start(input).time_ns;
	sample = sample_of(master, input, time_ns);
	if (!steers_scale(master))
		sample.gained_ns = steered_ns(master, input->gain_ns, sample.interval_ns);
	search_with(master, input, &sample);
	master->last = boundary_of(input, time_ns);
	keep_numbering(master, page, expected, orders);
	if (can_steer && master->last.period == page->period &&
	    servo_can_lock(&master->servo, lead_periods * master->rates.period_ns)) {
		lock(master, -llround(master->servo.offset_ns));
		master->schedule = (struct schedule){
			.start_ns = master->last.time_ns,
			.first_period = page->period,
			.period_ticks = master->rates.period_ticks,
		};
		steer(master, input, orders);
	} else if (!steers_scale(master)) {
		hardware_horizon(master, input);
		order_gain(master, 0, orders);
	}
}

/* Without a reference, or just after losing it: back to the nominal rate. */
static void idle(struct master *master, const struct master_input *input, uint32_t periods,
		 struct master_orders *orders)
{
	uint32_t expected = master->last.period + periods;

	master->servo = (struct servo){ .state = SERVO_EMPTY };
	master->last = boundary_of(input, 0);
	if (!is_direct(master))
		keep_numbering(master, input->page, expected, orders);
	if (!steers_scale(master))
		order_gain(master, 0, orders);
}

struct master_orders master_step(struct master *master, const struct master_input *input)
{
	const struct regdev_time_page *page = input->page;
	uint32_t periods = page->periods_seen - master->last.periods_seen;
	enum cause cause = reference_cause(master, &input->reference);
	bool was_locked = master->servo.state == SERVO_LOCKED;
	struct master_orders orders = { 0 };

	if (!page->period_start_raw_ns)
		return orders;
	if (was_locked && !cause && track(master, input, &orders))
		return orders;
	if (was_locked)
		lose_lock(master, &orders);
	master->cause = cause ? cause : CAUSE_UNLOCKED;
	if (was_locked || cause)
		idle(master, input, periods, &orders);
	else if (is_direct(master))
		align(master, input, &orders);
	else
		measure(master, input, periods, &orders);
	return orders;
}
