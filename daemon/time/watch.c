// SPDX-License-Identifier: MIT
#include "daemon/time/watch.h"

#include "daemon/time/servo.h"
#include "lib/common/clock.h"

#include <math.h>

#define CLOCK_WATCH_NS (2 * SECOND_NS)

struct watch watch_start(const struct regdev_time_page *page, int64_t now_raw_ns)
{
	return (struct watch){
		.periods_seen = page->periods_seen,
		.period = page->period,
		.period_ticks = page->previous_ticks,
		.sync_raw_ns = now_raw_ns,
		.ticks = page->anchor_ticks,
		.look_raw_ns = now_raw_ns,
		.rate_raw_ns = now_raw_ns,
		.withdrawals = page->withdrawals,
	};
}

bool period_is_sound(const struct regdev_time_page *page, double expected_ticks,
		     const struct watch_limits *limits)
{
	uint32_t good = REGDEV_PERIOD_ANNOUNCED | REGDEV_PERIOD_FOLLOWS;

	return (page->period_flags & (good | REGDEV_PERIOD_DISTURBED)) == good &&
	       page->previous_ticks &&
	       fabs(page->previous_ticks - expected_ticks) * limits->tick_ns <=
		       limits->tolerance_ns;
}

double measured_drift(const struct regdev_time_page *page, double tick_ns)
{
	return page->tick_rate_uhz ? page->tick_rate_uhz * 1e-15 * tick_ns - 1 : 0;
}

static enum cause stream_cause(uint32_t state, bool heartbeat)
{
	if (state & (REGDEV_STATE_GONE | REGDEV_STATE_OFFLINE))
		return CAUSE_NO_CARD;
	if (state & REGDEV_STATE_DISABLED)
		return CAUSE_DISABLED;
	if (state & REGDEV_STATE_LINK_DOWN)
		return CAUSE_LINK;
	return heartbeat && (state & REGDEV_STATE_NO_HEARTBEAT) ? CAUSE_HEARTBEAT : CAUSE_NONE;
}

static void watch_clock(struct watch *watch, const struct regdev_time_page *page,
			int64_t now_raw_ns)
{
	if (page->anchor_ticks != watch->ticks) {
		watch->ticks = page->anchor_ticks;
		watch->look_raw_ns = now_raw_ns;
	}
	watch->stalled = now_raw_ns - watch->look_raw_ns >= CLOCK_WATCH_NS;
}

static void begin_period(struct watch *watch, const struct regdev_time_page *page,
			 const struct watch_limits *limits)
{
	uint32_t begun = page->periods_seen - watch->periods_seen;
	bool repeated = page->period == watch->period;

	if (page->period - watch->period != begun)
		watch->sound_periods = 0;
	if (period_is_sound(page, watch->period_ticks, limits)) {
		watch->sound_periods++;
		watch->period_ticks += (page->previous_ticks - watch->period_ticks) / 2;
	} else {
		watch->sound_periods = 0;
		watch->period_ticks = page->previous_ticks;
	}
	watch->standing = repeated && watch->repeated;
	watch->repeated = repeated;
	watch->periods_seen = page->periods_seen;
	watch->period = page->period;
}

struct watch watch_step(struct watch watch, const struct regdev_status *status,
			const struct watch_limits *limits, int64_t now_raw_ns)
{
	const struct regdev_time_page *page = &status->time;
	bool cut_off = stream_cause(status->state, limits->heartbeat);

	/* One fault must not go on as another: each wait starts when what it needs is back. */
	if (cut_off)
		watch.look_raw_ns = now_raw_ns;
	watch_clock(&watch, page, now_raw_ns);
	watch.rate_is_right = fabs(measured_drift(page, limits->tick_ns)) <= MAX_DRIFT;
	if (watch.rate_is_right || cut_off)
		watch.rate_raw_ns = now_raw_ns;
	watch.began = page->periods_seen != watch.periods_seen;
	if (watch.began)
		begin_period(&watch, page, limits);
	if (watch.began || cut_off || watch.stalled)
		watch.sync_raw_ns = now_raw_ns;
	if (cut_off || watch.stalled || page->withdrawals != watch.withdrawals ||
	    (page->period_flags & REGDEV_PERIOD_DISTURBED))
		watch.sound_periods = 0;
	watch.withdrawals = page->withdrawals;
	return watch;
}

enum cause watch_cause(const struct watch *watch, const struct regdev_status *status,
		       const struct watch_limits *limits, int64_t now_raw_ns)
{
	enum cause cause = stream_cause(status->state, limits->heartbeat);

	if (cause)
		return cause;
	if (watch->stalled)
		return CAUSE_TICKS;
	/* A rate that was measured across an outage is wrong for a moment. */
	if (now_raw_ns - watch->rate_raw_ns >= CLOCK_WATCH_NS)
		return CAUSE_TICK_RATE;
	if (now_raw_ns - watch->sync_raw_ns > SILENT_PERIODS * limits->period_ns)
		return CAUSE_NO_SYNC_EVENT;
	return CAUSE_NONE;
}

enum cause withdrawal_cause(enum regdev_reason reason)
{
	switch (reason) {
	case REGDEV_REASON_OFFLINE:
		return CAUSE_NO_CARD;
	case REGDEV_REASON_HEARTBEAT:
		return CAUSE_HEARTBEAT;
	case REGDEV_REASON_RESET:
		return CAUSE_BAD_SYNC_EVENT;
	case REGDEV_REASON_SECOND:
		return CAUSE_BAD_NUMBER;
	case REGDEV_REASON_TICKS:
		return CAUSE_TICKS;
	case REGDEV_REASON_CLOCKING:
		return CAUSE_TICK_SOURCE;
	default:
		return reason >= REGDEV_REASON_LINK ? CAUSE_LINK : CAUSE_NONE;
	}
}
