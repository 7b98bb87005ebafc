// SPDX-License-Identifier: MIT
/*
 * A session whose controller says anything. The input is a script of replies, pauses and requests.
 * A reply starts out as a good answer to the open request, so that the fuzzer gets past the ID.
 */
#include "daemon/lcp/session.h"

#include <endian.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static struct {
	const uint8_t *script;
	size_t left;
	size_t open_requests;
} run;

static uint8_t next_byte(void)
{
	if (!run.left)
		return 0;
	run.left--;
	return *run.script++;
}

static void on_send(void *context, enum lcp_channel channel, const uint8_t *datagram, size_t size)
{
	if (size < 12 || size > LCP_MAX_DATAGRAM)
		abort();
}

static void on_changed(void *session, uint32_t first, uint32_t last)
{
	lcp_register_state(session, first);
}

static void on_write_done(void *context, struct lcp_write *write)
{
	run.open_requests--;
	free(write);
}

static void on_transfer_done(void *context, struct lcp_transfer *transfer)
{
	run.open_requests--;
	free(transfer->bytes);
	free(transfer);
}

static void on_progress(void *context, struct lcp_transfer *transfer)
{
	if (transfer->percent > 100)
		abort();
}

static void on_log(void *context, enum log_level level, const char *message)
{
}

static uint32_t on_random(void *context)
{
	return 7;
}

static void reply(struct lcp_session *session, enum lcp_channel channel, bool spoilt,
		  int64_t now_ns)
{
	const struct lcp_request *request =
		channel ? &session->stream.request : &session->exchange.request;
	size_t header_words = request->size ? 6 : 5, size = 4 * header_words;
	uint32_t words[512] = { htobe32(request->id), htobe32(request->command) };
	uint8_t *datagram;

	words[session->options.layout ? header_words - 1 : 2] =
		htobe32(session->memory->facts.session_id << 16);
	words[header_words] = request->size ? 0 : htobe32(now_ns / SECOND_NS);
	if (request->command == LCP_READ_REGS)
		size += 4 * request->count;
	else if (request->command == LCP_READ_BLOCK)
		size += request->size;
	for (int changes = spoilt ? next_byte() % 8 : 0; changes; changes--) {
		uint8_t at = next_byte();

		if (at < 128)
			((uint8_t *)words)[at % 32] = next_byte();
		else
			size = next_byte() * (at % 8 + 1);
	}
	datagram = memcpy(malloc(size + !size), words, size);
	lcp_session_receive(session, channel, datagram, size, now_ns);
	free(datagram);
}

static void submit_write(struct lcp_session *session, uint8_t how, int64_t now_ns)
{
	static const uint32_t values[] = { 1, 2 };
	struct lcp_write *write = malloc(sizeof(*write));

	*write = (struct lcp_write){ .address =
					     (how & 1 ? REGDEV_LCP_WO : REGDEV_LCP_WA) + (how >> 6),
				     .count = 1 + (how >> 1 & 1),
				     .mask = how & 4 ? 0xf : UINT32_MAX,
				     .values = values,
				     .initialising = how & 8,
				     .knows_boot = how & 16,
				     .issued_ns = now_ns };
	run.open_requests++;
	lcp_submit_write(session, write, now_ns);
}

static void submit_transfer(struct lcp_session *session, uint8_t how)
{
	static const uint8_t zeros[4096];
	struct regdev_pmem_region region = { .block_size = 1u << how % 13, .flags = how >> 7 };
	struct lcp_transfer *transfer = malloc(sizeof(*transfer));

	region.offset = UINT32_MAX - 8192 + 16 * next_byte();
	region.length = 1 + 15 * next_byte();
	lcp_transfer_init(transfer, &region, how & 64 ? zeros : NULL);
	run.open_requests++;
	lcp_submit_transfer(session, transfer);
}

static void configure(struct lcp_options *options, uint8_t how)
{
	options->up_secs = how & 1 ? 0 : REGDEV_LCP_RO;
	options->layout = how >> 1 & 1;
	options->session_register = REGDEV_LCP_WA + 9;
	options->stream_ns = how & 4 ? SECOND_NS / 10 : 0;
	options->read_only = how >= 240;
	options->resend = 1 + (how >> 3) % 3;
}

static void play(struct lcp_session *session, struct lcp_options *options, uint8_t move,
		 int64_t *now_ns)
{
	switch (move % 10) {
	case 0:
		*now_ns += next_byte() * 40 * MILLISECOND_NS;
		break;
	case 1:
		submit_write(session, next_byte(), *now_ns);
		break;
	case 2:
		submit_transfer(session, next_byte());
		break;
	case 3:
		lcp_watch(session, REGDEV_LCP_RO * (1 + move % 3) + 3 * next_byte(), 1 + move);
		break;
	case 4:
		configure(options, next_byte());
		lcp_session_configure(session, options);
		break;
	default:
		reply(session, move % 10 == 5, move & 128, *now_ns);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct lcp_hooks hooks = { on_send,	  on_changed,  on_write_done,
						on_transfer_done, on_progress, on_log,
						on_random };
	struct lcp_memory memory = { .settings = TABLE_OF(struct lcp_setting) };
	int64_t now_ns = 1000 * SECOND_NS;
	struct lcp_options options;
	struct lcp_session session;

	run.script = data;
	run.left = size;
	config_defaults(&lcp_schema, &options);
	configure(&options, next_byte());
	lcp_session_init(&session, &options, &memory, &hooks, &session, now_ns);
	while (run.left) {
		if (session.needs_port || !memory.facts.port)
			lcp_session_use_port(&session, memory.facts.port + 1);
		memory.saved = memory.settled = memory.version;
		play(&session, &options, next_byte(), &now_ns);
		/* A time that has passed would make the daemon spin. */
		if (lcp_session_run(&session, now_ns) <= now_ns)
			abort();
	}
	lcp_session_end(&session);
	table_clear(&memory.settings);
	if (run.open_requests)
		abort();
	return 0;
}
