// SPDX-License-Identifier: MIT
/* The exchanges of one write: read the other bits, write, read back. */
#include "daemon/lcp/session_private.h"

static uint32_t address_in_hand(const struct lcp_write *write)
{
	return write->address + write->index;
}

static uint32_t value_in_hand(const struct lcp_write *write)
{
	return write->values[write->index] & write->bits;
}

static void send_write(struct lcp_session *session, struct lcp_write *write, uint32_t other_bits)
{
	write->step = LCP_WRITE_START;
	lcp_ask(session, LCP_FOR_WRITE,
		(struct lcp_request){ .command = LCP_WRITE_REGS,
				      .address = address_in_hand(write),
				      .count = 1,
				      .value = value_in_hand(write) | other_bits });
	if (lcp_write_is_trigger(write) || write == &session->resend)
		return;
	session->memory->facts.intent = (struct lcp_intent){
		.address = address_in_hand(write),
		.value = value_in_hand(write),
		.mask = write->bits,
		.issued_ns = write == &session->replay ? write->issued_ns : session->now_ns,
	};
	lcp_remember(session);
}

bool lcp_write_next(struct lcp_session *session)
{
	struct lcp_write *write;

	while ((write = lcp_write_pick(session))) {
		if (write->step != LCP_WRITE_READ_BACK)
			write->bits = lcp_write_claim_bits(session, write);
		if (write->bits)
			break;
		lcp_write_advance(session, write);
	}
	if (!write)
		return false;
	/* The other bits are good only if nothing has happened since they were read. */
	if (write->step == LCP_WRITE_MERGED && session->exchange.purpose == LCP_FOR_WRITE) {
		send_write(session, write, write->other_bits);
	} else if (write->step == LCP_WRITE_READ_BACK) {
		lcp_ask_read(session, LCP_FOR_WRITE, address_in_hand(write), 1);
	} else if (lcp_write_is_trigger(write) || write->bits == UINT32_MAX) {
		send_write(session, write, 0);
	} else {
		write->step = LCP_WRITE_START;
		lcp_ask_read(session, LCP_FOR_WRITE, address_in_hand(write), 1);
	}
	return true;
}

static void mark_register(struct lcp_session *session, uint32_t address, bool refused)
{
	struct lcp_register *reg = register_map_find(&session->registers, address);

	if (!reg)
		return;
	reg->refused = refused;
	reg->unverified = !refused;
	lcp_register_changed(session, address);
}

static void note_refusal(struct lcp_session *session, struct lcp_write *write, const char *verb,
			 int status)
{
	uint32_t address = address_in_hand(write);

	regdev_fail(&write->outcome, -EIO, "the controller refused to %s %#x: %s", verb, address,
		    lcp_status_name(status));
	mark_register(session, address, true);
	if (write != &session->resend)
		return;
	lcp_log(session, LEVEL_ERROR, "cannot resend the setting %#x: %s", *write->values,
		write->outcome.message);
	/* Other refusals may pass, so the setting stays owed. */
	if (status == LCP_INVALID_PARAM)
		lcp_setting_settle(session, address);
}

static void other_bits_read(struct lcp_session *session, struct lcp_write *write,
			    const struct lcp_reply *reply)
{
	if (reply && reply->data) {
		write->other_bits = lcp_word(reply->data, 0) & ~write->bits;
		write->step = LCP_WRITE_MERGED;
		return;
	}
	if (reply)
		note_refusal(session, write, "read the other bits of", reply->status);
	else
		regdev_fail(
			&write->outcome, -ENOTCONN,
			"not sent: the controller did not answer the read of the other bits of %#x",
			address_in_hand(write));
	lcp_write_finish(session, write);
}

static void acknowledged(struct lcp_session *session, struct lcp_write *write)
{
	write->acted = true;
	mark_register(session, address_in_hand(write), false);
	if (lcp_write_is_trigger(write)) {
		lcp_write_advance(session, write);
		return;
	}
	if (write == &session->resend)
		session->counters.resent++;
	else
		session->memory->facts.intent.address = 0;
	lcp_setting_put(session, address_in_hand(write), value_in_hand(write), write->bits);
	write->awaited_version = session->memory->version;
	write->step = LCP_WRITE_READ_BACK;
}

static void written(struct lcp_session *session, struct lcp_write *write,
		    const struct lcp_reply *reply)
{
	/* A refused repeat says nothing of the first copy, unless the fault lies in the request. */
	bool unknown =
		!reply || (session->exchange.sends > 1 && reply->status != LCP_INVALID_PARAM);

	if (reply && reply->status == LCP_SUCCESS) {
		acknowledged(session, write);
		return;
	}
	if (unknown)
		regdev_fail(
			&write->outcome, -ETIMEDOUT,
			"outcome unknown: the controller did not confirm the write to %#x; it is not sent again",
			address_in_hand(write));
	else if (reply->status == LCP_ACCESS_DENIED)
		regdev_fail(
			&write->outcome, -EACCES,
			"the controller denied the write: it has restarted, or has another writer");
	else
		note_refusal(session, write, "write", reply->status);
	lcp_write_finish(session, write);
}

static void read_back(struct lcp_session *session, struct lcp_write *write,
		      const struct lcp_reply *reply)
{
	uint32_t found = reply && reply->data ? lcp_word(reply->data, 0) & write->bits :
						value_in_hand(write);

	if (found != value_in_hand(write))
		lcp_log(session, LEVEL_WARNING, "it altered the setting of %#x from %#x to %#x",
			address_in_hand(write), value_in_hand(write), found);
	lcp_write_advance(session, write);
}

void lcp_write_answered(struct lcp_session *session, const struct lcp_reply *reply)
{
	const struct lcp_request *request = &session->exchange.request;
	struct lcp_write *write = session->active_write;

	if (request->command == LCP_WRITE_REGS) {
		written(session, write, reply);
		return;
	}
	if (reply && reply->data)
		lcp_registers_update(session, request, reply->data);
	if (write->step == LCP_WRITE_READ_BACK)
		read_back(session, write, reply);
	else
		other_bits_read(session, write, reply);
}
