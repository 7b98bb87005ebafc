// SPDX-License-Identifier: MIT
/* One request at a time: whose turn it is, retransmission, packet IDs, online and offline. */
#include "daemon/lcp/session_private.h"

#include <stdarg.h>
#include <stdio.h>

/* Packet IDs are reserved in the store ahead of their use, this many at a time. */
#define ID_RESERVE 65536u
#define ID_REFUSALS_FOR_NEW_PORT 2
#define MAX_PROBE_GAP_NS SECOND_NS
#define SWEEP_NS (SECOND_NS / 2)
#define ERASE_RETRY_NS SECOND_NS
/* With a write waiting, a request counts as lost after this many round trips. */
#define HURRY_ROUND_TRIPS 4
#define MIN_HURRY_NS (10 * MILLISECOND_NS)
/* One may be the network's doing; a second is how the controller answers this request. */
#define MAX_MALFORMED 2

void lcp_log(struct lcp_session *session, enum log_level level, const char *format, ...)
{
	char message[sizeof(struct regdev_error) + 100];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	session->hooks->log(session->context, level, message);
}

uint64_t lcp_remember(struct lcp_session *session)
{
	return ++session->memory->version;
}

static void trace(struct lcp_session *session, const struct lcp_request *request)
{
	static const struct {
		uint32_t flag;
		const char *verb;
	} commands[] = {
		[LCP_READ_REGS] = { REGDEV_DIAG_READS, "read" },
		[LCP_WRITE_REGS] = { REGDEV_DIAG_WRITES, "write" },
		[LCP_ERASE_BLOCK] = { REGDEV_DIAG_ERASES, "erase" },
		[LCP_READ_BLOCK] = { REGDEV_DIAG_BLOCK_READS, "read" },
		[LCP_WRITE_BLOCK] = { REGDEV_DIAG_BLOCK_WRITES, "write" },
		[LCP_REQ_WRITE_ACCESS] = { REGDEV_DIAG_WRITES, "ask for write access as session" },
	};
	const char *verb = commands[request->command].verb;

	if (!(session->diag_flags & commands[request->command].flag))
		return;
	if (request->size)
		lcp_log(session, LEVEL_DEBUG, "packet %u: %s block %u of %u bytes on chip %u",
			request->id, verb, request->block, request->size, request->chip);
	else if (request->command == LCP_READ_REGS)
		lcp_log(session, LEVEL_DEBUG, "packet %u: %s %u registers from %#x", request->id,
			verb, request->count, request->address);
	else if (request->command == LCP_WRITE_REGS)
		lcp_log(session, LEVEL_DEBUG, "packet %u: %s %#x to %#x", request->id, verb,
			request->value, request->address);
	else
		lcp_log(session, LEVEL_DEBUG, "packet %u: %s %#x", request->id, verb,
			request->value);
}

void lcp_transmit(struct lcp_session *session, enum lcp_channel channel,
		  const struct lcp_request *request)
{
	uint8_t datagram[LCP_MAX_DATAGRAM];

	session->hooks->send(session->context, channel, datagram, lcp_encode(request, datagram));
	session->counters.sent[channel]++;
	trace(session, request);
}

static void send_request(struct lcp_session *session)
{
	session->exchange.sends++;
	session->exchange.last_ns = session->now_ns;
	lcp_transmit(session, LCP_CHANNEL_MAIN, &session->exchange.request);
}

void lcp_ask(struct lcp_session *session, enum lcp_purpose purpose, struct lcp_request request)
{
	struct lcp_exchange *exchange = &session->exchange;

	request.id = ++session->last_id;
	*exchange = (struct lcp_exchange){ .open = true,
					   .purpose = purpose,
					   .request = request,
					   .max_sends = LCP_MAX_SENDS,
					   .first_ns = session->now_ns,
					   .wait_ns = session->options.reply_timeout_ns };
	if (purpose == LCP_FOR_ACCESS) {
		/* A repeat could reach a controller that has just booted, and hide its restart. */
		exchange->max_sends = 1;
	} else if (request.command == LCP_WRITE_REGS && request.address >= REGDEV_LCP_WO) {
		/* Nothing promises that a controller knows a repeat from a second trigger. */
		exchange->max_sends = 1;
		exchange->wait_ns *= LCP_MAX_SENDS;
	} else if (request.command == LCP_ERASE_BLOCK) {
		exchange->max_sends = howmany(session->options.erase_timeout_ns, ERASE_RETRY_NS);
		exchange->wait_ns = ERASE_RETRY_NS;
	}
	send_request(session);
}

