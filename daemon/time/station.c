// SPDX-License-Identifier: MIT
#include "daemon/time/station.h"

#include "daemon/time/cards.h"
#include "daemon/time/exchange.h"
#include "daemon/time/report.h"
#include "lib/common/clock.h"

#include <errno.h>
#include <math.h>
#include <regdev/monitor.h>
#include <regdev/time.h>
#include <stdlib.h>
#include <string.h>

#define UPDATE_INTERVAL_NS (250 * MILLISECOND_NS)
#define RENEWAL_INTERVAL_NS (500 * MILLISECOND_NS)
/* More than a crystal is off. */
#define NOTABLE_RATE_ERROR 150e-6

void station_note(struct station *station, enum trouble trouble, int status,
		  const struct regdev_error *error)
{
	struct regdev_error *known = &station->troubles[trouble];
	bool is_news = !known->code || (trouble != TROUBLE_RATE && status < 0 &&
					strcmp(known->message, error->message));

	if (status >= 0) {
		known->code = 0;
		return;
	}
	if (is_news)
		log_limited(&station->trouble_log, LEVEL_WARNING, "time: %s", error->message);
	*known = *error;
}

/* Returns whether the driver has it. */
static bool give_scale(struct station *station, struct health before)
{
	struct regdev_scale scale, same;
	struct regdev_error error;
	int status;

	keeper_scale(&station->keeper, &station->input, &scale);
	same = scale;
	same.expires_raw_ns = station->scale.expires_raw_ns;
	if (!memcmp(&same, &station->scale, sizeof(same)) &&
	    scale.expires_raw_ns - same.expires_raw_ns < RENEWAL_INTERVAL_NS)
		return true;
	status = regdev_time_set_scale(station->link.receiver, &scale, &error);
	/* These two mean that the driver knows of something which the next step will see. */
	station_note(station, TROUBLE_DRIVER, status == -EAGAIN || status == -ESTALE ? 0 : status,
		     &error);
	if (status)
		keeper_refused(&station->keeper, before);
	else
		station->scale = scale;
	return !status;
}

static void carry_out(struct station *station, const struct master_orders *orders)
{
	struct regdev_error error;

	if (orders->set_sender && cards_set_sender(station, orders->sender, &error))
		station_note(station, TROUBLE_DRIVER, error.code, &error);
	if (orders->steer && steering_set(&station->steering, orders->gain_ns, &error))
		station_note(station, TROUBLE_STEERING, error.code, &error);
	station->tallies[TALLY_OUTLIERS] += orders->outlier;
	station->tallies[TALLY_LOCK_LOSSES] += orders->lost_lock;
}

static void check_receiver(struct station *station)
{
	double nominal_hz = 1e9 / rates_tick_ns(&station->link.rates);
	double hz = keeper_tick_hz(&station->keeper, &station->input.status.time);
	bool adopts = station->settings.mode == MODE_SYNC && !is_master(&station->settings);
	enum cause cause = station->keeper.health.cause;
	bool believable = !cause || cause == CAUSE_TICK_RATE;
	struct regdev_error error = { 0 };

	if (hz && believable && fabs(hz / nominal_hz - 1) > NOTABLE_RATE_ERROR)
		regdev_fail(&error, -ERANGE,
			    "the ticks run at %.0f Hz, %+.0f ppm from the configured %.0f Hz; %s",
			    hz, (hz / nominal_hz - 1) * 1e6, nominal_hz,
			    adopts ? "the master's rate applies" :
				     "check event_clock and tick_rate");
	station_note(station, TROUBLE_RATE, error.code, &error);
	error.code = 0;
	if (station->input.status.state & REGDEV_STATE_NO_IRQ)
		regdev_fail(&error, -ENXIO,
			    "%s cannot interrupt, so it is polled; %s needs a receiver that can",
			    station->settings.receiver,
			    is_master(&station->settings) ? "a master" : "prompt event processing");
	station_note(station, TROUBLE_INTERRUPT, error.code, &error);
}

