// SPDX-License-Identifier: MIT
/* Which writes are taken, how long they may wait, and when their outcome is told. */
#include "daemon/lcp/session_private.h"

#define SETTING_WAIT_NS (5 * SECOND_NS)
#define TRIGGER_WAIT_NS (2 * SECOND_NS)
/* A saved boot time is only this exact. */
#define SAME_BOOT_NS (3 * SECOND_NS)

bool lcp_write_is_trigger(const struct lcp_write *write)
{
	return write->address >= REGDEV_LCP_WO;
}

/* Such a write waits for the controller, instead of failing at once. */
static bool is_held(const struct lcp_session *session, const struct lcp_write *write)
{
	return write == &session->replay || (write->initialising && !lcp_write_is_trigger(write));
}

static bool must_yield(const struct lcp_session *session, const struct lcp_write *write)
{
	return write->initialising && session->options.resend != REGDEV_RESEND_AFTER_IOC_RESTART;
}

static int64_t patience_ns(const struct lcp_session *session, const struct lcp_write *write)
{
	if (lcp_write_is_trigger(write))
		return TRIGGER_WAIT_NS;
	if (write == &session->replay)
		return session->options.replay_ns;
	return write->initialising ? session->options.hold_ns : SETTING_WAIT_NS;
}

static void hand_back(struct lcp_session *session, struct lcp_write *write)
{
	struct lcp_counters *counters = &session->counters;
	int result = write->outcome.code;

	counters->writes_done += !result;
	counters->writes_unknown += result == -ETIMEDOUT;
	counters->writes_failed += result && result != -ETIMEDOUT && result != -EALREADY;
	if (write != &session->replay) {
		session->hooks->write_done(session->context, write);
	} else if (result) {
		counters->writes_dropped++;
		lcp_log(session, LEVEL_WARNING,
			"dropped the write of %#x to %#x that was in flight when the daemon ended: %s",
			*write->values, write->address, write->outcome.message);
	} else {
		lcp_log(session, LEVEL_INFO,
			"completed the write of %#x to %#x that was in flight when the daemon ended",
			*write->values, write->address);
	}
}

void lcp_write_finish(struct lcp_session *session, struct lcp_write *write)
{
	struct lcp_intent *intent = &session->memory->facts.intent;
	bool owns_intent = write == session->active_write || write == &session->replay;

	if (write == session->active_write)
		session->active_write = NULL;
	if (write == &session->resend)
		return;
	/* The outcome waits for this too: a write reported as failed must never be replayed. */
	if (owns_intent && intent->address) {
		intent->address = 0;
		write->awaited_version = lcp_remember(session);
	}
	if (write->outcome.code && write->acted && write->count > 1)
		regdev_fail(&write->outcome, write->outcome.code, "%s (after %u of %u registers)",
			    write->outcome.message, write->index, write->count);
	TAILQ_REMOVE(&session->writes, write, link);
	if (write->awaited_version) {
		TAILQ_INSERT_TAIL(&session->unstored_writes, write, link);
	} else {
		session->write_count--;
		hand_back(session, write);
	}
}

static void deliver_first(struct lcp_session *session)
{
	struct lcp_write *write = TAILQ_FIRST(&session->unstored_writes);

	TAILQ_REMOVE(&session->unstored_writes, write, link);
	session->write_count--;
	if (!write->outcome.code && session->memory->saved < write->awaited_version)
		regdev_fail(
			&write->outcome, -ENOSPC,
			"the controller has the value, but the store does not, so a restart may lose it");
	hand_back(session, write);
}

void lcp_writes_deliver(struct lcp_session *session)
{
	const struct lcp_write *write;

	while ((write = TAILQ_FIRST(&session->unstored_writes)) &&
	       write->awaited_version <= session->memory->settled)
		deliver_first(session);
}

bool lcp_write_advance(struct lcp_session *session, struct lcp_write *write)
{
	write->step = LCP_WRITE_START;
	if (write->acted)
		write->deadline_ns = session->now_ns + patience_ns(session, write);
	if (++write->index < write->count)
		return true;
	if (!write->acted)
		regdev_fail(&write->outcome, -EALREADY,
			    "not sent: a value from start-up yields to the stored or live setting");
	lcp_write_finish(session, write);
	return false;
}

static uint32_t unset_bits(const struct lcp_session *session, uint32_t address)
{
	const struct lcp_setting *setting = lcp_setting_find(session, address);

	return setting ? ~setting->mask : UINT32_MAX;
}

static bool is_same_boot(const struct lcp_session *session, const struct lcp_write *write)
{
	const struct lcp_uptime *uptime = &session->memory->facts.uptime;

	return write->knows_boot && uptime->known &&
	       uptime->boot_ns - write->boot_ns <= SAME_BOOT_NS;
}

uint32_t lcp_write_claim_bits(struct lcp_session *session, struct lcp_write *write)
{
	uint32_t address = write->address + write->index, bits = write->mask;

	if (!must_yield(session, write))
		return bits;
	if (lcp_write_is_trigger(write))
		return 0;
	bits &= unset_bits(session, address);
	if (!bits ||
	    (session->options.resend != REGDEV_RESEND_NEVER && !is_same_boot(session, write)))
		return bits;
	lcp_setting_put(session, address, write->values[write->index], bits);
	write->awaited_version = session->memory->version;
	return 0;
}

