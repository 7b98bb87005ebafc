// SPDX-License-Identifier: MIT
/* Getting and keeping write access. It lapses 10 s after the last renewal. */
#include "daemon/lcp/session_private.h"

#include <string.h>

#define RENEW_NS (2 * SECOND_NS)
#define RETRY_NS SECOND_NS
/*
 * We ask only right after a reply. Otherwise the request might be the first thing that a restarted
 * controller hears, and it would take our session ID without ever having shown it gone.
 */
#define JUST_HEARD_NS (10 * MILLISECOND_NS)
#define SESSION_IDS 65534

void lcp_new_session_id(struct lcp_session *session)
{
	struct lcp_facts *facts = &session->memory->facts;
	uint32_t step = 1 + session->hooks->random(session->context) % (SESSION_IDS - 1);

	facts->session_id = 1 + (facts->session_id + SESSION_IDS - 1 + step) % SESSION_IDS;
	session->session_version = lcp_remember(session);
	if (session->access == LCP_ACCESS_HELD)
		session->access = LCP_ACCESS_NONE;
}

void lcp_access_start_over(struct lcp_session *session)
{
	session->in_doubt = false;
	session->ask_ns = session->now_ns;
	/* If it is back, a new ID would only lock us out. */
	if (session->writer_session == session->memory->facts.session_id)
		return;
	session->memory->facts.session_held = false;
	lcp_new_session_id(session);
}

static bool is_due(const struct lcp_session *session)
{
	return !session->options.read_only && session->now_ns >= session->ask_ns &&
	       session->memory->settled >= session->session_version;
}

static bool just_heard(const struct lcp_session *session)
{
	return session->now_ns - session->heard_ns <= JUST_HEARD_NS;
}

bool lcp_access_wants_probe(const struct lcp_session *session)
{
	return session->access == LCP_ACCESS_NONE && is_due(session) && !just_heard(session);
}

bool lcp_access_next(struct lcp_session *session)
{
	struct lcp_request request = { .command = LCP_REQ_WRITE_ACCESS,
				       .value = session->memory->facts.session_id };

	if (!is_due(session) || !just_heard(session))
		return false;
	if (session->options.layout == LCP_LAYOUT_OLD) {
		/* A write to the session register gets access, and an empty write keeps it. */
		request.command = LCP_WRITE_REGS;
		if (session->access != LCP_ACCESS_HELD) {
			request.address = session->options.session_register;
			request.count = 1;
		}
	}
	session->ask_ns = session->now_ns + RETRY_NS;
	lcp_ask(session, LCP_FOR_ACCESS, request);
	return true;
}

int lcp_access_explain(const struct lcp_session *session, struct regdev_error *error)
{
	char writer[ENDPOINT_TEXT_SIZE];

	if (!session->writer.port)
		return regdev_fail(error, -EACCES,
				   "the controller denies write access; its writer is session %#x",
				   session->writer_session);
	return regdev_fail(error, -EACCES,
			   "write access is held by %s; it lapses 10 s after that client stops",
			   endpoint_format(session->writer, writer));
}

static void note_refusal(struct lcp_session *session, const struct lcp_reply *reply)
{
	bool news = session->access != LCP_ACCESS_REFUSED ||
		    memcmp(&session->writer, &reply->writer, sizeof(reply->writer));
	struct regdev_error reason;

	session->access = LCP_ACCESS_REFUSED;
	session->writer = reply->writer;
	session->writer_session = reply->session_id;
	if (news && reply->status == LCP_ACCESS_DENIED) {
		lcp_access_explain(session, &reason);
		lcp_log(session, LEVEL_WARNING, "%s", reason.message);
	} else if (news) {
		lcp_log(session, LEVEL_WARNING, "it answers the request for write access with %s",
			lcp_status_name(reply->status));
	}
	lcp_review_requests(session);
}

void lcp_access_answered(struct lcp_session *session, const struct lcp_reply *reply)
{
	bool renewal = session->access == LCP_ACCESS_HELD;

	if (!reply) {
		session->ask_ns = session->now_ns;
	} else if (reply->status == LCP_SUCCESS) {
		if (reply->session_id != session->memory->facts.session_id)
			return;
		session->ask_ns = session->now_ns + RENEW_NS;
		if (!renewal)
			session->access =
				LCP_ACCESS_NONE; /* and held, once the reply is observed */
	} else if (renewal && session->options.layout == LCP_LAYOUT_OLD) {
		session->access = LCP_ACCESS_NONE;
		session->ask_ns = session->now_ns;
	} else if (!renewal || reply->status == LCP_ACCESS_DENIED) {
		note_refusal(session, reply);
	}
}

static void note_held(struct lcp_session *session)
{
	if (!session->memory->facts.session_held) {
		session->memory->facts.session_held = true;
		lcp_remember(session);
	}
	if (session->access == LCP_ACCESS_NONE && !session->options.read_only) {
		session->access = LCP_ACCESS_HELD;
		lcp_log(session, LEVEL_INFO, "has write access");
	}
}

bool lcp_access_observe(struct lcp_session *session, const struct lcp_reply *reply)
{
	const struct lcp_facts *facts = &session->memory->facts;
	bool ours = reply->session_id == facts->session_id;

	if (session->access == LCP_ACCESS_REFUSED && reply->session_id != session->writer_session)
		session->ask_ns = session->now_ns;
	session->writer_session = reply->session_id;
	/* Our ID may still be shown after a lapse, or another client may have chosen it too. */
	if (session->access == LCP_ACCESS_HELD && (!ours || reply->status == LCP_ACCESS_DENIED)) {
		session->access = LCP_ACCESS_NONE;
		session->ask_ns = session->now_ns;
	}
	if (ours && reply->status != LCP_ACCESS_DENIED && !session->in_doubt)
		note_held(session);
	if (ours || !facts->session_held)
		return !session->in_doubt;
	lcp_session_lost(session);
	return false;
}
