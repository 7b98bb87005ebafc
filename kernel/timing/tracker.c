// SPDX-License-Identifier: GPL-2.0-only
#include <linux/kernel.h>
#include <linux/math64.h>
#include <linux/time64.h>

#include "tracker.h"

#define UHZ_NS 1000000000000000ULL /* rate in uHz times tick length in ns */
#define MIN_RATE_UHZ 1000000ULL
#define MAX_RATE_UHZ UHZ_NS
#define MIN_SPAN_NS (100 * NSEC_PER_MSEC)
/* The rate is averaged over one to two of these. */
#define BASE_SPAN_NS (4ULL * NSEC_PER_SEC)
/* How far the two oscillators may wander against each other within that time: 10 ppm. */
#define WANDER 42950
/* Keeps every quotient within 64 bits, whatever the card says. */
#define MAX_TICKS_APART BIT_ULL(32)

static u64 distance(u64 a, u64 b)
{
	return (s64)(a - b) < 0 ? b - a : a - b;
}

s64 regdev_tracker_raw_ns(const struct tick_tracker *tracker, u64 ticks)
{
	u64 apart = min(distance(ticks, tracker->anchor.ticks), MAX_TICKS_APART);
	s64 apart_ns = mul_u64_u64_div_u64(apart, UHZ_NS, tracker->rate_uhz);
	/* On average a sample falls in the middle of its tick. */
	s64 edge_ns = tracker->anchor.raw_ns - tracker->tick_ns / 2;

	return ticks < tracker->anchor.ticks ? edge_ns - apart_ns : edge_ns + apart_ns;
}

u64 regdev_tracker_error_ns(const struct tick_tracker *tracker, s64 raw_ns)
{
	u64 age_ns = distance(raw_ns, tracker->anchor.raw_ns);

	return tracker->anchor.error_ns + DIV_ROUND_UP(tracker->tick_ns, 2) +
	       mul_u64_u32_shr(age_ns, tracker->drift, 32) + 1;
}

/* @part / @whole in units of 2^-32, at most 1. */
static u64 fraction(u64 part, u64 whole)
{
	return part < whole ? mul_u64_u64_div_u64(part, BIT_ULL(32), whole) : U32_MAX;
}

static void restart_at(struct tick_tracker *tracker, struct tick_sample sample)
{
	tracker->base = sample;
	tracker->next_base = sample;
}

static void measure_rate(struct tick_tracker *tracker, bool surprised)
{
	const struct tick_sample *from = &tracker->base, *to = &tracker->anchor;
	u64 span_ns = to->raw_ns - from->raw_ns, ticks = to->ticks - from->ticks;
	u64 rate = ticks <= 2 * span_ns ? mul_u64_u64_div_u64(ticks, UHZ_NS, span_ns) : 0;
	u64 drift;

	if (rate < MIN_RATE_UHZ || rate > MAX_RATE_UHZ) {
		tracker->rate_uhz = 0;
		restart_at(tracker, *to);
		return;
	}
	tracker->tick_ns = DIV64_U64_ROUND_UP(UHZ_NS, rate);
	drift = WANDER + fraction(from->error_ns + to->error_ns + tracker->tick_ns, span_ns);
	/* The ticks may have changed within the span, so only the next sample confirms this. */
	if (surprised || !tracker->rate_uhz)
		drift += fraction(distance(rate, tracker->rate_uhz), rate);
	tracker->drift = min_t(u64, drift, U32_MAX);
	tracker->rate_uhz = rate;
}

static u64 excess_ns(const struct tick_tracker *tracker, struct tick_sample sample)
{
	u64 expected_ns = regdev_tracker_raw_ns(tracker, sample.ticks) + tracker->tick_ns / 2;
	u64 off_ns = distance(sample.raw_ns, expected_ns);
	u64 allowed_ns = regdev_tracker_error_ns(tracker, sample.raw_ns) + sample.error_ns +
			 DIV_ROUND_UP(tracker->tick_ns, 2);

	return off_ns > allowed_ns ? off_ns - allowed_ns : 0;
}

u64 regdev_tracker_add(struct tick_tracker *tracker, struct tick_sample sample)
{
	/* A rate from ticks that began within the span is void, and so is its base. */
	bool unconfirmed = tracker->rate_uhz && tracker->drift == U32_MAX;
	u64 excess = 0;

	if (!tracker->started) {
		tracker->started = true;
		restart_at(tracker, sample);
	} else if (tracker->rate_uhz) {
		if (unconfirmed && sample.raw_ns - tracker->anchor.raw_ns < MIN_SPAN_NS)
			return 0;
		excess = excess_ns(tracker, sample);
		if (excess || unconfirmed)
			restart_at(tracker, tracker->anchor);
		else if (sample.error_ns + tracker->tick_ns / 2 >
			 regdev_tracker_error_ns(tracker, sample.raw_ns))
			return 0;
	}

	tracker->anchor = sample;
	if (sample.raw_ns - tracker->base.raw_ns >= MIN_SPAN_NS)
		measure_rate(tracker, excess);
	else if (excess)
		restart_at(tracker, sample);
	if (sample.raw_ns - tracker->next_base.raw_ns >= BASE_SPAN_NS) {
		tracker->base = tracker->next_base;
		tracker->next_base = sample;
	}
	return excess;
}
