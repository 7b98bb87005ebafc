// SPDX-License-Identifier: MIT
/* Telling from upSecs and the session ID whether the controller has restarted. */
#include "daemon/lcp/session_private.h"

#include <stdlib.h>

/* The controller's clock may be off by one part in this many. */
#define DRIFT 1000
/* upSecs counts whole seconds, and its update may lag. */
#define SLACK_NS (2 * SECOND_NS)
/* A stored reading is renewed when the uptime has doubled, and at least hourly. */
#define FIRST_SAVE_SECONDS 4
#define SAVE_SECONDS 3600

bool lcp_uptime_shows_restart(const struct lcp_uptime *before, const struct lcp_uptime *after,
			      bool session_lost)
{
	int64_t least_ns = after->at_ns - after->span_ns - before->at_ns;
	int64_t most_ns = after->at_ns - before->at_ns + before->span_ns;
	int64_t up_ns = after->seconds * SECOND_NS;

	if (!before->known)
		return session_lost;
	if (after->seconds < before->seconds)
		return true;
	if (up_ns + SLACK_NS <= before->seconds * SECOND_NS + least_ns - least_ns / DRIFT)
		return true;
	/* Two restarts in quick succession leave no trace in upSecs, but each ends the session. */
	return session_lost && up_ns <= most_ns + most_ns / DRIFT + SECOND_NS;
}

static void note_restart(struct lcp_session *session, const char *evidence)
{
	lcp_log(session, LEVEL_WARNING, "%s", evidence);
	session->memory->facts.restarts++;
	session->memory->facts.uptime.known = false;
	lcp_remember(session);
	lcp_stream_stop(session);
	lcp_registers_invalidate(session, LCP_NEVER);
	lcp_poll_afresh(session);
	lcp_writes_cancel_triggers(session);
	lcp_transfers_cancel(session, "the controller restarted");
	if (session->options.resend == REGDEV_RESEND_AFTER_CTLR_RESTART &&
	    !session->options.read_only)
		lcp_settings_owe(session, true);
}

/* Resending a setting is harmless, and failing to is not. */
static void assume_restart(struct lcp_session *session)
{
	note_restart(session,
		     "it has dropped our session; without upSecs that counts as a restart");
	lcp_access_start_over(session);
}

void lcp_session_lost(struct lcp_session *session)
{
	if (!session->options.up_secs) {
		assume_restart(session);
		return;
	}
	session->in_doubt = true;
	session->must_probe = true;
}

static void note_uptime(struct lcp_session *session, uint32_t seconds)
{
	struct lcp_uptime *kept = &session->memory->facts.uptime;
	struct lcp_uptime reading = { .known = true,
				      .seconds = seconds,
				      .at_ns = session->now_ns,
				      .span_ns = session->now_ns - session->exchange.first_ns,
				      .boot_ns = session->now_ns - seconds * SECOND_NS };
	uint32_t saved = session->saved_uptime;

	if (lcp_uptime_shows_restart(kept, &reading, session->in_doubt))
		note_restart(session, "it has restarted");
	else if (session->in_doubt)
		lcp_log(session, LEVEL_WARNING, "write access has lapsed");
	if (session->in_doubt)
		lcp_access_start_over(session);

	if (kept->known && llabs(reading.boot_ns - kept->boot_ns) < SLACK_NS + reading.span_ns)
		reading.boot_ns = kept->boot_ns;
	if (!kept->known || seconds - saved >= MIN(MAX(saved, FIRST_SAVE_SECONDS), SAVE_SECONDS)) {
		session->saved_uptime = seconds;
		lcp_remember(session);
	}
	*kept = reading;
}

bool lcp_restart_observe(struct lcp_session *session, const struct lcp_reply *reply)
{
	const struct lcp_request *request = &session->exchange.request;
	uint32_t up_secs = session->options.up_secs, index = up_secs - request->address;
	bool asked = request->command == LCP_READ_REGS && (!up_secs || index < request->count);

	if (!asked || (!reply->data && session->exchange.purpose != LCP_FOR_PROBE))
		return !session->in_doubt;
	if (up_secs && reply->data)
		note_uptime(session, lcp_word(reply->data, index));
	else if (session->in_doubt)
		assume_restart(session);
	session->must_probe = false;
	session->probed_ns = session->now_ns;
	return true;
}
