/* SPDX-License-Identifier: MIT */
/* Readiness and watchdog for systemd. Without libsystemd, or another supervisor, these do nothing. */
#ifndef DAEMON_SUPERVISOR_H
#define DAEMON_SUPERVISOR_H

#include <event2/event.h>

void supervisor_ready(const char *status);
void supervisor_reloading(void);
void supervisor_stopping(void);

/* Returns the timer that feeds the watchdog from the loop, or NULL if none is wanted. */
struct event *supervisor_start_watchdog(struct event_base *base);

#endif