static void tell_state(struct station *station)
{
	struct health health = station->keeper.health;
	char text[EXPLANATION_SIZE];

	if (health.cause == station->told.cause &&
	    (health.hold == station->told.hold || health.hold <= HOLD_SETTLING))
		return;
	station->tallies[TALLY_FAULTS] += !station->told.cause;
	station->told = health;
	if (!health.cause)
		log_limited(&station->state_log, LEVEL_INFO, "time: valid, as %s",
			    report_role_name(&station->settings));
	else
		log_limited(&station->state_log, health.was_valid ? LEVEL_WARNING : LEVEL_INFO,
			    "time: invalid (%s): %s", regdev_fault_name(cause_fault(health.cause)),
			    report_explain(station, text));
}

void station_update(struct station *station)
{
	struct master_orders orders;
	struct health before;

	if (cards_refresh(station)) {
		before = station->keeper.health;
		orders = keeper_step(&station->keeper, &station->input);
		station->tallies[TALLY_SYNCS] += station->keeper.watch.began;
		carry_out(station, &orders);
		/* A restarted master finds its promises in the driver, so it makes none but those. */
		if (give_scale(station, before) || station->keeper.health.cause ||
		    !is_master(&station->settings))
			exchange_update(station);
		check_receiver(station);
	}
	if (station->keeper.settings)
		tell_state(station);
}

int station_validate(struct station *station, int64_t tolerance_ns, bool step_back,
		     struct regdev_error *error)
{
	char text[EXPLANATION_SIZE];
	struct health before;
	enum hold hold;

	station_update(station);
	before = station->keeper.health;
	hold = station->attached ? keeper_validate(&station->keeper, tolerance_ns, step_back) :
				   HOLD_CAUSE;
	if (hold == HOLD_CLOCK)
		return regdev_fail(
			error, -ERANGE,
			"event time is %+.6f s from the system clock, which is not within %g s",
			station->keeper.findings.difference_ns / 1e9, tolerance_ns / 1e9);
	if (hold == HOLD_BEHIND)
		return regdev_fail(
			error, -ERANGE,
			"the time would go back; wait until it has caught up, or allow that with --step-back");
	if (hold || !give_scale(station, before))
		return regdev_fail(error, -EAGAIN, "there is no time to validate yet: %s",
				   report_explain(station, text));
	tell_state(station);
	return 0;
}

static void on_notice(const struct regdev_notice *notice, void *context)
{
	*(bool *)context = true;
}

static void on_notices(evutil_socket_t fd, short what, void *context)
{
	struct station *station = context;
	struct regdev_error error;
	bool noticed = false;

	if (regdev_monitor_dispatch(station->monitor, on_notice, &noticed, &error) < 0)
		log_limited(&station->trouble_log, LEVEL_WARNING, "time: %s", error.message);
	if (noticed)
		station_update(station);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
	station_update(context);
}

int station_create(struct event_base *base, const struct time_settings *settings,
		   struct station **created, struct regdev_error *error)
{
	struct timeval interval = delay_timeval(UPDATE_INTERVAL_NS);
	struct regdev_monitor *monitor;
	struct station *station;
	int status = regdev_monitor_open(&monitor, error);

	if (status)
		return status;
	station = must(calloc(1, sizeof(*station)));
	memcpy(&station->settings, settings, sizeof(*settings));
	station->base = base;
	station->monitor = monitor;
	station->link.settings = &station->settings;
	station->told.cause = CAUSE_STARTING;
	station->notices = must(event_new(base, regdev_monitor_fd(monitor), EV_READ | EV_PERSIST,
					  on_notices, station));
	station->timer = must(event_new(base, -1, EV_PERSIST, on_timer, station));
	exchange_prepare(station);
	event_add(station->notices, NULL);
	event_add(station->timer, &interval);
	event_active(station->timer, EV_TIMEOUT, 0);
	*created = station;
	return 0;
}

void station_destroy(struct station *station)
{
	if (!station)
		return;
	network_close(&station->network);
	cards_close(station);
	event_free(station->timer);
	event_free(station->notices);
	regdev_monitor_close(station->monitor);
	free(station);
}
