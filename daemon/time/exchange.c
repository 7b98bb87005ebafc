// SPDX-License-Identifier: MIT
#include "daemon/time/exchange.h"

#include "lib/common/clock.h"

#include <errno.h>
#include <regdev/time.h>

#define FORCED_SYNC_INTERVAL_NS (100 * MILLISECOND_NS)

static int send_to_all(struct station *station, enum datagram_type type, uint16_t port)
{
	struct datagram datagram = keeper_datagram(&station->keeper, type);
	struct regdev_error error;
	int status = network_send_all(&station->network, &datagram, port, &error);

	station_note(station, TROUBLE_SENDING, status, &error);
	return status;
}

static int broadcast(struct station *station)
{
	const struct time_settings *settings = &station->settings;
	int status = send_to_all(station, DATAGRAM_BROADCAST, settings->slave_port);

	station->announced = cause_fault(station->keeper.health.cause);
	/* For another master to hear. */
	if (!settings->addresses.count)
		send_to_all(station, DATAGRAM_BROADCAST, settings->master_port);
	return status;
}

static void note_rival(struct station *station, struct endpoint from)
{
	char text[ENDPOINT_TEXT_SIZE];
	struct regdev_error error;

	station->tallies[TALLY_RIVALS]++;
	station->rival_raw_ns = station->input.reference.raw_ns;
	regdev_fail(&error, -EEXIST,
		    "a second master sends from %s; stop it, or give each link its own ports",
		    endpoint_format(from, text));
	station_note(station, TROUBLE_RIVAL, error.code, &error);
}

static void note_refusal(struct station *station, enum datagram_verdict verdict,
			 struct endpoint from)
{
	static const char *const reasons[] = {
		[DATAGRAM_MALFORMED] = "is not one of regdev's; check who else uses the port",
		[DATAGRAM_OTHER_VERSION] = "has another version of the protocol; update regdev",
		[DATAGRAM_WRONG_KEY] = "has another key; give all hosts the same key_file",
	};
	char text[ENDPOINT_TEXT_SIZE];
	struct regdev_error error;

	station->tallies[TALLY_REJECTED]++;
	station->refused_raw_ns = station->input.reference.raw_ns;
	regdev_fail(&error, -EBADMSG, "a datagram from %s %s", endpoint_format(from, text),
		    reasons[verdict]);
	station_note(station, TROUBLE_DATAGRAMS, error.code, &error);
}

/* No answer while the time is invalid, so that the asker gives up. */
static void serve_time(struct station *station, const struct datagram *request,
		       struct endpoint from)
{
	struct datagram reply = keeper_datagram(&station->keeper, DATAGRAM_TIME_REPLY);
	struct regdev_time now;

	if (reply.fault || !regdev_time_now(station->link.receiver, &now))
		return;
	reply.echo = request->sequence;
	reply.now_ns = now.time_ns;
	network_send(&station->network, &reply, from, NULL);
}

static void master_hears(struct station *station, const struct datagram *datagram,
			 struct endpoint from)
{
	int64_t now_raw_ns = read_clock_ns(CLOCK_MONOTONIC_RAW);

	if (datagram->type == DATAGRAM_TIME_REQUEST) {
		serve_time(station, datagram, from);
	} else if (datagram->type != DATAGRAM_SYNC_REQUEST) {
		note_rival(station, from);
	} else if (period_is_current(datagram->period, station->keeper.watch.period) &&
		   now_raw_ns - station->forced_raw_ns >= FORCED_SYNC_INTERVAL_NS) {
		station->forced_raw_ns = now_raw_ns;
		broadcast(station);
	} else {
		station->tallies[TALLY_STALE]++;
	}
}

static void slave_hears(struct station *station, const struct datagram *datagram,
			struct endpoint from)
{
	enum hearing hearing = HEARD_STALE;
	struct regdev_status status;

	if (datagram->type >= DATAGRAM_BROADCAST &&
	    !regdev_card_status(station->link.receiver, &status, NULL))
		hearing = slave_hear(&station->keeper.slave, datagram, status.time.period,
				     read_clock_ns(CLOCK_MONOTONIC_RAW));
	if (hearing == HEARD_RIVAL)
		note_rival(station, from);
	if (hearing == HEARD_STALE)
		station->tallies[TALLY_STALE]++;
	else
		station_update(station);
}

static void receive(void *context, enum datagram_verdict verdict, const struct datagram *datagram,
		    struct endpoint from)
{
	struct station *station = context;

	if (verdict != DATAGRAM_GOOD) {
		note_refusal(station, verdict, from);
		return;
	}
	if (!station->attached || datagram->sender == station->keeper.identity)
		return;
	station->tallies[TALLY_RECEIVED]++;
	if (is_master(&station->settings))
		master_hears(station, datagram, from);
	else
		slave_hears(station, datagram, from);
}

void exchange_prepare(struct station *station)
{
	station->network = (struct network){
		.settings = &station->settings,
		.base = station->base,
		.receive = receive,
		.context = station,
	};
	/* So that a master which takes over from an earlier one speaks at once. */
	station->announced = REGDEV_FAULT_SYNC_TIMEOUT;
}

static void forget_old_troubles(struct station *station, int64_t now_raw_ns)
{
	int64_t before_ns = now_raw_ns - SILENT_PERIODS * keeper_limits(&station->keeper).period_ns;

	if (station->rival_raw_ns < before_ns)
		station_note(station, TROUBLE_RIVAL, 0, NULL);
	if (station->refused_raw_ns < before_ns)
		station_note(station, TROUBLE_DATAGRAMS, 0, NULL);
}

void exchange_update(struct station *station)
{
	const struct time_settings *settings = &station->settings;
	int64_t now_raw_ns = station->input.reference.raw_ns;
	struct keeper *keeper = &station->keeper;
	struct regdev_error error;
	int status;

	if (settings->mode != MODE_SYNC)
		return;
	status = network_open(&station->network, &error);
	station_note(station, TROUBLE_SOCKET, status, &error);
	forget_old_troubles(station, now_raw_ns);
	if (status)
		return;
	if (!is_master(settings)) {
		if (slave_asks(&keeper->slave, settings->time_out_ns, now_raw_ns))
			send_to_all(station, DATAGRAM_TIME_REQUEST, settings->master_port);
	} else if (keeper->watch.began || station->announced != cause_fault(keeper->health.cause)) {
		broadcast(station);
	}
}

int exchange_force_sync(struct station *station, struct regdev_error *error)
{
	int status;

	if (station->settings.mode != MODE_SYNC)
		return regdev_fail(error, -EOPNOTSUPP, "direct mode has no broadcasts to force");
	if (!station->attached)
		return regdev_fail(error, -ENODEV, "%s", station->troubles[TROUBLE_CARDS].message);
	if (is_master(&station->settings))
		status = broadcast(station);
	else
		status = send_to_all(station, DATAGRAM_SYNC_REQUEST, station->settings.master_port);
	if (status)
		return regdev_fail(error, status, "%s", station->troubles[TROUBLE_SENDING].message);
	return 0;
}
