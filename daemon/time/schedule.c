// SPDX-License-Identifier: MIT
#include "daemon/time/schedule.h"

#include "lib/common/clock.h"

#include <string.h>

#define LATEST_START_NS (INT64_MAX - 1000 * SECOND_NS * (SCHEDULE_SIZE + 1))

_Static_assert(SCHEDULE_SIZE <= REGDEV_MAX_SEGMENTS, "each period takes a segment");

bool schedule_covers(const struct schedule *schedule, uint32_t period)
{
	return period - schedule->first_period < schedule->count;
}

uint32_t schedule_end(const struct schedule *schedule)
{
	return schedule->first_period + schedule->count;
}

int64_t schedule_start_ns(const struct schedule *schedule, uint32_t period)
{
	int64_t start_ns = schedule->start_ns;

	for (uint32_t i = 0; i < period - schedule->first_period; i++)
		start_ns += schedule->length_ns[i];
	return start_ns;
}

double schedule_mean_ns(const struct schedule *schedule)
{
	int64_t end_ns = schedule_start_ns(schedule, schedule_end(schedule));

	return (double)(end_ns - schedule->start_ns) / schedule->count;
}

void schedule_append(struct schedule *schedule, int64_t length_ns)
{
	if (schedule->count == SCHEDULE_SIZE) {
		schedule->start_ns += schedule->length_ns[0];
		schedule->first_period++;
		schedule->count--;
		memmove(schedule->length_ns, schedule->length_ns + 1,
			schedule->count * sizeof(schedule->length_ns[0]));
	}
	schedule->length_ns[schedule->count++] = length_ns;
}

bool schedule_agrees(const struct schedule *a, const struct schedule *b)
{
	for (uint32_t period = a->first_period; period != schedule_end(a); period++) {
		if (!schedule_covers(b, period))
			continue;
		if (a->period_ticks != b->period_ticks ||
		    schedule_start_ns(a, period) != schedule_start_ns(b, period) ||
		    schedule_start_ns(a, period + 1) != schedule_start_ns(b, period + 1))
			return false;
	}
	return true;
}

bool schedule_is_sane(const struct schedule *schedule)
{
	if (schedule->count > SCHEDULE_SIZE || schedule->start_ns < 0 ||
	    schedule->start_ns > LATEST_START_NS)
		return false;
	for (uint32_t i = 0; i < schedule->count; i++) {
		int64_t length_ns = schedule->length_ns[i];

		if (length_ns < MILLISECOND_NS || length_ns > 1000 * SECOND_NS ||
		    length_ns < schedule->period_ticks ||
		    length_ns > schedule->period_ticks * SECOND_NS)
			return false;
	}
	return true;
}

void schedule_to_scale(const struct schedule *schedule, struct regdev_scale *scale)
{
	scale->segment_count = schedule->count;
	for (uint32_t i = 0; i < schedule->count; i++)
		scale->segments[i] = (struct regdev_segment){
			.start_ns = schedule_start_ns(schedule, schedule->first_period + i),
			.period_ns = schedule->length_ns[i],
			.tick_ns_num = schedule->length_ns[i],
			.tick_ns_den = schedule->period_ticks,
			.first_period = schedule->first_period + i,
			.periods = 1,
			.period_ticks = schedule->period_ticks,
		};
}

struct schedule schedule_from_scale(const struct regdev_scale *scale)
{
	struct schedule schedule = {
		.start_ns = scale->segments[0].start_ns,
		.first_period = scale->segments[0].first_period,
		.count = scale->segment_count,
		.period_ticks = scale->segments[0].period_ticks,
	};
	struct regdev_scale again;

	for (uint32_t i = 0; i < SCHEDULE_SIZE && i < schedule.count; i++)
		schedule.length_ns[i] = scale->segments[i].period_ns;
	if (!schedule_is_sane(&schedule))
		return (struct schedule){ 0 };
	schedule_to_scale(&schedule, &again);
	if (memcmp(again.segments, scale->segments, schedule.count * sizeof(again.segments[0])))
		return (struct schedule){ 0 };
	return schedule;
}