void lcp_ask_read(struct lcp_session *session, enum lcp_purpose purpose, uint32_t address,
		  uint32_t count)
{
	lcp_ask(session, purpose,
		(struct lcp_request){
			.command = LCP_READ_REGS, .address = address, .count = count });
}

bool lcp_in_flight(const struct lcp_session *session, enum lcp_purpose purpose)
{
	return session->exchange.open && session->exchange.purpose == purpose;
}

int lcp_check_ready(const struct lcp_session *session, bool writing, struct regdev_error *error)
{
	if (writing && session->options.read_only)
		return regdev_fail(error, -EROFS,
				   "the controller is configured with read_only = yes");
	if (session->link == LCP_OFFLINE)
		return regdev_fail(
			error, -ENOTCONN,
			"the controller is offline; check its power, network and address");
	if (writing && session->access == LCP_ACCESS_REFUSED)
		return lcp_access_explain(session, error);
	return 0;
}

void lcp_review_requests(struct lcp_session *session)
{
	lcp_writes_review(session);
	lcp_transfers_review(session);
}

static void go_offline(struct lcp_session *session)
{
	const struct lcp_exchange *exchange = &session->exchange;

	if (exchange->evasion)
		lcp_log(session, LEVEL_WARNING, "offline: it only answers %s",
			lcp_status_name(exchange->evasion));
	else if (exchange->malformed)
		lcp_log(session, LEVEL_WARNING, "offline: its replies have the wrong length");
	else
		lcp_log(session, LEVEL_WARNING, "offline: it does not answer");
	session->link = LCP_OFFLINE;
	session->access = LCP_ACCESS_NONE;
	session->must_probe = true;
	lcp_stream_stop(session);
	lcp_registers_invalidate(session, LCP_NEVER);
	lcp_review_requests(session);
}

static void note_heard(struct lcp_session *session)
{
	int64_t round_trip_ns = session->now_ns - session->exchange.first_ns;

	session->heard_ns = session->now_ns;
	session->id_refusals = 0;
	if (session->exchange.sends == 1 && session->exchange.request.command != LCP_ERASE_BLOCK)
		session->round_trip_ns +=
			(round_trip_ns - session->round_trip_ns) / (session->round_trip_ns ? 8 : 1);
	if (session->link == LCP_ONLINE)
		return;
	session->link = LCP_ONLINE;
	lcp_log(session, LEVEL_INFO, "online");
	lcp_poll_afresh(session);
}

static void hand_over(struct lcp_session *session, const struct lcp_reply *reply)
{
	switch (session->exchange.purpose) {
	case LCP_FOR_PROBE:
		if (reply && reply->data)
			lcp_registers_update(session, &session->exchange.request, reply->data);
		break;
	case LCP_FOR_ACCESS:
		lcp_access_answered(session, reply);
		break;
	case LCP_FOR_POLL:
		lcp_poll_answered(session, reply);
		break;
	case LCP_FOR_WRITE:
		lcp_write_answered(session, reply);
		break;
	case LCP_FOR_TRANSFER:
		lcp_transfer_answered(session, reply);
		break;
	}
}

static void give_up(struct lcp_session *session)
{
	session->exchange.open = false;
	session->counters.timeouts++;
	session->must_probe = true;
	if (session->exchange.evasion == LCP_INVALID_ID &&
	    ++session->id_refusals >= ID_REFUSALS_FOR_NEW_PORT) {
		lcp_log(session, LEVEL_WARNING,
			"it refuses our packet IDs; starting anew from another port");
		session->needs_port = true;
	}
	hand_over(session, NULL);
	if (session->link == LCP_CONNECTING)
		go_offline(session);
}

static bool is_read(const struct lcp_request *request)
{
	return request->command == LCP_READ_REGS || request->command == LCP_READ_BLOCK;
}

/* Such a reply says nothing about what was asked. INVALID_ID may even answer a duplicate. */
static bool is_evasive(const struct lcp_request *request, int status)
{
	return status == LCP_INVALID_ID ||
	       (is_read(request) && (status == LCP_MAX_CMDS || status == LCP_MAX_CLIENTS));
}

/* If the daemon was held up, a reply may have lain in the socket for any length of time. */
static bool is_outdated(const struct lcp_session *session)
{
	const struct lcp_exchange *exchange = &session->exchange;

	return is_read(&exchange->request) &&
	       session->now_ns - exchange->first_ns >
		       MAX(LCP_MAX_SENDS * exchange->wait_ns + SWEEP_NS,
			   session->options.offline_ns);
}

