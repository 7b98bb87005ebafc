/* SPDX-License-Identifier: MIT */
/* What a station says and hears in sync mode: the sync server, stamp server and sync client. */
#ifndef DAEMON_TIME_EXCHANGE_H
#define DAEMON_TIME_EXCHANGE_H

#include "daemon/time/station.h"

void exchange_prepare(struct station *station);
/* To be called after each step of the keeper, once the driver has the scale. */
void exchange_update(struct station *station);
/* Has the master repeat its broadcast now. A sync event out of turn would be a fault. */
int exchange_force_sync(struct station *station, struct regdev_error *error);

#endif
