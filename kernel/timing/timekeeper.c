// SPDX-License-Identifier: GPL-2.0-only
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/math64.h>
#include <linux/string.h>
#include <linux/time64.h>

#include "timekeeper.h"

/* Until a scale names one. */
#define DEFAULT_TOLERANCE_NS (500 * NSEC_PER_USEC)
/* These three keep a reader's products within 64 bits. */
#define LINE_REACH_NS (4ULL * NSEC_PER_SEC)
#define MAX_SKEW_NS_PER_S 60000000
#define MAX_DRIFT BIT(28)

void regdev_timekeeper_init(struct timekeeper *keeper)
{
	memset(keeper, 0, sizeof(*keeper));
	keeper->withheld = REGDEV_REASON_NO_SCALE;
}

static u32 tolerance_ns(const struct timekeeper *keeper)
{
	return keeper->scale.segment_count ? keeper->scale.tolerance_ns : DEFAULT_TOLERANCE_NS;
}

/* Why the present period cannot be valid under @scale, or 0. */
static enum regdev_reason find_flaw(const struct timekeeper *keeper,
				    const struct regdev_scale *scale)
{
	const struct tick_counter *counter = &keeper->counter;
	const struct regdev_segment *present = regdev_scale_find(scale, counter->last.period);
	const struct regdev_segment *previous =
		regdev_scale_find(scale, counter->last.period - 1) ?: present;

	if (keeper->disturbance)
		return keeper->disturbance;
	if (!counter->announced)
		return REGDEV_REASON_RESET;
	if (!counter->follows)
		return REGDEV_REASON_SECOND;
	if (previous && abs((s64)(counter->previous_length - previous->period_ticks)) >
				regdev_segment_slack(previous, scale->tolerance_ns))
		return REGDEV_REASON_RESET;
	if (present) {
		s64 over = counter->ticks + 1 - counter->period_start - present->period_ticks;
		s64 slack = regdev_segment_slack(present, scale->tolerance_ns);

		if (over > slack || (counter->armed && over < -slack))
			return REGDEV_REASON_RESET;
	}
	return REGDEV_REASON_NONE;
}

static void withdraw(struct timekeeper *keeper, enum regdev_reason reason)
{
	if (reason && !keeper->withheld) {
		keeper->withheld = reason;
		keeper->withdrawals++;
	}
}

int regdev_timekeeper_set_scale(struct timekeeper *keeper, const struct regdev_scale *scale)
{
	bool valid = scale->flags & REGDEV_SCALE_VALID;

	if (!regdev_scale_is_well_formed(scale))
		return -EINVAL;
	if (valid && scale->withdrawals != keeper->withdrawals)
		return -ESTALE;
	if (valid && (!keeper->tracker.rate_uhz || find_flaw(keeper, scale)))
		return -EAGAIN;

	keeper->scale = *scale;
	/* It acts once; a setter that reads the scale back must not repeat it by accident. */
	keeper->scale.flags &= ~REGDEV_SCALE_STEP_BACK;
	keeper->withheld = valid ? REGDEV_REASON_NONE : REGDEV_REASON_SETTER;
	if (scale->flags & REGDEV_SCALE_STEP_BACK) {
		keeper->step_back = true;
		keeper->last_stamp_ns = 0;
	}
	return 0;
}

void regdev_timekeeper_disturb(struct timekeeper *keeper, enum regdev_reason reason)
{
	keeper->disturbance = reason;
	withdraw(keeper, reason);
}

void regdev_timekeeper_restart(struct timekeeper *keeper, enum regdev_reason reason)
{
	regdev_timekeeper_disturb(keeper, reason);
	regdev_ticks_forget(&keeper->counter);
	memset(&keeper->tracker, 0, sizeof(keeper->tracker));
}

enum tick_step regdev_timekeeper_observe(struct timekeeper *keeper, struct tick_reading reading,
					 bool is_sync)
{
	enum tick_step step = regdev_ticks_advance(&keeper->counter, reading);

	if (step != TICK_SAME_PERIOD) {
		keeper->disturbance = REGDEV_REASON_NONE;
		keeper->slip_ns = 0;
	}
	if (step == TICK_ESTIMATED)
		memset(&keeper->tracker, 0, sizeof(keeper->tracker));
	keeper->counter.armed |= is_sync;
	if (!keeper->withheld)
		withdraw(keeper, find_flaw(keeper, &keeper->scale));
	return step;
}

