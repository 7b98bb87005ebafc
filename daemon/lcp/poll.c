// SPDX-License-Identifier: MIT
/*
 * Reading the watched registers in rounds, in as few requests as the controller takes. A range
 * that it refuses is halved until the register at fault stands alone.
 */
#include "daemon/lcp/session_private.h"

/* Reading this many unwanted registers costs less than another request. */
#define MAX_GAP 32
#define RETRY_REJECTED_NS (2 * SECOND_NS)
/* Splits may stem from a passing fault, so they are undone now and then. */
#define REJOIN_NS (60 * SECOND_NS)
#define STARVED_NS SECOND_NS
/* Controllers are polled in this many batches: few wake-ups, yet no long burst. */
#define BATCHES 8
/* A timer may fire this early. */
#define EARLY_NS (5 * MILLISECOND_NS)

uint32_t lcp_poll_span(const struct lcp_session *session, const struct lcp_register *first)
{
	struct register_walk walk = register_map_range(&session->registers, first->address + 1,
						       first->address + LCP_MAX_READ - 1);
	const struct lcp_register *last = first, *next;

	while (!first->rejected && (next = register_walk_next(&walk))) {
		if (next->rejected || next->starts_range ||
		    next->address - last->address > MAX_GAP ||
		    REGDEV_LCP_GROUP(next->address) != REGDEV_LCP_GROUP(first->address))
			break;
		last = next;
	}
	return last->address - first->address + 1;
}

static void rejoin(struct lcp_session *session)
{
	struct register_walk walk = register_map_all(&session->registers);
	struct lcp_register *reg;

	session->rejoined_ns = session->now_ns;
	while ((reg = register_walk_next(&walk))) {
		reg->starts_range = false;
		reg->missed = false;
	}
}

void lcp_poll_afresh(struct lcp_session *session)
{
	rejoin(session);
	session->poll_cursor = 0;
	session->next_round_ns = session->now_ns;
	session->retried_ns = session->now_ns - RETRY_REJECTED_NS;
}

void lcp_poll_new(struct lcp_session *session, uint32_t first, uint32_t last)
{
	if (!session->new_last) {
		session->new_first = first;
		session->new_ns = session->now_ns;
	}
	session->new_first = MIN(session->new_first, first);
	session->new_last = MAX(session->new_last, last);
}

/* Every round covers what is new. */
static void start_round(struct lcp_session *session, uint32_t first, uint32_t last)
{
	session->poll_cursor = first;
	session->poll_last = last;
	session->round_ns = session->now_ns;
	session->retrying_rejected = false;
	session->new_last = 0;
}

static void start_full_round(struct lcp_session *session)
{
	int64_t period_ns = session->options.poll_ns, now_ns = session->now_ns;
	int64_t phase_ns = period_ns * (session->memory->facts.port % BATCHES) / BATCHES;
	int64_t from_ns = now_ns + EARLY_NS;

	start_round(session, REGDEV_LCP_RO, UINT32_MAX);
	session->next_round_ns = from_ns + period_ns - (from_ns + phase_ns) % period_ns;
	session->retrying_rejected = now_ns >= session->retried_ns + RETRY_REJECTED_NS;
	if (session->retrying_rejected)
		session->retried_ns = now_ns;
	if (now_ns >= session->rejoined_ns + REJOIN_NS)
		rejoin(session);
}

/* Moves the cursor to the next range of this round, and returns its length: 0 at the end. */
static uint32_t find_range(struct lcp_session *session)
{
	while (session->poll_cursor) {
		const struct lcp_register *reg =
			register_map_from(&session->registers, session->poll_cursor);
		uint32_t count;

		session->poll_cursor = reg && reg->address <= session->poll_last ? reg->address : 0;
		if (!session->poll_cursor)
			break;
		count = lcp_poll_span(session, reg);
		if ((!reg->rejected || session->retrying_rejected) &&
		    !lcp_stream_covers(session, reg->address, count))
			return count;
		session->poll_cursor += count;
	}
	return 0;
}

bool lcp_poll_has_more(struct lcp_session *session)
{
	return find_range(session) != 0;
}

bool lcp_poll_is_starved(const struct lcp_session *session)
{
	int64_t due_ns = session->poll_cursor ? session->round_ns : session->next_round_ns;

	if (session->new_last)
		due_ns = MIN(due_ns, session->new_ns);
	return session->now_ns > due_ns + STARVED_NS && session->exchange.purpose != LCP_FOR_POLL &&
	       !(session->active_write && session->active_write->step == LCP_WRITE_MERGED);
}

bool lcp_poll_next(struct lcp_session *session)
{
	uint32_t count = find_range(session);
	const struct lcp_register *first;

	if (!count && session->now_ns + EARLY_NS >= session->next_round_ns) {
		start_full_round(session);
		count = find_range(session);
	} else if (!count && session->new_last) {
		start_round(session, session->new_first, session->new_last);
		count = find_range(session);
	}
	if (!count)
		return false;
	first = register_map_find(&session->registers, session->poll_cursor);
	lcp_ask_read(session, LCP_FOR_POLL, first->address, count);
	/* It may well be met with silence again, which must not hold up the others for long. */
	if (first->rejected)
		session->exchange.max_sends = 1;
	return true;
}

/* Returns whether the round can move on. */
static bool narrow_down(struct lcp_session *session, const char *reason)
{
	const struct lcp_request *read = &session->exchange.request;
	struct register_walk walk = register_map_range(&session->registers, read->address,
						       read->address + read->count - 1);
	size_t count =
		read->count - register_map_missing(&session->registers, read->address, read->count);
	struct lcp_register *reg = register_walk_next(&walk);

	for (size_t i = 0; i < count / 2; i++)
		reg = register_walk_next(&walk);
	if (count > 1)
		reg->starts_range = true;
	if (count && read->count > 1)
		return false;
	if (count && !reg->rejected) {
		lcp_log(session, LEVEL_WARNING, "register %#x cannot be read: %s", reg->address,
			reason);
		lcp_register_reject(session, reg);
	}
	return true;
}

void lcp_poll_answered(struct lcp_session *session, const struct lcp_reply *reply)
{
	const struct lcp_exchange *exchange = &session->exchange;
	struct lcp_register *first =
		register_map_find(&session->registers, exchange->request.address);
	bool move_on = true;

	if (reply && reply->data)
		lcp_registers_update(session, &exchange->request, reply->data);
	else if (reply)
		move_on = narrow_down(session, lcp_status_name(reply->status));
	else if (exchange->malformed > 1)
		move_on = narrow_down(session, "the replies have the wrong length");
	else if (first && first->missed && session->link == LCP_ONLINE)
		narrow_down(session, "other requests are answered, but not this one");
	else if (first)
		first->missed = true;
	if (move_on && session->poll_cursor == exchange->request.address)
		session->poll_cursor += exchange->request.count;
}
