/* SPDX-License-Identifier: MIT */
/*
 * The sync client. A datagram counts only if it names the period that the link is in, and is newer
 * than all before it: so neither a late one nor a replay can change the time.
 */
#ifndef DAEMON_TIME_SLAVE_H
#define DAEMON_TIME_SLAVE_H

#include "daemon/time/datagram.h"
#include "daemon/time/health.h"

struct slave {
	struct schedule schedule;
	int64_t period_ns; /* the master's, once it is known */
	int64_t timed_raw_ns; /* since when a valid time is awaited */
	int64_t conflict_raw_ns; /* when two times were last given for one period; or 0 */

	/* Of the latest datagram that counted. */
	uint64_t master;
	uint64_t sequence;
	uint32_t period;
	enum regdev_fault fault;
	int64_t heard_raw_ns; /* 0 if there was none */

	unsigned int requests; /* sent in this round */
	int64_t request_raw_ns; /* when the next one is due */
};

enum hearing {
	HEARD_NEWS,
	HEARD_STALE, /* late, repeated, or about another link while ours has no master */
	HEARD_RIVAL,
};

/* @schedule is that of an earlier daemon, or empty. */
struct slave slave_start(const struct schedule *schedule, int64_t period_ns, int64_t now_raw_ns);
enum hearing slave_hear(struct slave *slave, const struct datagram *datagram, uint32_t link_period,
			int64_t now_raw_ns);
enum cause slave_cause(const struct slave *slave, int64_t now_raw_ns);
/* Whether the master has vouched for @link_period itself, since it began. */
bool slave_is_confirmed(const struct slave *slave, uint32_t link_period);
/* Whether to ask the master for the time now. */
bool slave_asks(struct slave *slave, int64_t time_out_ns, int64_t now_raw_ns);

/* Whether a datagram that names @period can be about the link that is in @link_period. */
bool period_is_current(uint32_t period, uint32_t link_period);

#endif
