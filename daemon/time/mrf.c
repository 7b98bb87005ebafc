// SPDX-License-Identifier: MIT
#include "daemon/time/mrf.h"

#include "daemon/time/servo.h"
#include "lib/card/synthesiser.h"

#include <errno.h>
#include <math.h>
#include <regdev/time.h>

#define DEFAULT_EVENT_CLOCK_HZ 125000000
#define HEARTBEAT_HZ 2.0 /* a receiver waits 1.6 s */
#define ALL_BITS UINT32_MAX

#define REG_CONTROL 0x004
#define CONTROL_ENABLE 0x80000000
#define REG_USEC_DIVIDER 0x04c
#define REG_FRAC_DIV 0x080

#define RECEIVER_MAPPING_ON 0x200
#define RECEIVER_MAPPING(ram, code) (0x4000 + 0x1000 * (ram) + 16 * (code))
#define MAPPING_HEARTBEAT 0x20

#define GENERATOR_BUS_MAP 0x024
#define BUS_TICK_MASK 0xf0000
#define BUS_TICK_FROM_COUNTER 0x20000
#define GENERATOR_TRIGGER(n) (0x100 + 4 * (n))
#define TRIGGER_ENABLE 0x100
#define TRIGGER_CODE 0xff
#define GENERATOR_COUNTER(n) (0x180 + 8 * (n))
#define COUNTER_TRIGGERS 0xff
#define GENERATOR_DIVIDER(n) (0x184 + 8 * (n))

/* Register accesses that stop at the first failure. */
struct job {
	struct regdev_card *card;
	const char *name;
	struct regdev_error *error;
	int status;
	bool changed;
};

static uint32_t get(struct job *job, uint32_t offset)
{
	uint32_t value = 0;

	if (!job->status)
		job->status = regdev_card_read32(job->card, offset, &value, job->error);
	return value;
}

static void ensure(struct job *job, uint32_t offset, uint32_t value, uint32_t mask)
{
	if ((get(job, offset) & mask) == value || job->status)
		return;
	job->status = regdev_card_write32(job->card, offset, value, mask, job->error);
	job->changed = true;
}

static struct job receiver_job(const struct link_setup *link, struct regdev_error *error)
{
	return (struct job){ link->receiver, link->settings->receiver, .error = error };
}

static struct job generator_job(const struct link_setup *link, struct regdev_error *error)
{
	return (struct job){ link->generator, link->settings->generator, .error = error };
}

int mrf_find_rates(struct link_setup *link, struct regdev_error *error)
{
	const struct time_settings *settings = link->settings;
	struct job job = link->generator ? generator_job(link, error) : receiver_job(link, error);
	uint32_t word = get(&job, REG_FRAC_DIV), hz = settings->event_clock_hz;

	if (job.status)
		return job.status;
	if (!hz)
		hz = synthesiser_hz(word) ? synthesiser_hz(word) : DEFAULT_EVENT_CLOCK_HZ;
	if (settings->synthesiser)
		link->synthesiser = settings->synthesiser;
	else
		link->synthesiser = synthesiser_fits(word, hz) ? word : synthesiser_word(hz);
	return settings_rates(settings, hz, &link->rates, error);
}

/* Any write to FracDiv restarts the clock, and with it every output. */
static void set_event_clock(struct job *job, const struct link_setup *link)
{
	uint32_t hz = link->rates.event_clock_hz, whole_mhz = (hz + 500000) / 1000000;
	bool fits = synthesiser_fits(get(job, REG_FRAC_DIV), hz);

	if (!job->status && !fits && !link->synthesiser)
		job->status = regdev_fail(
			job->error, -EINVAL,
			"%s is not set for %u Hz, and no FracDiv word is known for that; give one as synthesiser",
			job->name, hz);
	if ((get(job, REG_USEC_DIVIDER) & 0xffff) != hz / 1000000)
		ensure(job, REG_USEC_DIVIDER, whole_mhz, 0xffff);
	job->changed = false;
	if (!fits)
		ensure(job, REG_FRAC_DIV, link->synthesiser, ALL_BITS);
}

struct regdev_clocking mrf_clocking(const struct link_setup *link)
{
	enum regdev_tick_source source = link->settings->tick_source;

	return (struct regdev_clocking){
		.tick_source = source,
		.divider = source == REGDEV_TICK_DIVIDER ? link->rates.tick_cycles : 0,
		.sync_code = link->settings->sync_code,
	};
}

