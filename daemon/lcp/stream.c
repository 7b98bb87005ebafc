// SPDX-License-Identifier: MIT
/*
 * Streaming of the first range of readings, on a socket of its own. The protocol leaves much of
 * this open; docs/lcp.md lists what is assumed. Restarts are judged on the main socket alone.
 */
#include "daemon/lcp/session_private.h"

#define MISSED_INTERVALS 3
#define ASK_AGAIN_NS (2 * SECOND_NS)

void lcp_stream_stop(struct lcp_session *session)
{
	session->stream.request.count = 0;
	session->stream.flowing = false;
}

bool lcp_stream_covers(const struct lcp_session *session, uint32_t address, uint32_t count)
{
	const struct lcp_stream *stream = &session->stream;

	return stream->flowing && stream->request.address == address &&
	       stream->request.count == count &&
	       session->now_ns - stream->heard_ns <
		       session->options.poll_ns + session->options.stream_ns &&
	       session->now_ns - stream->heard_ns < session->options.offline_ns;
}

static void ask(struct lcp_session *session, uint32_t address, uint32_t count)
{
	struct lcp_stream *stream = &session->stream;

	stream->request =
		(struct lcp_request){ .id = stream->request.id + 1,
				      .command = LCP_READ_REGS,
				      .address = address,
				      .count = count,
				      .value = session->options.stream_ns / MILLISECOND_NS };
	stream->asked_ns = session->now_ns;
	stream->flowing = false;
	lcp_transmit(session, LCP_CHANNEL_STREAM, &stream->request);
}

int64_t lcp_stream_run(struct lcp_session *session)
{
	int64_t patience_ns =
		MISSED_INTERVALS * session->options.stream_ns + session->options.reply_timeout_ns;
	const struct lcp_register *first = register_map_from(&session->registers, 0);
	struct lcp_stream *stream = &session->stream;
	uint32_t count;

	if (stream->flowing && session->now_ns >= stream->heard_ns + patience_ns) {
		lcp_log(session, LEVEL_WARNING, "its stream has dried up; polling takes over");
		stream->flowing = false;
	}
	if (session->link != LCP_ONLINE || session->in_doubt || !first || !first->valid ||
	    first->address >= REGDEV_LCP_WA)
		return LCP_NEVER;
	count = lcp_poll_span(session, first);
	if (stream->request.address != first->address || stream->request.count != count ||
	    (!stream->flowing && session->now_ns >= stream->asked_ns + patience_ns + ASK_AGAIN_NS))
		ask(session, first->address, count);
	return stream->flowing ? stream->heard_ns + patience_ns : LCP_NEVER;
}

/* Whether the packet is at least as new as what polls have seen of this boot. */
static bool is_current(const struct lcp_session *session, const struct lcp_reply *reply)
{
	const struct lcp_facts *facts = &session->memory->facts;
	uint32_t index = session->options.up_secs - session->stream.request.address;

	if (session->in_doubt || (facts->session_held && reply->session_id != facts->session_id))
		return false;
	return index >= session->stream.request.count || !facts->uptime.known ||
	       lcp_word(reply->data, index) >= facts->uptime.seconds;
}

void lcp_stream_receive(struct lcp_session *session, const uint8_t *datagram, size_t size)
{
	struct lcp_stream *stream = &session->stream;
	int64_t silence_ns = session->now_ns - MAX(stream->heard_ns, stream->asked_ns);
	struct lcp_reply reply;

	/* The daemon may have been held up, with old packets in the socket. A new ID tells them apart. */
	if (silence_ns > session->options.stream_ns + session->options.offline_ns)
		lcp_stream_stop(session);
	if (!stream->request.count ||
	    lcp_decode(&stream->request, session->options.layout, datagram, size, &reply) !=
		    LCP_REPLY_GOOD ||
	    !reply.data || !is_current(session, &reply)) {
		session->counters.discarded++;
		return;
	}
	/* Any controller answers once. Only a second packet shows that it streams. */
	stream->flowing = stream->heard_ns > stream->asked_ns;
	stream->heard_ns = MAX(session->now_ns, stream->asked_ns + 1);
	lcp_registers_update(session, &stream->request, reply.data);
}
