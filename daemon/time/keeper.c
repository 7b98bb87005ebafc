// SPDX-License-Identifier: MIT
#include "daemon/time/keeper.h"

#include "lib/common/clock.h"

#include <math.h>

/* A master that has lost its lock sends up to two more seconds. */
#define SOUND_SECONDS 3
#define EARLIEST_SECOND 1500000000 /* 2017 */
#define SECONDS_BEHIND 2 /* that the scale still covers, for events that are read late */
/* Two receivers on one link have synthesisers within 100 ppm of it. */
#define MAX_SYNTHESISER_MISMATCH_NS 200e3

/* regdev_scale.user_data. A later release must be able to read it. */
enum {
	KEPT_ROLE,
	KEPT_IDENTITY,
	KEPT_HEALTH,
	KEPT_DRIFT,
};

/* The bytes of KEPT_HEALTH. */
#define CAUSE_SHIFT 0
#define UNCONFIRMED_SHIFT 8
#define WAS_VALID_SHIFT 16

/* KEPT_DRIFT is 0 without a lock. Else it has the drift, and above that the way of steering + 1. */
#define STEER_SHIFT 32
#define DRIFT_UNIT 1e-11

static uint64_t role_mark(const struct time_settings *settings)
{
	return UINT64_C(0x7265676465760100) | settings->mode << 1 | is_master(settings);
}

static bool is_direct(const struct keeper *keeper)
{
	return keeper->settings->mode == MODE_DIRECT;
}

static const struct schedule *schedule_of(const struct keeper *keeper)
{
	return is_master(keeper->settings) ? &keeper->master.schedule : &keeper->slave.schedule;
}

struct watch_limits keeper_limits(const struct keeper *keeper)
{
	const struct slave *slave = &keeper->slave;
	struct watch_limits limits = {
		.tick_ns = rates_tick_ns(&keeper->rates),
		.period_ns = slave->period_ns,
		.tolerance_ns = keeper->settings->tolerance_ns,
		.heartbeat = keeper->settings->heartbeat,
	};

	if (slave->schedule.count)
		limits.tick_ns = (double)slave->period_ns / slave->schedule.period_ticks;
	return limits;
}

double keeper_tick_hz(const struct keeper *keeper, const struct regdev_time_page *page)
{
	const struct schedule *schedule = schedule_of(keeper);

	if (keeper->health.cause)
		return page->tick_rate_uhz / 1e6;
	if (is_direct(keeper))
		return keeper->watch.period_ticks;
	return schedule->count ? keeper->watch.period_ticks * 1e9 / schedule_mean_ns(schedule) : 0;
}

static struct master_input master_input_of(const struct keeper_input *input)
{
	return (struct master_input){ &input->status.time, input->reference, input->gain_ns };
}

static struct health kept_health(const struct regdev_scale *scale, const struct keeper_input *input)
{
	enum regdev_reason reason = input->status.time.reason;
	uint64_t kept = scale->user_data[KEPT_HEALTH];
	uint8_t cause = kept >> CAUSE_SHIFT, unconfirmed = kept >> UNCONFIRMED_SHIFT;
	bool lapsed = reason == REGDEV_REASON_UNCOVERED ||
		      input->reference.raw_ns >= (int64_t)scale->expires_raw_ns;

	if (cause >= CAUSES || (!cause && lapsed && !withdrawal_cause(reason)))
		cause = CAUSE_STARTING;
	return (struct health){
		.cause = cause,
		.hold = cause ? HOLD_SETTLING : HOLD_NONE,
		.was_valid = kept >> WAS_VALID_SHIFT & 1,
		.unconfirmed = unconfirmed < CAUSES ? unconfirmed : CAUSE_STARTING,
	};
}

static uint64_t drift_to_keep(const struct keeper *keeper)
{
	const struct servo *servo = &keeper->master.servo;

	if (servo->state != SERVO_LOCKED)
		return 0;
	return (uint64_t)(keeper->settings->steer + 1) << STEER_SHIFT |
	       (uint32_t)lround(servo->drift / DRIFT_UNIT);
}

/* Another way of steering may have left its own share in the rate. */
static double kept_drift(const struct regdev_scale *scale, const struct time_settings *settings)
{
	uint64_t kept = scale->user_data[KEPT_DRIFT];

	return kept >> STEER_SHIFT == settings->steer + 1 ? (int32_t)kept * DRIFT_UNIT : NAN;
}

/* Returns the schedule of the earlier daemon. */
static struct schedule inherit(struct keeper *keeper, const struct regdev_scale *scale,
			       const struct keeper_input *input)
{
	keeper->identity = scale->user_data[KEPT_IDENTITY];
	keeper->health = kept_health(scale, input);
	if (!is_direct(keeper))
		return schedule_from_scale(scale);
	if (!keeper->health.cause && scale->segment_count)
		keeper->watch.period_ticks = scale->segments[0].period_ticks;
	return (struct schedule){ 0 };
}

