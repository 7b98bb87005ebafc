// SPDX-License-Identifier: MIT
#include "daemon/time/report.h"

#include "lib/common/clock.h"

#include <math.h>
#include <regdev/time.h>
#include <stdio.h>

static const struct {
	const char *name;
	const char *help;
} tallies[TALLIES] = {
	[TALLY_SYNCS] = { "syncs", "Sync events seen." },
	[TALLY_FAULTS] = { "faults", "Times that the time became invalid." },
	[TALLY_OUTLIERS] = { "outliers", "Samples that the PLL rejected." },
	[TALLY_LOCK_LOSSES] = { "lock_losses", "Times that the PLL lost its lock." },
	[TALLY_SENT] = { "datagrams_sent", "Datagrams sent." },
	[TALLY_RECEIVED] = { "datagrams_received", "Well-formed datagrams from other hosts." },
	[TALLY_STALE] = { "datagrams_stale", "Datagrams that were late, repeated or replayed." },
	[TALLY_REJECTED] = { "datagrams_rejected", "Datagrams with a wrong form, version or key." },
	[TALLY_RIVALS] = { "datagrams_rival", "Datagrams from a second master." },
};

/* What is measured at the moment of asking. NAN stands for what is not known. */
struct reading {
	struct regdev_time time;
	bool valid;
	enum regdev_fault fault;
	double offset_ns;
	double nominal_hz, measured_hz;
};

static int role_value(const struct time_settings *settings)
{
	return 2 * (settings->mode == MODE_DIRECT) + !is_master(settings);
}

const char *report_role_name(const struct time_settings *settings)
{
	static const char *const names[] = { "EVT_sync_master", "EVT_sync_slave",
					     "EVT_direct_master", "EVT_direct_slave" };

	return names[role_value(settings)];
}

static struct health health_of(const struct station *station)
{
	if (!station->attached)
		return (struct health){ .cause = CAUSE_NO_CARD, .hold = HOLD_CAUSE };
	return station->keeper.health;
}

static void describe_hold(const struct station *station, enum hold hold, char *text, size_t size)
{
	const struct keeper *keeper = &station->keeper;
	int64_t time_ns = station->input.reference.time_ns + keeper->findings.difference_ns;

	if (hold == HOLD_SETTLING)
		snprintf(text, size, ". Waiting for good sync events%s",
			 station->settings.mode == MODE_SYNC && !is_master(&station->settings) ?
				 " and the master's broadcast" :
				 "");
	else if (hold == HOLD_OPERATOR)
		snprintf(
			text, size,
			". That is over, and event time is %+.6f s from the system clock; confirm it with regdevctl time --validate SECONDS",
			keeper->findings.difference_ns / 1e9);
	else if (hold == HOLD_CLOCK)
		snprintf(
			text, size,
			". That is over, but event time is %+.6f s from the system clock; correct the one that is wrong, or use regdevctl time --validate SECONDS",
			keeper->findings.difference_ns / 1e9);
	else if (hold == HOLD_BEHIND)
		snprintf(
			text, size,
			". That is over, but the time has gone back, and passes the last valid one in %.1f s; wait, or use regdevctl time --validate SECONDS --step-back",
			(station->input.status.time.floor_time_ns - time_ns) / 1e9);
}

const char *report_explain(const struct station *station, char text[EXPLANATION_SIZE])
{
	const struct regdev_error *cards = &station->troubles[TROUBLE_CARDS];
	struct health health = health_of(station);
	int length = snprintf(text, EXPLANATION_SIZE, "%s",
			      cards->code ? cards->message : cause_text(health.cause));

	describe_hold(station, health.hold, text + length, EXPLANATION_SIZE - length);
	return text;
}

static struct reading read_station(const struct station *station)
{
	const struct keeper *keeper = &station->keeper;
	struct reading reading = { .offset_ns = NAN, .nominal_hz = NAN, .measured_hz = NAN };

	reading.fault = cause_fault(health_of(station).cause);
	if (!station->attached)
		return reading;
	reading.valid = regdev_time_now(station->link.receiver, &reading.time);
	if (!reading.fault)
		reading.fault = reading.time.fault;
	reading.offset_ns = keeper_offset_ns(keeper, &station->input);
	reading.nominal_hz = 1e9 / rates_tick_ns(&station->link.rates);
	reading.measured_hz = keeper_tick_hz(keeper, &station->input.status.time);
	if (!reading.measured_hz)
		reading.measured_hz = NAN;
	return reading;
}

static uint64_t tally(const struct station *station, enum tally which)
{
	return which == TALLY_SENT ? station->network.sent : station->tallies[which];
}

static json_t *number_or_null(double value)
{
	return isfinite(value) ? json_real(value) : json_null();
}

