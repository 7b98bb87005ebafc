// SPDX-License-Identifier: MIT
#include "tests/unit/time/site.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EVENT_CLOCK_HZ 125000000
#define RAW_PPM (-20) /* the hosts' own crystals */

int site_read_settings(const char *keys, struct time_settings *settings, struct regdev_error *error)
{
	const struct config_schema *schemas[] = { &time_schema, NULL };
	struct config *config;
	char text[4096];
	int status;

	snprintf(text, sizeof(text), "[time]\n%s", keys);
	status = config_parse("time.conf", text, strlen(text), schemas, &config, error);
	if (status)
		return status;
	status = settings_read(config_first(config, &time_schema), settings, error);
	config_free(config);
	return status;
}

double site_uniform(struct site *site)
{
	return erand48(site->random);
}

static double normal(struct site *site)
{
	return sqrt(-2 * log(1 - site_uniform(site))) * cos(2 * M_PI * site_uniform(site));
}

static int64_t raw_at(long double true_ns)
{
	return 100 * SECOND_NS + llroundl(true_ns * (1 + RAW_PPM * 1e-6L));
}

static void read_clocks(struct site *site, struct site_host *host)
{
	long double true_ns = site->now_ns + host->latency_ns;

	host->input.reference = (struct reference){
		.raw_ns = raw_at(true_ns),
		.time_ns = SITE_EPOCH_NS + host->clock_error_ns +
			   llroundl(true_ns + site->jitter_ns * normal(site)),
		.synchronised = !site->unsynchronised,
		.leap = site->leap,
	};
	host->input.gain_ns = site->gain_ns;
}

void site_restart(struct site *site, int index)
{
	struct site_host *host = &site->hosts[index];
	struct legacy legacy = { .scale = host->scale, .link_runs = site->sending };

	read_clocks(site, host);
	keeper_start(&host->keeper, &host->settings, &site->rates, jrand48(site->random), &legacy,
		     &host->input);
	if (!index && host->keeper.master.cause)
		site->sending = false;
	host->stopped = false;
}

void site_start(struct site *site, unsigned int seed, int hosts, const char *keys)
{
	*site = (struct site){
		.random = { seed * 40503, seed * 31421 + 6927, seed * 25173 + 13849 },
		.host_count = hosts,
		.link_ppm = 100,
		.jitter_ns = 1000,
	};
	site->now_ns = site_uniform(site) * SECOND_NS;
	for (int i = 0; i < hosts; i++) {
		struct site_host *host = &site->hosts[i];
		struct regdev_error error;
		char text[1024];

		snprintf(text, sizeof(text), "%s%s", i ? "" : SITE_MASTER, keys);
		if (site_read_settings(text, &host->settings, &error) ||
		    settings_rates(&host->settings, EVENT_CLOCK_HZ, &site->rates, &error)) {
			fprintf(stderr, "%s\n", error.message);
			abort();
		}
		host->latency_ns = 100000;
		host->input.status.time.reason = REGDEV_REASON_NO_SCALE;
		site_restart(site, i);
	}
}

static const struct regdev_segment *segment_of(const struct regdev_scale *scale, uint32_t period)
{
	for (uint32_t i = 0; i < scale->segment_count; i++)
		if (period - scale->segments[i].first_period < scale->segments[i].periods)
			return &scale->segments[i];
	return NULL;
}

static bool has_expected_length(const struct regdev_time_page *page,
				const struct regdev_scale *scale)
{
	const struct regdev_segment *segment = segment_of(scale, page->period);

	return !segment || fabs((double)page->previous_ticks - segment->period_ticks) *
					   segment->tick_ns_num / segment->tick_ns_den <=
				   scale->tolerance_ns;
}

int64_t site_stamp(const struct site *site, int index, uint32_t tick)
{
	const struct site_host *host = &site->hosts[index];
	const struct regdev_time_page *page = &host->input.status.time;
	const struct regdev_segment *segment = segment_of(&host->scale, page->period);
	uint64_t within_ns;

	if (page->reason || !segment || raw_at(site->now_ns) >= (int64_t)host->scale.expires_raw_ns)
		return 0;
	within_ns = (unsigned __int128)tick * segment->tick_ns_num / segment->tick_ns_den;
	if (within_ns >= segment->period_ns)
		within_ns = segment->period_ns - 1;
	return segment->start_ns + (page->period - segment->first_period) * segment->period_ns +
	       within_ns;
}

enum regdev_fault site_fault(const struct site *site, int host)
{
	return site->hosts[host].scale.fault;
}

double site_offset_ns(const struct site *site)
{
	return site_stamp(site, 0, 0) - SITE_EPOCH_NS - site->hosts[0].clock_error_ns -
	       site->now_ns;
}

static void give_scale(struct site_host *host, struct health before)
{
	struct regdev_time_page *page = &host->input.status.time;
	struct regdev_scale scale;

	keeper_scale(&host->keeper, &host->input, &scale);
	if ((scale.flags & REGDEV_SCALE_VALID) &&
	    (!(page->period_flags & REGDEV_PERIOD_FOLLOWS) || !has_expected_length(page, &scale))) {
		keeper_refused(&host->keeper, before);
		return;
	}
	if (scale.flags & REGDEV_SCALE_STEP_BACK)
		page->floor_time_ns = 0;
	host->scale = scale;
	page->reason = scale.flags & REGDEV_SCALE_VALID ? 0 : REGDEV_REASON_SETTER;
}

