// SPDX-License-Identifier: MIT
#include "daemon/time/steering.h"

#include "daemon/time/program.h"

#include <math.h>

/* How long a period with @gain_ns lasts, against a nominal one. */
static double stretch_of(const struct steering *steering, double gain_ns)
{
	return 1 - gain_ns / steering->link->rates.period_ns;
}

static double gain_of(const struct steering *steering, double stretch)
{
	return (1 - stretch) * steering->link->rates.period_ns;
}

/* The scale needs no hardware: the master writes the gain into its schedule. */
static int set_scale(struct steering *steering, double gain_ns, struct regdev_error *error)
{
	return 0;
}

static int get_scale(struct steering *steering, double *gain_ns, struct regdev_error *error)
{
	*gain_ns = 0;
	return 0;
}

static int set_period(struct steering *steering, double gain_ns, struct regdev_error *error)
{
	double cycles = rates_period_cycles(&steering->link->rates) * stretch_of(steering, gain_ns);

	return mrf_set_divider(steering->link, COUNTER_SYNC, llround(cycles), error);
}

static int get_period(struct steering *steering, double *gain_ns, struct regdev_error *error)
{
	uint32_t cycles;
	int status = mrf_get_divider(steering->link, COUNTER_SYNC, &cycles, error);

	if (!status)
		*gain_ns = gain_of(steering, cycles / rates_period_cycles(&steering->link->rates));
	return status;
}

/* The sync event's divider goes along, so that a period keeps its number of ticks. */
static int set_divider(struct steering *steering, double gain_ns, struct regdev_error *error)
{
	const struct link_setup *link = steering->link;
	uint32_t cycles = llround(link->rates.tick_cycles * stretch_of(steering, gain_ns));
	int status = mrf_set_divider(link, COUNTER_TICK, cycles, error);

	if (status)
		return status;
	return mrf_set_divider(link, COUNTER_SYNC, cycles * link->rates.period_ticks, error);
}

static double nominal_hz(const struct steering *steering)
{
	return 1e9 / rates_tick_ns(&steering->link->rates);
}

static int set_frequency(struct steering *steering, double gain_ns, struct regdev_error *error)
{
	program_set(steering->program, nominal_hz(steering) / stretch_of(steering, gain_ns));
	return 0;
}

static int get_frequency(struct steering *steering, double *gain_ns, struct regdev_error *error)
{
	double hz;
	int status = program_get(steering->program, &hz, error);

	*gain_ns = gain_of(steering, nominal_hz(steering) / hz);
	return status;
}

static const struct {
	int (*set)(struct steering *steering, double gain_ns, struct regdev_error *error);
	int (*get)(struct steering *steering, double *gain_ns, struct regdev_error *error);
} ways[] = {
	[STEER_SCALE] = { set_scale, get_scale },
	[STEER_PERIOD] = { set_period, get_period },
	[STEER_DIVIDER] = { set_divider, get_period },
	[STEER_PROGRAM] = { set_frequency, get_frequency },
};

void steering_open(struct steering *steering, const struct link_setup *link,
		   struct event_base *base)
{
	*steering = (struct steering){ .link = link };
	if (link->settings->steer == STEER_PROGRAM)
		steering->program =
			program_open(base, link->settings->program, nominal_hz(steering));
}

void steering_close(struct steering *steering)
{
	program_close(steering->program);
	*steering = (struct steering){ 0 };
}

int steering_set(struct steering *steering, double gain_ns, struct regdev_error *error)
{
	return ways[steering->link->settings->steer].set(steering, gain_ns, error);
}

int steering_get(struct steering *steering, double *gain_ns, struct regdev_error *error)
{
	*gain_ns = NAN;
	return ways[steering->link->settings->steer].get(steering, gain_ns, error);
}