void keeper_start(struct keeper *keeper, const struct time_settings *settings,
		  const struct rates *rates, uint64_t seed, const struct legacy *legacy,
		  const struct keeper_input *input)
{
	struct master_input master_input = master_input_of(input);
	struct schedule schedule = { 0 };
	double drift = NAN;

	*keeper = (struct keeper){
		.settings = settings,
		.rates = *rates,
		.identity = seed,
		.watch = watch_start(&input->status.time, input->reference.raw_ns),
		.health = { .cause = CAUSE_STARTING, .hold = HOLD_SETTLING },
		.master = master_start(settings, rates, seed),
		.slave.period_ns = rates->period_ns,
	};
	if (legacy->scale.user_data[KEPT_ROLE] == role_mark(settings)) {
		schedule = inherit(keeper, &legacy->scale, input);
		drift = kept_drift(&legacy->scale, settings);
	}
	if (!is_master(settings))
		keeper->slave = slave_start(&schedule, rates->period_ns, input->reference.raw_ns);
	else if (legacy->link_runs)
		master_resume(&keeper->master, &schedule, drift, &master_input);
}

static struct recovery_rule rule_of(const struct time_settings *settings)
{
	return (struct recovery_rule){ settings->recovery == RECOVERY_MANUAL,
				       settings->recovery_tolerance_ns };
}

void keeper_lose_card(struct keeper *keeper)
{
	keeper->findings = (struct health_input){ .cause = CAUSE_NO_CARD };
	keeper->health = health_step(keeper->health, rule_of(keeper->settings), &keeper->findings);
}

/* How far a second's ticks, at their nominal length, are from making a second. */
static double mismatch_ns(const struct keeper *keeper)
{
	return fabs(keeper->watch.period_ticks * rates_tick_ns(&keeper->rates) - SECOND_NS);
}

static enum cause direct_slave_cause(const struct keeper *keeper)
{
	const struct watch *watch = &keeper->watch;

	if (watch->standing)
		return CAUSE_MASTER_UNLOCKED;
	if (watch->sound_periods &&
	    (watch->period < EARLIEST_SECOND || mismatch_ns(keeper) > MAX_DRIFT * SECOND_NS))
		return CAUSE_NOT_SECONDS;
	return CAUSE_NONE;
}

static enum cause link_cause(const struct keeper *keeper, const struct keeper_input *input)
{
	struct watch_limits limits = keeper_limits(keeper);
	enum cause cause =
		watch_cause(&keeper->watch, &input->status, &limits, input->reference.raw_ns);
	bool rates_unknown =
		!is_direct(keeper) && !is_master(keeper->settings) && !keeper->slave.schedule.count;

	/* A slave takes its rates from the master, and so cannot judge them before it has heard. */
	if (rates_unknown && (cause == CAUSE_TICK_RATE || cause == CAUSE_NO_SYNC_EVENT))
		return CAUSE_NONE;
	return cause;
}

static enum cause role_cause(const struct keeper *keeper, int64_t now_raw_ns)
{
	if (is_master(keeper->settings))
		return keeper->master.cause;
	return is_direct(keeper) ? direct_slave_cause(keeper) :
				   slave_cause(&keeper->slave, now_raw_ns);
}

static bool is_settled(const struct keeper *keeper, const struct regdev_time_page *page)
{
	const struct schedule *schedule = schedule_of(keeper);
	struct watch_limits limits = keeper_limits(keeper);
	bool master = is_master(keeper->settings);

	if (!page->period_start_raw_ns || !keeper->watch.rate_is_right ||
	    (master && !keeper->master.servo.within_limit))
		return false;
	if (is_direct(keeper))
		return keeper->watch.sound_periods >= (master ? 1 : SOUND_SECONDS);
	return schedule_covers(schedule, page->period) &&
	       period_is_sound(page, schedule->period_ticks, &limits) &&
	       (master || slave_is_confirmed(&keeper->slave, page->period));
}

/* The time that the present scale would give. It must cover the present period. */
static int64_t present_time_ns(const struct keeper *keeper, const struct keeper_input *input)
{
	const struct regdev_time_page *page = &input->status.time;
	int64_t time_ns = is_direct(keeper) ? page->period * SECOND_NS :
					      schedule_start_ns(schedule_of(keeper), page->period);

	return time_ns + input->reference.raw_ns - (int64_t)page->period_start_raw_ns;
}

static void appraise(struct keeper *keeper, const struct keeper_input *input)
{
	int64_t time_ns = present_time_ns(keeper, input);

	keeper->findings.difference_ns = time_ns - input->reference.time_ns;
	keeper->findings.behind = time_ns < input->status.time.floor_time_ns;
}

double keeper_offset_ns(const struct keeper *keeper, const struct keeper_input *input)
{
	const struct regdev_time_page *page = &input->status.time;
	/* A valid time is not settled after a restart, or while a broadcast is on its way. */
	bool valid = !keeper->health.cause && page->period_start_raw_ns &&
		     (is_direct(keeper) || schedule_covers(schedule_of(keeper), page->period));

	/* The master's last sample says nothing about a link that has failed since. */
	if (keeper->master.servo.samples && keeper->findings.cause == keeper->master.cause)
		return keeper->master.offset_ns;
	if (valid || keeper->findings.settled)
		return present_time_ns(keeper, input) - input->reference.time_ns;
	return NAN;
}