void regdev_timekeeper_sample(struct timekeeper *keeper, struct tick_sample sample)
{
	keeper->slip_ns += regdev_tracker_add(&keeper->tracker, sample);
	if (keeper->slip_ns > tolerance_ns(keeper) ||
	    (!keeper->withheld && !keeper->tracker.rate_uhz))
		regdev_timekeeper_disturb(keeper, REGDEV_REASON_TICKS);
}

bool regdev_timekeeper_doubts(const struct timekeeper *keeper, u64 ticks, u64 raw_ns)
{
	const struct tick_tracker *tracker = &keeper->tracker;
	s64 lag_ns;

	if (keeper->withheld)
		return false;
	lag_ns = raw_ns - regdev_tracker_raw_ns(tracker, ticks) - tracker->tick_ns / 2;
	return abs(lag_ns) > (s64)keeper->scale.tolerance_ns + tracker->tick_ns / 2;
}

static u64 error_bound_ns(const struct timekeeper *keeper, u64 raw_ns)
{
	return (u64)keeper->scale.error_ns + keeper->scale.tolerance_ns + keeper->slip_ns +
	       regdev_tracker_error_ns(&keeper->tracker, raw_ns) + keeper->tracker.tick_ns / 2;
}

/* How many ns of the scale pass in a second of the host's clock. */
static u64 pace_ns(const struct timekeeper *keeper, const struct regdev_segment *segment)
{
	return mul_u64_u64_div_u64(segment->tick_ns_num, keeper->tracker.rate_uhz,
				   (u64)segment->tick_ns_den * USEC_PER_SEC);
}

static enum regdev_reason judge(const struct timekeeper *keeper,
				const struct regdev_segment *segment, u64 raw_ns)
{
	if (keeper->withheld)
		return keeper->withheld;
	if (raw_ns >= keeper->scale.expires_raw_ns)
		return REGDEV_REASON_EXPIRED;
	if (!segment)
		return REGDEV_REASON_UNCOVERED;
	if (keeper->tracker.drift > MAX_DRIFT ||
	    error_bound_ns(keeper, raw_ns) > keeper->scale.max_error_ns ||
	    abs((s64)(pace_ns(keeper, segment) - NSEC_PER_SEC)) > MAX_SKEW_NS_PER_S)
		return REGDEV_REASON_IMPRECISE;
	return REGDEV_REASON_NONE;
}

bool regdev_timekeeper_time(const struct timekeeper *keeper, struct tick_reading reading,
			    u64 raw_ns, s64 *time_ns, u32 *error_ns)
{
	const struct regdev_segment *segment = regdev_scale_find(&keeper->scale, reading.period);

	if (judge(keeper, segment, raw_ns))
		return false;
	if (reading.count >=
	    segment->period_ticks + regdev_segment_slack(segment, keeper->scale.tolerance_ns))
		return false;
	*time_ns = regdev_segment_time_ns(segment, reading.period, reading.count);
	*error_ns = error_bound_ns(keeper, raw_ns);
	return true;
}

void regdev_timekeeper_stamp(struct timekeeper *keeper, struct regdev_event *event)
{
	struct tick_reading reading = { event->period, event->period_ticks };
	u32 error_ns;
	s64 time_ns;

	if (!regdev_timekeeper_time(keeper, reading, event->raw_ns, &time_ns, &error_ns) ||
	    time_ns < keeper->last_stamp_ns)
		return;
	keeper->last_stamp_ns = time_ns;
	event->time_ns = time_ns;
	event->error_ns = error_ns;
	event->flags |= REGDEV_EVENT_TIME_VALID;
}

/* The latest time that any reader can have had from @page by now. */
static s64 latest_time_ns(const struct regdev_time_page *page, u64 raw_ns)
{
	const struct regdev_line *line;
	s64 elapsed_ns;

	raw_ns = min(raw_ns, page->valid_until_raw_ns - 1);
	if (page->reason || raw_ns < page->lines[0].from_raw_ns)
		return page->floor_time_ns;
	line = &page->lines[raw_ns >= page->lines[1].from_raw_ns];
	elapsed_ns = raw_ns - line->from_raw_ns;
	return max(
		page->floor_time_ns,
		min(line->limit_ns, line->time_ns + elapsed_ns + (elapsed_ns * line->skew >> 32)));
}