/* Each way of steering has its own step, and all but a program wait for a half period to end. */
static void steer(struct site *site, double gain_ns)
{
	const struct site_host *master = &site->hosts[0];
	enum steer way = master->settings.steer;
	double period_ns = site->rates.period_ns, half_ns = (period_ns - site->gain_ns) / 2;
	double step_ns = way == STEER_PERIOD  ? 1e9 / EVENT_CLOCK_HZ :
			 way == STEER_DIVIDER ? period_ns / site->rates.tick_cycles :
						period_ns * 1e-8;

	site->earlier_gain_ns = site->gain_ns;
	site->gain_ns = step_ns * round(gain_ns / step_ns);
	if (way == STEER_PROGRAM)
		site->lag_ns = master->latency_ns;
	else
		site->lag_ns = period_ns / 2 * (master->latency_ns < half_ns ? 1 : 2);
}

void site_step_host(struct site *site, int index)
{
	struct site_host *host = &site->hosts[index];
	struct health before = host->keeper.health;
	struct master_orders orders;

	if (host->stopped)
		return;
	read_clocks(site, host);
	orders = keeper_step(&host->keeper, &host->input);
	if (orders.set_sender) {
		site->sending = orders.sender.flags & REGDEV_SENDER_ON;
		site->number = site->sending ? orders.sender.period : site->number;
	}
	if (orders.steer)
		steer(site, orders.gain_ns);
	give_scale(host, before);
}

enum hold site_validate(struct site *site, int index, int64_t tolerance_ns, bool step_back)
{
	struct site_host *host = &site->hosts[index];
	struct health before = host->keeper.health;
	enum hold hold = keeper_validate(&host->keeper, tolerance_ns, step_back);

	give_scale(host, before);
	return hold;
}

enum hearing site_deliver(struct site *site, int index, const struct datagram *datagram)
{
	struct site_host *host = &site->hosts[index];
	enum hearing hearing;

	if (host->stopped)
		return HEARD_STALE;
	hearing = slave_hear(&host->keeper.slave, datagram, host->input.status.time.period,
			     host->input.reference.raw_ns);
	site_step_host(site, index);
	return hearing;
}

static void begin_period(struct site *site, int index, uint32_t number, uint64_t ticks)
{
	struct site_host *host = &site->hosts[index];
	struct regdev_time_page *page = &host->input.status.time;
	bool follows = number == page->period + 1;
	int64_t stamp = site_stamp(site, index, UINT32_MAX);

	if (stamp > page->floor_time_ns)
		page->floor_time_ns = stamp;
	page->period = number;
	page->period_flags = REGDEV_PERIOD_ANNOUNCED | (follows ? REGDEV_PERIOD_FOLLOWS : 0);
	page->previous_ticks = page->periods_seen ? ticks - page->period_start_ticks : 0;
	page->periods_seen++;
	page->period_start_ticks = page->anchor_ticks = ticks;
	page->period_start_raw_ns = raw_at(site->now_ns);
	page->tick_rate_uhz =
		1e15 / rates_tick_ns(&site->rates) * (1 + (site->link_ppm - RAW_PPM) * 1e-6);
	if (!page->reason && (!follows || !has_expected_length(page, &host->scale))) {
		page->reason = follows ? REGDEV_REASON_RESET : REGDEV_REASON_SECOND;
		page->withdrawals++;
	}
}

static void advance(struct site *site)
{
	double period_ns = site->rates.period_ns, early = site->lag_ns / period_ns;
	double gain_ns = early * site->earlier_gain_ns + (1 - early) * site->gain_ns;
	double shift_ns = site->sync_late_ns - site->owed_ns;
	bool keeps_ticks = site->hosts[0].settings.steer != STEER_PERIOD;

	if (site->steering_stuck)
		gain_ns = 0;
	site->now_ns += (period_ns - gain_ns + shift_ns) / (1 + site->link_ppm * 1e-6L);
	site->ticks +=
		(period_ns - (keeps_ticks ? 0 : gain_ns) + shift_ns) / rates_tick_ns(&site->rates);
	site->number += site->sending;
	for (int i = 0; i < site->host_count; i++)
		begin_period(site, i, site->number + site->number_error, llroundl(site->ticks));
	site->owed_ns = site->sync_late_ns;
	site->sync_late_ns = site->number_error = site->lag_ns = 0;
}

void site_run(struct site *site, int periods)
{
	struct site_host *master = &site->hosts[0];

	while (periods--) {
		advance(site);
		for (int i = 0; i < site->host_count; i++)
			site_step_host(site, i);
		if (master->stopped || master->settings.mode != MODE_SYNC)
			continue;
		site->broadcast = keeper_datagram(&master->keeper, DATAGRAM_BROADCAST);
		site->broadcast.sequence = master->input.reference.raw_ns;
		for (int i = 1; i < site->host_count; i++)
			if (!site->hosts[i].deaf)
				site_deliver(site, i, &site->broadcast);
	}
}

int site_run_until_valid(struct site *site, int limit)
{
	for (int periods = 1; periods <= limit; periods++) {
		int valid = 0;

		site_run(site, 1);
		for (int i = 0; i < site->host_count; i++)
			valid += site_stamp(site, i, 0) != 0;
		if (valid == site->host_count)
			return periods;
	}
	return -1;
}