struct master_orders keeper_step(struct keeper *keeper, const struct keeper_input *input)
{
	const struct time_settings *settings = keeper->settings;
	const struct regdev_time_page *page = &input->status.time;
	struct watch_limits limits = keeper_limits(keeper);
	struct master_input master_input = master_input_of(input);
	struct master_orders orders = { 0 };
	int64_t now_raw_ns = input->reference.raw_ns;
	enum cause cause;

	keeper->step_back = false;
	keeper->watch = watch_step(keeper->watch, &input->status, &limits, now_raw_ns);
	if (keeper->watch.began && is_master(settings))
		orders = master_step(&keeper->master, &master_input);
	cause = link_cause(keeper, input);
	if (cause)
		keeper->slave.timed_raw_ns = now_raw_ns;
	if (!cause && !keeper->health.cause)
		cause = withdrawal_cause(page->reason);
	keeper->findings = (struct health_input){
		.cause = cause ? cause : role_cause(keeper, now_raw_ns),
		.settled = is_settled(keeper, page),
	};
	if (keeper->findings.settled)
		appraise(keeper, input);
	keeper->health = health_step(keeper->health, rule_of(settings), &keeper->findings);
	return orders;
}

enum hold keeper_validate(struct keeper *keeper, int64_t tolerance_ns, bool step_back)
{
	struct health health =
		health_validate(keeper->health, tolerance_ns, step_back, &keeper->findings);

	if (health.cause)
		return health.hold;
	keeper->step_back = step_back && keeper->health.cause;
	keeper->health = health;
	return HOLD_NONE;
}

static void write_seconds(const struct keeper *keeper, struct regdev_scale *scale)
{
	const struct time_settings *settings = keeper->settings;
	uint32_t first = keeper->watch.period - SECONDS_BEHIND;
	double error_ns = mismatch_ns(keeper);

	/*
	 * Receivers that divide the event clock agree whatever the mismatch. Beyond that it is only
	 * against the reference, so it is stated as far as there is room, but ends no validity.
	 */
	if (settings->tick_source == REGDEV_TICK_DIVIDER)
		error_ns =
			fmin(error_ns, fmax(MAX_SYNTHESISER_MISMATCH_NS,
					    settings->max_error_ns - 2 * settings->tolerance_ns));
	scale->error_ns = fmin(error_ns, SECOND_NS);
	scale->segment_count = 1;
	scale->segments[0] = (struct regdev_segment){
		.start_ns = first * SECOND_NS,
		.period_ns = SECOND_NS,
		.tick_ns_num = keeper->rates.tick_ns_num,
		.tick_ns_den = keeper->rates.tick_ns_den,
		.first_period = first,
		.periods = SECONDS_BEHIND + settings->lease_ns / SECOND_NS + 3,
		.period_ticks = llround(keeper->watch.period_ticks),
	};
}

void keeper_scale(const struct keeper *keeper, const struct keeper_input *input,
		  struct regdev_scale *scale)
{
	const struct time_settings *settings = keeper->settings;
	const struct health *health = &keeper->health;

	*scale = (struct regdev_scale){
		.expires_raw_ns = input->reference.raw_ns + settings->lease_ns,
		.flags = (health->cause ? 0 : REGDEV_SCALE_VALID) |
			 (settings->heartbeat ? REGDEV_SCALE_HEARTBEAT : 0) |
			 (keeper->step_back ? REGDEV_SCALE_STEP_BACK : 0),
		.withdrawals = input->status.time.withdrawals,
		.tolerance_ns = settings->tolerance_ns,
		.max_error_ns = settings->max_error_ns,
		.fault = cause_fault(health->cause),
		.user_data[KEPT_ROLE] = role_mark(settings),
		.user_data[KEPT_IDENTITY] = keeper->identity,
		.user_data[KEPT_HEALTH] = health->cause << CAUSE_SHIFT |
					  health->unconfirmed << UNCONFIRMED_SHIFT |
					  health->was_valid << WAS_VALID_SHIFT,
		.user_data[KEPT_DRIFT] = drift_to_keep(keeper),
	};
	if (!is_direct(keeper))
		schedule_to_scale(schedule_of(keeper), scale);
	else if (!health->cause)
		write_seconds(keeper, scale);
}

void keeper_refused(struct keeper *keeper, struct health before)
{
	if (!before.cause)
		return;
	keeper->health = before;
	keeper->health.hold = HOLD_SETTLING;
}

struct datagram keeper_datagram(const struct keeper *keeper, enum datagram_type type)
{
	struct datagram datagram = {
		.type = type,
		.fault = cause_fault(keeper->health.cause),
		.sender = keeper->identity,
		.period = keeper->watch.period,
	};

	if (is_master(keeper->settings) && !datagram.fault)
		datagram.schedule = keeper->master.schedule;
	return datagram;
}
