// SPDX-License-Identifier: MIT
#include "daemon/supervisor.h"

#include "daemon/log.h"
#include "lib/common/clock.h"

#include <inttypes.h>
#include <string.h>

#ifdef HAVE_SYSTEMD
#include <systemd/sd-daemon.h>
#else
#define sd_notify(...) ((void)0)
#define sd_notifyf(...) ((void)0)
#define sd_watchdog_enabled(...) 0
#endif

#define FEEDS_PER_TIMEOUT 3

void supervisor_ready(const char *status)
{
	sd_notifyf(0, "READY=1\nSTATUS=%.*s", (int)strcspn(status, "\n"), status);
}

void supervisor_reloading(void)
{
	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, monotonic_ns() / 1000);
}

void supervisor_stopping(void)
{
	sd_notify(0, "STOPPING=1");
}

static void feed_watchdog(evutil_socket_t fd, short events, void *context)
{
	sd_notify(0, "WATCHDOG=1");
}

struct event *supervisor_start_watchdog(struct event_base *base)
{
	uint64_t timeout_us = 0;
	struct timeval period;
	struct event *timer;

	if (sd_watchdog_enabled(0, &timeout_us) <= 0)
		return NULL;
	period = delay_timeval((int64_t)timeout_us * 1000 / FEEDS_PER_TIMEOUT);
	timer = must(event_new(base, -1, EV_PERSIST, feed_watchdog, NULL));
	event_add(timer, &period);
	return timer;
}