/* Whether it is certain, without hearing from the controller, that nothing will be sent. */
static bool yields_entirely(const struct lcp_session *session, const struct lcp_write *write)
{
	if (!must_yield(session, write) || session->options.read_only)
		return false;
	if (lcp_write_is_trigger(write) || session->options.resend == REGDEV_RESEND_NEVER)
		return true;
	for (uint32_t i = 0; i < write->count; i++)
		if (write->mask & unset_bits(session, write->address + i))
			return false;
	return true;
}

/* Finishes @write if it may not wait any longer, and says whether it did. */
static bool expire(struct lcp_session *session, struct lcp_write *write)
{
	struct regdev_error obstacle = { .message = "the controller or the daemon was busy" };
	int blocked = lcp_check_ready(session, true, &obstacle);

	if (write->step == LCP_WRITE_READ_BACK ||
	    (write == session->active_write && lcp_in_flight(session, LCP_FOR_WRITE)))
		return false;
	if (blocked == -EROFS || (blocked && !is_held(session, write)))
		write->outcome = obstacle;
	else if (session->now_ns >= write->deadline_ns)
		regdev_fail(&write->outcome, -ECANCELED, "not sent within %g s: %s",
			    (double)patience_ns(session, write) / SECOND_NS, obstacle.message);
	else
		return false;
	lcp_write_finish(session, write);
	return true;
}

static void enqueue(struct lcp_session *session, struct lcp_write *write)
{
	write->deadline_ns = MIN(write->issued_ns, session->now_ns) + patience_ns(session, write);
	TAILQ_INSERT_TAIL(&session->writes, write, link);
	session->write_count++;
}

void lcp_submit_write(struct lcp_session *session, struct lcp_write *write, int64_t now_ns)
{
	session->now_ns = now_ns;
	if (session->write_count >= LCP_MAX_QUEUED_WRITES) {
		regdev_fail(&write->outcome, -ENOBUFS,
			    "%d writes are already waiting for this controller",
			    LCP_MAX_QUEUED_WRITES);
		hand_back(session, write);
		return;
	}
	enqueue(session, write);
	if (!yields_entirely(session, write)) {
		expire(session, write);
		return;
	}
	do
		lcp_write_claim_bits(session, write);
	while (lcp_write_advance(session, write));
}

void lcp_writes_restore(struct lcp_session *session)
{
	const struct lcp_intent *intent = &session->memory->facts.intent;

	if (!intent->address)
		return;
	session->replay_value = intent->value;
	session->replay = (struct lcp_write){ .address = intent->address,
					      .count = 1,
					      .mask = intent->mask,
					      .values = &session->replay_value,
					      .issued_ns = intent->issued_ns };
	enqueue(session, &session->replay);
	expire(session, &session->replay);
}

static struct lcp_write *next_resend(struct lcp_session *session)
{
	const struct lcp_setting *setting = lcp_setting_next_owed(session);

	if (!setting)
		return NULL;
	session->resend_value = setting->value;
	session->resend = (struct lcp_write){ .address = setting->address,
					      .count = 1,
					      .mask = setting->mask,
					      .values = &session->resend_value };
	return &session->resend;
}

/* Settings go back first: a trigger must not act on a controller's defaults. */
struct lcp_write *lcp_write_pick(struct lcp_session *session)
{
	struct lcp_write *write = session->active_write;

	if (write && write->step == LCP_WRITE_READ_BACK)
		return write;
	if (session->access != LCP_ACCESS_HELD || session->options.read_only)
		return NULL;
	if (write == &session->resend ? lcp_setting_find(session, write->address)->owed :
					write && !expire(session, write))
		return write;
	write = next_resend(session);
	while (!write && !TAILQ_EMPTY(&session->writes))
		if (!expire(session, TAILQ_FIRST(&session->writes)))
			write = TAILQ_FIRST(&session->writes);
	session->active_write = write;
	return write;
}

void lcp_writes_review(struct lcp_session *session)
{
	for (struct lcp_write *write = TAILQ_FIRST(&session->writes), *next; write; write = next) {
		next = TAILQ_NEXT(write, link);
		expire(session, write);
	}
}

void lcp_writes_cancel_triggers(struct lcp_session *session)
{
	for (struct lcp_write *write = TAILQ_FIRST(&session->writes), *next; write; write = next) {
		next = TAILQ_NEXT(write, link);
		if (!lcp_write_is_trigger(write))
			continue;
		regdev_fail(&write->outcome, -ECANCELED, "not sent: the controller restarted");
		lcp_write_finish(session, write);
	}
}

void lcp_writes_end(struct lcp_session *session)
{
	struct lcp_intent intent = session->memory->facts.intent;
	struct lcp_write *write, *active = session->active_write;

	while ((write = TAILQ_FIRST(&session->writes))) {
		if (write == &session->replay) {
			TAILQ_REMOVE(&session->writes, write, link);
			continue;
		}
		regdev_fail(&write->outcome, write == active ? -ETIMEDOUT : -ECANCELED,
			    "the daemon no longer serves the controller");
		lcp_write_finish(session, write);
	}
	TAILQ_FOREACH(write, &session->unstored_writes, link)
		if (!write->outcome.code)
			regdev_fail(
				&write->outcome, -ETIMEDOUT,
				"the daemon stopped serving the controller before the value was stored");
	while (!TAILQ_EMPTY(&session->unstored_writes))
		deliver_first(session);
	session->memory->facts.intent = intent; /* for the next session to complete */
}
