// SPDX-License-Identifier: MIT
#include "daemon/time/health.h"

#include <stdlib.h>

static const struct {
	const char *name;
	enum regdev_fault fault;
	const char *text;
	bool heals; /* without an operator, as EventTime's master does when its PLL locks again */
} causes[CAUSES] = {
	[CAUSE_NONE] = { "none", REGDEV_FAULT_NONE, "the time is valid" },
	[CAUSE_STARTING] = { "starting", REGDEV_FAULT_SYNC_TIMEOUT, "the daemon has just started",
			     .heals = true },
	[CAUSE_NO_CARD] = { "no_card", REGDEV_FAULT_STREAM_LOST, "a timing card is away" },
	[CAUSE_DISABLED] = { "disabled", REGDEV_FAULT_STREAM_LOST,
			     "the receiver was switched off; switch it on, or restart regdevd" },
	[CAUSE_LINK] = { "link", REGDEV_FAULT_STREAM_LOST,
			 "the event link failed; check the fibre, the generator and event_clock" },
	[CAUSE_HEARTBEAT] = { "heartbeat", REGDEV_FAULT_STREAM_LOST,
			      "the heartbeat (0x7a) is missing; check the generator, or set heartbeat = no if it sends none" },
	[CAUSE_TICKS] = { "ticks", REGDEV_FAULT_TICK_FAIL,
			  "the ticks stalled or jumped; check that the generator sends what tick_source says" },
	[CAUSE_TICK_RATE] = { "tick_rate", REGDEV_FAULT_TICK_FAIL,
			      "the tick rate is more than 1 % off; check event_clock, tick_source and tick_rate" },
	[CAUSE_TICK_SOURCE] = { "tick_source", REGDEV_FAULT_TICK_FAIL,
				"the receiver's tick source was changed" },
	[CAUSE_NO_SYNC_EVENT] = { "no_sync_event", REGDEV_FAULT_SYNC_TIMEOUT,
				  "no sync event has come for three periods; check the master and sync_code" },
	[CAUSE_BAD_SYNC_EVENT] = { "bad_sync_event", REGDEV_FAULT_SYNC_TIMEOUT,
				   "a sync event came early, late or not at all" },
	[CAUSE_BAD_NUMBER] = { "bad_number", REGDEV_FAULT_SYNC_TIMEOUT,
			       "the second or period number on the link was not the next one" },
	[CAUSE_NOT_SECONDS] = { "not_seconds", REGDEV_FAULT_SYNC_TIMEOUT,
				"the link carries no POSIX seconds once a second; check that the master has mode = direct" },
	[CAUSE_NO_BROADCAST] = { "no_broadcast", REGDEV_FAULT_SYNC_TIMEOUT,
				 "the master has sent no time for three periods; check its state, the network and the key" },
	[CAUSE_TWO_MASTERS] = { "two_masters", REGDEV_FAULT_SYNC_TIMEOUT,
				"two masters give different times for this link; stop one" },
	[CAUSE_MASTER_UNLOCKED] = { "master_unlocked", REGDEV_FAULT_NTP_LOCK_LOST,
				    "the master is not locked to its reference; see regdevctl time there" },
	[CAUSE_UNLOCKED] = { "unlocked", REGDEV_FAULT_NTP_LOCK_LOST,
			     "the PLL is not locked to the system clock", .heals = true },
	[CAUSE_UNSYNCHRONISED] = { "unsynchronised", REGDEV_FAULT_NTP_LOCK_LOST,
				   "the system clock is not synchronised; run NTP, or set reference = trusted",
				   .heals = true },
	[CAUSE_LEAP_SECOND] = { "leap_second", REGDEV_FAULT_NTP_LOCK_LOST, "a leap second is due",
				.heals = true },
};

static const char *const hold_names[] = {
	[HOLD_NONE] = "nothing",	[HOLD_CAUSE] = "cause", [HOLD_SETTLING] = "settling",
	[HOLD_OPERATOR] = "validation", [HOLD_CLOCK] = "clock", [HOLD_BEHIND] = "catching_up",
};

static struct health release_unless(struct health health, enum hold hold)
{
	if (hold == HOLD_NONE)
		return (struct health){ .was_valid = true };
	health.hold = hold;
	return health;
}

static enum hold hold_of(const struct health_input *input, int64_t tolerance_ns, bool step_back)
{
	if (input->cause)
		return HOLD_CAUSE;
	if (!input->settled)
		return HOLD_SETTLING;
	if (llabs(input->difference_ns) >= tolerance_ns)
		return HOLD_CLOCK;
	return input->behind && !step_back ? HOLD_BEHIND : HOLD_NONE;
}

struct health health_step(struct health health, struct recovery_rule rule,
			  const struct health_input *input)
{
	/* The first time is not checked: this host may be waiting to set its clock by it. */
	enum hold hold = hold_of(input, health.was_valid ? rule.tolerance_ns : INT64_MAX, false);

	if (input->cause)
		health.cause = input->cause;
	if (!rule.manual)
		health.unconfirmed = CAUSE_NONE;
	else if (input->cause && health.was_valid && !causes[input->cause].heals)
		health.unconfirmed = input->cause;
	if (!health.cause)
		return health;
	if (health.unconfirmed && hold != HOLD_CAUSE && hold != HOLD_SETTLING) {
		health.cause = health.unconfirmed;
		hold = HOLD_OPERATOR;
	}
	return release_unless(health, hold);
}

struct health health_validate(struct health health, int64_t tolerance_ns, bool step_back,
			      const struct health_input *input)
{
	if (!health.cause)
		return health;
	return release_unless(health, hold_of(input, tolerance_ns, step_back));
}

enum regdev_fault cause_fault(enum cause cause)
{
	return causes[cause].fault;
}

const char *cause_name(enum cause cause)
{
	return causes[cause].name;
}

const char *cause_text(enum cause cause)
{
	return causes[cause].text;
}

const char *hold_name(enum hold hold)
{
	return hold_names[hold];
}