/* A path or a program's output need not be UTF-8, and a message may be cut within a character. */
static json_t *text_value(const char *text)
{
	char plain[EXPLANATION_SIZE];
	json_t *value = json_string(text);

	if (value)
		return value;
	snprintf(plain, sizeof(plain), "%s", text);
	for (char *c = plain; *c; c++)
		if (*c & 0x80)
			*c = '?';
	return json_string(plain);
}

static void add_settings(const struct station *station, json_t *status)
{
	const struct time_settings *settings = &station->settings;
	bool master = is_master(settings);
	struct regdev_info info = { 0 };

	if (station->attached)
		regdev_card_info(station->link.receiver, &info, NULL);
	json_object_update_new(
		status,
		json_pack("{s:s, s:i, s:s, s:b, s:o, s:s, s:o, s:s?, s:f, s:f, s:i, s:i, s:f}",
			  "role", report_role_name(settings), "role_value", role_value(settings),
			  "mode", mode_names[settings->mode], "master", master, "receiver",
			  text_value(settings->receiver), "receiver_alias", info.alias, "generator",
			  master ? text_value(settings->generator) : json_null(), "steer",
			  master ? steer_names[settings->steer] : NULL, "sync_rate",
			  settings->sync_rate_ns / 1e9, "recovery_tolerance",
			  settings->recovery_tolerance_ns / 1e9, "master_port",
			  settings->master_port, "slave_port", settings->slave_port, "time_out",
			  settings->time_out_ns / 1e9));
}

static void add_state(const struct station *station, const struct reading *reading, json_t *status)
{
	struct health health = health_of(station);
	char text[EXPLANATION_SIZE];

	json_object_update_new(
		status,
		json_pack("{s:b, s:I, s:o, s:s, s:i, s:s, s:s, s:o, s:b}", "valid", reading->valid,
			  "time_ns", (json_int_t)reading->time.time_ns, "error_ns",
			  reading->valid ? json_integer(reading->time.error_ns) : json_null(),
			  "fault", regdev_fault_name(reading->fault), "fault_value", reading->fault,
			  "cause", cause_name(health.cause), "waiting_for", hold_name(health.hold),
			  "explanation",
			  text_value(reading->valid || health.cause ?
					     report_explain(station, text) :
					     regdev_reason_text(reading->time.reason)),
			  "locked", station->attached && !station->keeper.master.cause));
	json_object_set_new(status, "offset_ns", number_or_null(reading->offset_ns));
	json_object_set_new(status, "tick_rate_hz", number_or_null(reading->nominal_hz));
	json_object_set_new(status, "measured_tick_rate_hz", number_or_null(reading->measured_hz));
	json_object_set_new(status, "rate_ppm",
			    number_or_null((reading->measured_hz / reading->nominal_hz - 1) * 1e6));
}

json_t *report_status(const struct station *station)
{
	json_t *status = must(json_object()), *warnings = json_array(), *counters = json_object();
	struct reading reading = read_station(station);

	add_state(station, &reading, status);
	add_settings(station, status);
	for (int i = TROUBLE_CARDS + 1; i < TROUBLES; i++)
		if (station->troubles[i].code)
			json_array_append_new(warnings, text_value(station->troubles[i].message));
	for (int i = 0; i < TALLIES; i++)
		json_object_set_new(counters, tallies[i].name, json_integer(tally(station, i)));
	json_object_set_new(status, "warnings", warnings);
	json_object_set_new(status, "counters", counters);
	return status;
}

static void gauge_if_known(struct metrics *metrics, const char *name, const char *help,
			   double value)
{
	if (isfinite(value))
		metrics_single(metrics, name, METRIC_GAUGE, help, value);
}

void report_metrics(const struct station *station, struct metrics *metrics)
{
	struct reading reading = read_station(station);

	metrics_family(metrics, "regdev_time_info", METRIC_GAUGE,
		       "This host's part in event time.");
	metrics_sample(metrics, 1, "role", report_role_name(&station->settings), "receiver",
		       station->settings.receiver, NULL);
	gauge_if_known(metrics, "regdev_time_valid", "Whether event time is valid.", reading.valid);
	gauge_if_known(metrics, "regdev_time_fault", "The fault state; 0 is none.", reading.fault);
	gauge_if_known(metrics, "regdev_time_error_seconds", "The error bound of a valid time.",
		       reading.valid ? reading.time.error_ns / 1e9 : NAN);
	gauge_if_known(metrics, "regdev_time_offset_seconds", "Event time minus the system clock.",
		       reading.offset_ns / 1e9);
	gauge_if_known(metrics, "regdev_time_tick_rate_hertz", "The measured tick rate.",
		       reading.measured_hz);
	for (int i = 0; i < TALLIES; i++) {
		char name[64];

		snprintf(name, sizeof(name), "regdev_time_%s_total", tallies[i].name);
		metrics_single(metrics, name, METRIC_COUNTER, tallies[i].help, tally(station, i));
	}
}
