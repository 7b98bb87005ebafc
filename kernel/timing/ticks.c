// SPDX-License-Identifier: GPL-2.0-only
#include <linux/limits.h>

#include "ticks.h"

/* A greater jump of the seconds field is taken for garbage, not for missed periods. */
#define MAX_PERIODS_MISSED 1024

bool regdev_ticks_locate(const struct tick_counter *counter, struct tick_reading reading,
			 u64 *ticks)
{
	u32 ahead = reading.count - counter->last.count;

	if (!counter->started || reading.period != counter->last.period)
		return false;
	/* Once armed, any change of the counter is the reset. Otherwise it may have wrapped. */
	if (ahead > (counter->armed ? 0 : S32_MAX))
		return false;
	*ticks = counter->ticks + ahead;
	return true;
}

/* On a link with equal periods this is exact. */
static u64 estimate_start(const struct tick_counter *counter, u32 period)
{
	u32 missed = period - counter->last.period;
	u64 start = counter->period_start + missed * counter->previous_length;

	if (counter->started && missed <= MAX_PERIODS_MISSED && start > counter->ticks)
		return start;
	return counter->ticks ? counter->ticks + 1 : 0;
}

enum tick_step regdev_ticks_advance(struct tick_counter *counter, struct tick_reading reading)
{
	if (regdev_ticks_locate(counter, reading, &counter->ticks)) {
		counter->last = reading;
		return TICK_SAME_PERIOD;
	}

	if (counter->armed) {
		counter->previous_length = counter->ticks + 1 - counter->period_start;
		counter->period_start = counter->ticks + 1;
	} else {
		counter->period_start = estimate_start(counter, reading.period);
	}
	counter->periods_seen += counter->started;
	counter->follows = counter->started && reading.period == counter->last.period + 1;
	counter->announced = counter->armed;
	counter->armed = false;
	counter->started = true;
	counter->last = reading;
	counter->ticks = counter->period_start + reading.count;
	return counter->announced ? TICK_NEW_PERIOD : TICK_ESTIMATED;
}

void regdev_ticks_forget(struct tick_counter *counter)
{
	counter->started = false;
	counter->armed = false;
	counter->announced = false;
	counter->follows = false;
	counter->previous_length = 0;
}
