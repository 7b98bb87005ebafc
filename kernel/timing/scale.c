// SPDX-License-Identifier: GPL-2.0-only
#include <linux/kernel.h>
#include <linux/math64.h>
#include <linux/overflow.h>
#include <linux/string.h>
#include <linux/time64.h>

#include "scale.h"

#define KNOWN_FLAGS (REGDEV_SCALE_VALID | REGDEV_SCALE_HEARTBEAT | REGDEV_SCALE_STEP_BACK)
#define MIN_PERIOD_NS ((u64)NSEC_PER_MSEC)
#define MAX_PERIOD_NS (1000ULL * NSEC_PER_SEC)
/* Leaves room to extrapolate past the last period. */
#define MAX_TIME_NS (S64_MAX - 4 * MAX_PERIOD_NS)

static bool segment_is_well_formed(const struct regdev_segment *segment)
{
	u64 length_ns;

	if (segment->reserved || !segment->periods || !segment->period_ticks)
		return false;
	if (segment->period_ns < MIN_PERIOD_NS || segment->period_ns > MAX_PERIOD_NS)
		return false;
	if (!segment->tick_ns_den || segment->tick_ns_num < segment->tick_ns_den ||
	    segment->tick_ns_num > (u64)segment->tick_ns_den * NSEC_PER_SEC)
		return false;
	if (check_mul_overflow(segment->period_ns, (u64)segment->periods, &length_ns))
		return false;
	return length_ns <= MAX_TIME_NS && (u64)segment->start_ns <= MAX_TIME_NS - length_ns;
}

bool regdev_scale_is_well_formed(const struct regdev_scale *scale)
{
	unsigned int i;

	if (scale->flags & ~KNOWN_FLAGS || scale->padding ||
	    memchr_inv(scale->reserved, 0, sizeof(scale->reserved)))
		return false;
	if (scale->segment_count > REGDEV_MAX_SEGMENTS || scale->fault > REGDEV_FAULT_TICK_FAIL)
		return false;
	if (scale->flags & REGDEV_SCALE_VALID && !scale->segment_count)
		return false;
	for (i = 0; i < scale->segment_count; i++) {
		if (!segment_is_well_formed(&scale->segments[i]))
			return false;
	}
	return true;
}

const struct regdev_segment *regdev_scale_find(const struct regdev_scale *scale, u32 period)
{
	unsigned int i;

	for (i = 0; i < scale->segment_count; i++) {
		if (period - scale->segments[i].first_period < scale->segments[i].periods)
			return &scale->segments[i];
	}
	return NULL;
}

s64 regdev_segment_start_ns(const struct regdev_segment *segment, u32 period)
{
	return segment->start_ns + (period - segment->first_period) * segment->period_ns;
}

s64 regdev_segment_time_ns(const struct regdev_segment *segment, u32 period, u32 count)
{
	u64 offset_ns = mul_u64_u32_div(segment->tick_ns_num, count, segment->tick_ns_den);

	return regdev_segment_start_ns(segment, period) + min(offset_ns, segment->period_ns - 1);
}

u64 regdev_segment_slack(const struct regdev_segment *segment, u32 duration_ns)
{
	return div64_u64((u64)duration_ns * segment->tick_ns_den, segment->tick_ns_num) + 1;
}