static void accept_reply(struct lcp_session *session, const struct lcp_reply *reply)
{
	const struct lcp_request *request = &session->exchange.request;
	bool trusted;

	session->exchange.open = false;
	note_heard(session);
	if (!is_read(request)) {
		hand_over(session, reply);
		lcp_access_observe(session, reply);
		return;
	}
	/* A read that is not handed over is simply asked again. */
	trusted = lcp_access_observe(session, reply);
	if (lcp_restart_observe(session, reply) &&
	    (trusted || session->exchange.purpose == LCP_FOR_PROBE))
		hand_over(session, reply);
}

void lcp_session_receive(struct lcp_session *session, enum lcp_channel channel,
			 const uint8_t *datagram, size_t size, int64_t now_ns)
{
	struct lcp_exchange *exchange = &session->exchange;
	enum lcp_verdict verdict = LCP_REPLY_FOREIGN;
	struct lcp_reply reply;

	session->now_ns = now_ns;
	session->counters.received[channel]++;
	if (channel == LCP_CHANNEL_STREAM) {
		lcp_stream_receive(session, datagram, size);
		return;
	}
	if (exchange->open && is_outdated(session))
		exchange->max_sends = exchange->sends;
	else if (exchange->open)
		verdict = lcp_decode(&exchange->request, session->options.layout, datagram, size,
				     &reply);
	if (verdict != LCP_REPLY_GOOD) {
		session->counters.discarded++;
		if (verdict == LCP_REPLY_MALFORMED && ++exchange->malformed == MAX_MALFORMED)
			exchange->max_sends = exchange->sends;
	} else if (is_evasive(&exchange->request, reply.status)) {
		exchange->evasion = reply.status;
	} else {
		accept_reply(session, &reply);
	}
}

static int64_t exchange_due_ns(const struct lcp_session *session)
{
	const struct lcp_exchange *exchange = &session->exchange;
	int64_t wait_ns = exchange->wait_ns;

	if (!TAILQ_EMPTY(&session->writes) && session->link == LCP_ONLINE && exchange->sends == 1 &&
	    exchange->max_sends > 1 && is_read(&exchange->request))
		wait_ns =
			MIN(wait_ns, MAX(MIN_HURRY_NS, HURRY_ROUND_TRIPS * session->round_trip_ns));
	return exchange->last_ns + wait_ns;
}

static bool has_packet_id(struct lcp_session *session)
{
	struct lcp_facts *facts = &session->memory->facts;

	if (session->last_id > UINT32_MAX - 2 * ID_RESERVE)
		session->needs_port = true;
	if (session->needs_port)
		return false;
	if (session->memory->settled >= session->id_version)
		session->usable_id = facts->id_bound;
	if (facts->id_bound - session->last_id < ID_RESERVE / 2) {
		facts->id_bound = session->last_id + ID_RESERVE;
		session->id_version = lcp_remember(session);
	}
	return session->last_id < session->usable_id;
}

static int64_t probe_due_ns(const struct lcp_session *session)
{
	return session->probed_ns + MIN(MAX_PROBE_GAP_NS, session->options.offline_ns / 3);
}

static bool probe_next(struct lcp_session *session)
{
	uint32_t up_secs = session->options.up_secs;

	if (!session->must_probe && session->now_ns < probe_due_ns(session))
		return false;
	lcp_ask_read(session, LCP_FOR_PROBE, up_secs ? up_secs : REGDEV_LCP_RO, up_secs ? 1 : 0);
	return true;
}

static bool start_exchange(struct lcp_session *session)
{
	if (lcp_access_wants_probe(session))
		session->must_probe = true;
	if (probe_next(session) || lcp_access_next(session))
		return true;
	if (lcp_poll_is_starved(session) && lcp_poll_next(session))
		return true;
	if (lcp_write_next(session))
		return true;
	/* One block after each round of polls, so that neither can starve the other. */
	if (session->exchange.purpose == LCP_FOR_POLL && !lcp_poll_has_more(session) &&
	    lcp_transfer_next(session))
		return true;
	return lcp_poll_next(session) || lcp_transfer_next(session);
}

static void sweep(struct lcp_session *session)
{
	const struct lcp_options *options = &session->options;

	if (session->link == LCP_ONLINE &&
	    session->now_ns >= session->heard_ns + options->offline_ns)
		go_offline(session);
	if (session->now_ns < session->swept_ns + SWEEP_NS)
		return;
	session->swept_ns = session->now_ns;
	lcp_registers_invalidate(session, session->now_ns - options->offline_ns - options->poll_ns);
	lcp_review_requests(session);
}