int mrf_set_up_receiver(const struct link_setup *link, struct regdev_error *error)
{
	struct regdev_clocking clocking = mrf_clocking(link);
	struct job job = receiver_job(link, error);
	uint32_t on = CONTROL_ENABLE | RECEIVER_MAPPING_ON;

	/* First, because it needs the most permission. */
	job.status = regdev_time_set_clocking(link->receiver, &clocking, error);
	set_event_clock(&job, link);
	for (int ram = 0; ram < 2 && link->settings->heartbeat; ram++)
		ensure(&job, RECEIVER_MAPPING(ram, CODE_HEARTBEAT), MAPPING_HEARTBEAT,
		       MAPPING_HEARTBEAT);
	ensure(&job, REG_CONTROL, on, on);
	return job.status;
}

/* The sync event has the lowest number, so it goes first when it falls on a tick. */
static unsigned int trigger_of(const struct link_setup *link, enum link_counter counter)
{
	return link->settings->first_counter + counter;
}

static bool drives_bus(const struct link_setup *link, enum link_counter counter)
{
	return counter == COUNTER_TICK && link->settings->tick_source == REGDEV_TICK_DBUS;
}

static unsigned int counter_of(const struct link_setup *link, enum link_counter counter)
{
	return drives_bus(link, counter) ? BUS_COUNTER : trigger_of(link, counter);
}

/* They may be firing equipment. */
static void check_unused(struct job *job, unsigned int n, unsigned int trigger, uint32_t code)
{
	uint32_t event = get(job, GENERATOR_TRIGGER(trigger));
	uint32_t others = get(job, GENERATOR_COUNTER(n)) & COUNTER_TRIGGERS & ~(1u << trigger);

	if (job->status)
		return;
	if ((event & TRIGGER_ENABLE) && (event & TRIGGER_CODE) != code)
		job->status = regdev_fail(
			job->error, -EBUSY,
			"trigger event %u of %s already sends code %#x; clear register %#x, or move first_counter",
			trigger, job->name, event & TRIGGER_CODE, GENERATOR_TRIGGER(trigger));
	else if (others)
		job->status = regdev_fail(
			job->error, -EBUSY,
			"counter %u of %s already fires other events; clear register %#x, or move first_counter",
			n, job->name, GENERATOR_COUNTER(n));
}

/* A divider that the PLL steers is right within the range of the PLL. */
static void run_counter(struct job *job, const struct link_setup *link, enum link_counter counter,
			uint32_t code, double cycles, bool steered)
{
	unsigned int n = counter_of(link, counter), trigger = trigger_of(link, counter);

	check_unused(job, n, trigger, code);
	if (!steered || fabs(get(job, GENERATOR_DIVIDER(n)) / cycles - 1) > MAX_DRIFT)
		ensure(job, GENERATOR_DIVIDER(n), llround(cycles), ALL_BITS);
	if (drives_bus(link, counter)) {
		ensure(job, GENERATOR_BUS_MAP, BUS_TICK_FROM_COUNTER, BUS_TICK_MASK);
		return;
	}
	ensure(job, GENERATOR_TRIGGER(trigger), TRIGGER_ENABLE | code,
	       TRIGGER_ENABLE | TRIGGER_CODE);
	ensure(job, GENERATOR_COUNTER(n), 1u << trigger, COUNTER_TRIGGERS);
}

int mrf_set_up_generator(const struct link_setup *link, struct regdev_error *error)
{
	const struct time_settings *settings = link->settings;
	struct job job = generator_job(link, error);
	bool by_divider = settings->steer == STEER_DIVIDER, changed;

	set_event_clock(&job, link);
	if (settings->tick_source != REGDEV_TICK_DIVIDER)
		run_counter(&job, link, COUNTER_TICK, CODE_TICK, link->rates.tick_cycles,
			    by_divider);
	run_counter(&job, link, COUNTER_SYNC, settings->sync_code,
		    rates_period_cycles(&link->rates),
		    by_divider || settings->steer == STEER_PERIOD);
	ensure(&job, REG_CONTROL, CONTROL_ENABLE, CONTROL_ENABLE);
	changed = job.changed;
	if (settings->heartbeat)
		run_counter(&job, link, COUNTER_HEARTBEAT, CODE_HEARTBEAT,
			    link->rates.event_clock_hz / HEARTBEAT_HZ, false);
	return job.status ? job.status : changed;
}

int mrf_get_divider(const struct link_setup *link, enum link_counter counter, uint32_t *cycles,
		    struct regdev_error *error)
{
	return regdev_card_read32(link->generator, GENERATOR_DIVIDER(counter_of(link, counter)),
				  cycles, error);
}

int mrf_set_divider(const struct link_setup *link, enum link_counter counter, uint32_t cycles,
		    struct regdev_error *error)
{
	struct job job = generator_job(link, error);

	ensure(&job, GENERATOR_DIVIDER(counter_of(link, counter)), cycles, ALL_BITS);
	return job.status;
}
