/* SPDX-License-Identifier: MIT */
/* Sets MRF cards up for event time. A register that is already right is not written. */
#ifndef DAEMON_TIME_MRF_H
#define DAEMON_TIME_MRF_H

#include "daemon/time/settings.h"

#include <regdev/card.h>

struct link_setup {
	const struct time_settings *settings;
	struct regdev_card *receiver;
	struct regdev_card *generator; /* NULL on a slave */
	struct rates rates;
	uint32_t synthesiser; /* a word for the event clock, or 0 if none is known */
};

enum link_counter {
	COUNTER_SYNC,
	COUNTER_TICK,
	COUNTER_HEARTBEAT,
};

/* Finds the event clock, from the settings or else the cards, and fills in the rest of @link. */
int mrf_find_rates(struct link_setup *link, struct regdev_error *error);
struct regdev_clocking mrf_clocking(const struct link_setup *link);
int mrf_set_up_receiver(const struct link_setup *link, struct regdev_error *error);
/* Returns 1 if the clock, the ticks or the sync event had to be changed, else 0 or an error. */
int mrf_set_up_generator(const struct link_setup *link, struct regdev_error *error);

int mrf_get_divider(const struct link_setup *link, enum link_counter counter, uint32_t *cycles,
		    struct regdev_error *error);
int mrf_set_divider(const struct link_setup *link, enum link_counter counter, uint32_t cycles,
		    struct regdev_error *error);

#endif
