// SPDX-License-Identifier: MIT
#include "daemon/time/slave.h"

#include "daemon/time/watch.h"
#include "lib/common/clock.h"

#define REQUESTS_PER_ROUND 4
#define ROUND_INTERVAL_NS (60 * SECOND_NS)

static void take_schedule(struct slave *slave, const struct schedule *schedule)
{
	slave->schedule = *schedule;
	if (schedule->count)
		slave->period_ns = schedule->length_ns[schedule->count - 1];
}

struct slave slave_start(const struct schedule *schedule, int64_t period_ns, int64_t now_raw_ns)
{
	struct slave slave = { .period_ns = period_ns, .timed_raw_ns = now_raw_ns };

	take_schedule(&slave, schedule);
	return slave;
}

bool period_is_current(uint32_t period, uint32_t link_period)
{
	/* A datagram can overtake the interrupt of its sync event, or be late by a period or two. */
	return link_period + 1 - period <= SILENT_PERIODS;
}

static bool is_recent(const struct slave *slave, int64_t raw_ns, int64_t now_raw_ns)
{
	return raw_ns && now_raw_ns - raw_ns <= SILENT_PERIODS * slave->period_ns;
}

enum hearing slave_hear(struct slave *slave, const struct datagram *datagram, uint32_t link_period,
			int64_t now_raw_ns)
{
	bool known = slave->heard_raw_ns && datagram->sender == slave->master;
	bool rival = !known && is_recent(slave, slave->heard_raw_ns, now_raw_ns);

	if (!period_is_current(datagram->period, link_period))
		return rival ? HEARD_RIVAL : HEARD_STALE;
	if (known && datagram->sequence <= slave->sequence)
		return HEARD_STALE;
	if (!schedule_agrees(&slave->schedule, &datagram->schedule)) {
		slave->conflict_raw_ns = now_raw_ns;
		return HEARD_RIVAL;
	}
	if (rival && period_is_current(slave->period, link_period))
		return HEARD_RIVAL;
	slave->master = datagram->sender;
	slave->sequence = datagram->sequence;
	slave->period = datagram->period;
	slave->fault = datagram->fault;
	slave->heard_raw_ns = now_raw_ns;
	/* As in EventTime, the master's other faults are silence. */
	if (!datagram->fault || datagram->fault == REGDEV_FAULT_NTP_LOCK_LOST)
		slave->timed_raw_ns = now_raw_ns;
	if (!datagram->fault)
		take_schedule(slave, &datagram->schedule);
	return HEARD_NEWS;
}

enum cause slave_cause(const struct slave *slave, int64_t now_raw_ns)
{
	if (is_recent(slave, slave->conflict_raw_ns, now_raw_ns))
		return CAUSE_TWO_MASTERS;
	if (!is_recent(slave, slave->timed_raw_ns, now_raw_ns))
		return CAUSE_NO_BROADCAST;
	return slave->fault == REGDEV_FAULT_NTP_LOCK_LOST ? CAUSE_MASTER_UNLOCKED : CAUSE_NONE;
}

bool slave_is_confirmed(const struct slave *slave, uint32_t link_period)
{
	return slave->heard_raw_ns && !slave->fault && slave->period == link_period;
}

bool slave_asks(struct slave *slave, int64_t time_out_ns, int64_t now_raw_ns)
{
	if (is_recent(slave, slave->heard_raw_ns, now_raw_ns)) {
		slave->requests = 0;
		slave->request_raw_ns = 0;
		return false;
	}
	if (now_raw_ns < slave->request_raw_ns)
		return false;
	slave->requests = (slave->requests + 1) % REQUESTS_PER_ROUND;
	slave->request_raw_ns = now_raw_ns + (slave->requests ? time_out_ns : ROUND_INTERVAL_NS);
	return true;
}