int64_t lcp_session_run(struct lcp_session *session, int64_t now_ns)
{
	struct lcp_exchange *exchange = &session->exchange;
	int64_t next_ns;

	session->now_ns = now_ns;
	sweep(session);
	if (exchange->open && now_ns >= exchange_due_ns(session)) {
		if (exchange->sends < exchange->max_sends)
			send_request(session);
		else
			give_up(session);
	}
	if (exchange->open || (has_packet_id(session) && start_exchange(session)))
		next_ns = exchange_due_ns(session);
	else if (has_packet_id(session))
		next_ns = MIN(probe_due_ns(session), session->next_round_ns);
	else
		next_ns = now_ns + SWEEP_NS;
	lcp_writes_deliver(session);
	if (session->link == LCP_ONLINE)
		next_ns = MIN(next_ns, session->heard_ns + session->options.offline_ns);
	if (session->options.stream_ns) {
		int64_t stream_ns = lcp_stream_run(session);

		next_ns = MIN(next_ns, stream_ns);
	}
	return next_ns;
}

uint32_t lcp_session_flags(const struct lcp_session *session)
{
	uint32_t flags = REGDEV_CONTROLLER_ATTACHED;

	if (session->options.read_only)
		flags |= REGDEV_CONTROLLER_READ_ONLY;
	if (session->link == LCP_CONNECTING)
		flags |= REGDEV_CONTROLLER_CONNECTING;
	if (session->link != LCP_ONLINE)
		return flags;
	if (!session->unread)
		flags |= REGDEV_CONTROLLER_ALL_READ;
	if (session->access == LCP_ACCESS_HELD && !session->options.read_only)
		flags |= REGDEV_CONTROLLER_WRITE_ACCESS;
	if (session->stream.flowing)
		flags |= REGDEV_CONTROLLER_STREAMING;
	return flags | REGDEV_CONTROLLER_ONLINE;
}

void lcp_session_use_port(struct lcp_session *session, uint16_t port)
{
	session->memory->facts.port = port;
	session->memory->facts.id_bound = 0;
	session->last_id = 0;
	session->usable_id = 0;
	session->id_refusals = 0;
	session->needs_port = false;
	session->must_probe = true;
	/* To the controller this is another client, which must not pass for the old one. */
	lcp_new_session_id(session);
}

static void move_up_secs(struct lcp_session *session, uint32_t from, uint32_t to)
{
	struct lcp_facts *facts = &session->memory->facts;

	if (from)
		lcp_unwatch(session, from);
	if (to)
		lcp_watch(session, to, 1);
	if (facts->up_secs != to) {
		facts->up_secs = to;
		facts->uptime.known = false;
		lcp_remember(session);
	}
	session->must_probe = true;
}

void lcp_session_configure(struct lcp_session *session, const struct lcp_options *options)
{
	struct lcp_options old = session->options;

	session->options = *options;
	if (options->up_secs != old.up_secs)
		move_up_secs(session, old.up_secs, options->up_secs);
	if (options->poll_ns != old.poll_ns)
		session->next_round_ns = session->now_ns;
	if (options->stream_ns != old.stream_ns)
		lcp_stream_stop(session);
	if (options->read_only || options->resend != REGDEV_RESEND_AFTER_CTLR_RESTART)
		lcp_settings_owe(session, false);
	lcp_review_requests(session);
}

void lcp_session_init(struct lcp_session *session, const struct lcp_options *options,
		      struct lcp_memory *memory, const struct lcp_hooks *hooks, void *context,
		      int64_t now_ns)
{
	*session = (struct lcp_session){ .memory = memory,
					 .hooks = hooks,
					 .context = context,
					 .now_ns = now_ns,
					 .must_probe = true,
					 .last_id = memory->facts.id_bound,
					 .saved_uptime = memory->facts.uptime.seconds,
					 .registers = REGISTER_MAP_OF(struct lcp_register),
					 .resend_cursor = REGDEV_LCP_WA };
	TAILQ_INIT(&session->writes);
	TAILQ_INIT(&session->unstored_writes);
	TAILQ_INIT(&session->transfers);
	lcp_session_configure(session, options);
	lcp_writes_restore(session);
}

void lcp_session_end(struct lcp_session *session)
{
	lcp_writes_end(session);
	session->exchange.open = false;
	lcp_transfers_cancel(session, "the daemon no longer serves the controller");
	session->memory->facts.id_bound = session->last_id;
	lcp_remember(session);
	register_map_clear(&session->registers);
}
