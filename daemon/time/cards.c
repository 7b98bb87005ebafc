// SPDX-License-Identifier: MIT
#include "daemon/time/cards.h"

#include "lib/common/clock.h"

#include <errno.h>
#include <regdev/time.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

#define RESTORE_INTERVAL_NS SECOND_NS

static int open_card(struct regdev_card **card, const char *name, enum regdev_kind kind,
		     struct regdev_error *error)
{
	struct regdev_info info;
	int status =
		*card ? regdev_card_connect(*card, error) :
			regdev_card_open(card, name, REGDEV_OPEN_WRITE | REGDEV_OPEN_MANUAL, error);

	if (!status)
		status = regdev_card_info(*card, &info, error);
	if (!status && info.kind != kind)
		return regdev_fail(error, -EINVAL, "%s is a %s, not a %s; see regdevctl list", name,
				   regdev_kind_name(info.kind), regdev_kind_name(kind));
	return status;
}

static int open_cards(struct link_setup *link, struct regdev_error *error)
{
	const struct time_settings *settings = link->settings;
	struct regdev_error why;
	int status = open_card(&link->receiver, settings->receiver, REGDEV_KIND_RECEIVER, &why);

	if (status)
		return regdev_fail(error, status, "%s%s",
				   is_master(settings) ?
					   "a master needs a receiver card that can interrupt: " :
					   "",
				   why.message);
	if (!is_master(settings))
		return 0;
	return open_card(&link->generator, settings->generator, REGDEV_KIND_GENERATOR, error);
}

/* Odd while the card is away. */
static uint32_t epoch_of(struct regdev_card *card)
{
	struct regdev_status status;

	if (!card)
		return 0;
	return regdev_card_status(card, &status, NULL) ? 1 : status.epoch;
}

static int read_input(struct station *station, struct regdev_error *error)
{
	struct keeper_input *input = &station->input;
	int status = regdev_card_status(station->link.receiver, &input->status, error);
	struct regdev_error why;

	input->reference = reference_read();
	if (station->steering.link)
		station_note(station, TROUBLE_STEERING,
			     steering_get(&station->steering, &input->gain_ns, &why), &why);
	return status;
}

int cards_set_sender(struct station *station, struct regdev_sender sender,
		     struct regdev_error *error)
{
	struct regdev_info info;
	int status = regdev_card_info(station->link.receiver, &info, error);

	if (status)
		return status;
	if (sender.flags & REGDEV_SENDER_ON)
		memcpy(sender.receiver, info.alias, sizeof(sender.receiver));
	else
		sender = (struct regdev_sender){ 0 };
	return regdev_time_set_sender(station->link.generator, &sender, error);
}

static int take_generator(struct station *station, struct legacy *legacy,
			  struct regdev_error *error)
{
	int changed = mrf_set_up_generator(&station->link, error);
	struct regdev_sender sender;
	struct regdev_info info;

	if (changed < 0)
		return changed;
	if (regdev_time_get_sender(station->link.generator, &sender, error) ||
	    regdev_card_info(station->link.receiver, &info, error))
		return error->code;
	legacy->link_runs = !changed && (sender.flags & REGDEV_SENDER_ON) &&
			    !strncmp(sender.receiver, info.alias, sizeof(info.alias));
	steering_open(&station->steering, &station->link, station->base);
	return 0;
}

static uint64_t random_seed(void)
{
	uint64_t seed;

	if (getrandom(&seed, sizeof(seed), GRND_NONBLOCK) != sizeof(seed))
		seed = (uint64_t)wall_clock_ns() * getpid();
	return seed;
}

static int attach(struct station *station, struct regdev_error *error)
{
	struct link_setup *link = &station->link;
	struct legacy legacy = { 0 };

	if (open_cards(link, error))
		return error->code;
	station->receiver_epoch = epoch_of(link->receiver);
	station->generator_epoch = epoch_of(link->generator);
	if (mrf_find_rates(link, error) || mrf_set_up_receiver(link, error) ||
	    regdev_time_get_scale(link->receiver, &legacy.scale, error) ||
	    (link->generator && take_generator(station, &legacy, error)))
		return error->code;
	/* A card that was plugged in anew has forgotten what this daemon still knows. */
	if (station->keeper.settings)
		keeper_scale(&station->keeper, &station->input, &legacy.scale);
	if (read_input(station, error))
		return error->code;
	keeper_start(&station->keeper, &station->settings, &link->rates, random_seed(), &legacy,
		     &station->input);
	station->scale = (struct regdev_scale){ 0 };
	if (link->generator && station->keeper.master.cause)
		return cards_set_sender(station, (struct regdev_sender){ 0 }, error);
	return 0;
}

static void detach(struct station *station)
{
	struct regdev_scale scale;

	station->attached = false;
	steering_close(&station->steering);
	keeper_lose_card(&station->keeper);
	keeper_scale(&station->keeper, &station->input, &scale);
	/* This fails if it is the receiver that has gone, which has then withdrawn the time. */
	regdev_time_set_scale(station->link.receiver, &scale, NULL);
}

/*
 * Takes back a tick source that another program has changed. A card or an event that was switched
 * off stays off: whoever did that may want the equipment to stop.
 */
static int restore_clocking(struct station *station, struct regdev_error *error)
{
	struct regdev_clocking clocking = mrf_clocking(&station->link);
	int64_t now_raw_ns = station->input.reference.raw_ns;
	int status;

	if (now_raw_ns - station->restored_raw_ns < RESTORE_INTERVAL_NS ||
	    !memcmp(&clocking, &station->input.status.time.clocking, sizeof(clocking)))
		return 0;
	station->restored_raw_ns = now_raw_ns;
	status = regdev_time_set_clocking(station->link.receiver, &clocking, error);
	return status ? status : read_input(station, error);
}

bool cards_refresh(struct station *station)
{
	struct regdev_error error;
	int status;

	if (station->attached && (epoch_of(station->link.receiver) != station->receiver_epoch ||
				  epoch_of(station->link.generator) != station->generator_epoch))
		detach(station);
	if (!station->attached) {
		status = attach(station, &error);
		station->attached = !status;
		if (status)
			steering_close(&station->steering);
	} else {
		status = read_input(station, &error);
		if (!status)
			status = restore_clocking(station, &error);
		if (status)
			detach(station);
	}
	station_note(station, TROUBLE_CARDS, status, &error);
	return station->attached;
}

void cards_close(struct station *station)
{
	steering_close(&station->steering);
	if (station->link.receiver)
		regdev_card_close(station->link.receiver);
	if (station->link.generator)
		regdev_card_close(station->link.generator);
}
