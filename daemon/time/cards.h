/* SPDX-License-Identifier: MIT */
/* Takes a station's cards into use, and follows them through removal and return. */
#ifndef DAEMON_TIME_CARDS_H
#define DAEMON_TIME_CARDS_H

#include "daemon/time/station.h"

/* Returns whether the keeper can be stepped; its input has then been read. */
bool cards_refresh(struct station *station);
int cards_set_sender(struct station *station, struct regdev_sender sender,
		     struct regdev_error *error);
void cards_close(struct station *station);

#endif