/* The line of @period, which starts at @start_raw_ns, from @raw_ns on or else from its start. */
static struct regdev_line draw_line(const struct timekeeper *keeper,
				    const struct regdev_segment *segment, u32 period,
				    s64 start_raw_ns, s64 raw_ns)
{
	s64 start_ns = regdev_segment_start_ns(segment, period);
	s64 from_ns = max(start_raw_ns, raw_ns);
	u64 elapsed_ns = min_t(u64, from_ns - start_raw_ns, 2 * segment->period_ns);
	s64 pace = pace_ns(keeper, segment);

	return (struct regdev_line){
		.from_raw_ns = from_ns,
		.time_ns = start_ns + mul_u64_u32_div(elapsed_ns, pace, NSEC_PER_SEC),
		.limit_ns = start_ns + segment->period_ns - 1,
		.skew = div_s64((pace - NSEC_PER_SEC) * (1LL << 32), NSEC_PER_SEC),
		.error_ns = error_bound_ns(keeper, from_ns),
	};
}

/*
 * The next period has a line too, drawn from where this one is expected to end: the time must go
 * on while the interrupt that tells of the reset is on its way.
 */
static void draw_lines(const struct timekeeper *keeper, const struct regdev_segment *segment,
		       struct regdev_time_page *page, u64 raw_ns)
{
	const struct tick_counter *counter = &keeper->counter;
	const struct regdev_segment *next = regdev_scale_find(&keeper->scale, page->period + 1);
	u64 end =
		counter->armed ? counter->ticks + 1 : counter->period_start + segment->period_ticks;
	s64 start_raw_ns = regdev_tracker_raw_ns(&keeper->tracker, counter->period_start);
	s64 end_raw_ns = regdev_tracker_raw_ns(&keeper->tracker, end);
	s64 reach_ns = end_raw_ns;

	page->lines[0] =
		draw_line(keeper, segment, page->period, min_t(s64, start_raw_ns, raw_ns), raw_ns);
	page->lines[1] = (struct regdev_line){ .from_raw_ns = U64_MAX };
	if (!judge(keeper, next, max_t(s64, end_raw_ns, raw_ns))) {
		page->lines[1] = draw_line(keeper, next, page->period + 1, end_raw_ns, raw_ns);
		reach_ns = regdev_tracker_raw_ns(&keeper->tracker, end + next->period_ticks);
	}
	page->valid_until_raw_ns = min(keeper->scale.expires_raw_ns, raw_ns + LINE_REACH_NS);
	page->valid_until_raw_ns = min_t(u64, page->valid_until_raw_ns, max_t(s64, reach_ns, 1));
}

static void publish_ticks(const struct timekeeper *keeper, struct regdev_time_page *page)
{
	const struct tick_counter *counter = &keeper->counter;
	const struct tick_tracker *tracker = &keeper->tracker;
	s64 start_raw_ns;

	page->period = counter->last.period;
	page->period_start_ticks = counter->period_start;
	page->previous_ticks = counter->announced ? counter->previous_length : 0;
	page->periods_seen = counter->periods_seen;
	page->period_flags = (counter->announced ? REGDEV_PERIOD_ANNOUNCED : 0) |
			     (counter->follows ? REGDEV_PERIOD_FOLLOWS : 0) |
			     (keeper->disturbance ? REGDEV_PERIOD_DISTURBED : 0);
	page->tick_rate_uhz = tracker->rate_uhz;
	page->drift = tracker->drift;
	page->period_start_raw_ns = 0;
	if (!tracker->rate_uhz)
		return;

	page->anchor_ticks = tracker->anchor.ticks;
	page->anchor_raw_ns = regdev_tracker_raw_ns(tracker, tracker->anchor.ticks);
	page->anchor_error_ns =
		min_t(u64, regdev_tracker_error_ns(tracker, page->anchor_raw_ns), U32_MAX);
	start_raw_ns = regdev_tracker_raw_ns(tracker, counter->period_start);
	page->period_start_raw_ns = max_t(s64, start_raw_ns, 0);
	page->period_start_error_ns =
		min_t(u64, regdev_tracker_error_ns(tracker, start_raw_ns), U32_MAX);
}

void regdev_timekeeper_publish(struct timekeeper *keeper, struct regdev_time_page *page, u64 raw_ns)
{
	const struct regdev_segment *segment =
		regdev_scale_find(&keeper->scale, keeper->counter.last.period);

	page->floor_time_ns = keeper->step_back ? 0 : latest_time_ns(page, raw_ns);
	keeper->step_back = false;
	publish_ticks(keeper, page);
	page->fault = keeper->scale.fault;
	page->withdrawals = keeper->withdrawals;
	page->max_error_ns = keeper->scale.max_error_ns;
	page->reason = judge(keeper, segment, raw_ns);
	if (page->reason)
		page->valid_until_raw_ns = 0;
	else
		draw_lines(keeper, segment, page, raw_ns);
}
