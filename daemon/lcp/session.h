/* SPDX-License-Identifier: MIT */
/*
 * The conversation with one controller. It does no I/O and reads no clock: the caller brings the
 * datagrams and the monotonic time, and calls lcp_session_run() after every other call.
 */
#ifndef DAEMON_LCP_SESSION_H
#define DAEMON_LCP_SESSION_H

#include "daemon/lcp/memory.h"
#include "daemon/lcp/options.h"
#include "daemon/log.h"
#include "lib/client/register_map.h"

#include <sys/queue.h>

#define LCP_MAX_QUEUED_WRITES 4096
#define LCP_MAX_QUEUED_TRANSFERS 64

enum lcp_channel {
	LCP_CHANNEL_MAIN,
	LCP_CHANNEL_STREAM,
	LCP_CHANNEL_COUNT,
};

enum lcp_link {
	LCP_CONNECTING,
	LCP_ONLINE,
	LCP_OFFLINE,
};

enum lcp_access {
	LCP_ACCESS_NONE,
	LCP_ACCESS_HELD,
	LCP_ACCESS_REFUSED,
};

enum lcp_purpose {
	LCP_FOR_PROBE, /* is it there, and is it the same boot? */
	LCP_FOR_ACCESS,
	LCP_FOR_POLL,
	LCP_FOR_WRITE,
	LCP_FOR_TRANSFER,
};

enum lcp_write_step {
	LCP_WRITE_START,
	LCP_WRITE_MERGED, /* the register's other bits have just been read */
	LCP_WRITE_READ_BACK,
};

/* The submitter fills in the first part, and zeroes the rest. */
struct lcp_write {
	uint32_t address, count, mask;
	const uint32_t *values;
	bool initialising;
	bool knows_boot; /* the client has saved the controller's boot time: @boot_ns */
	int64_t boot_ns;
	int64_t issued_ns;

	struct regdev_error outcome;
	enum lcp_write_step step;
	uint32_t index; /* of the register in hand */
	uint32_t bits; /* of it, that are being written */
	uint32_t other_bits;
	bool acted;
	int64_t deadline_ns;
	uint64_t awaited_version; /* of the memory; the outcome waits until that is stored */
	TAILQ_ENTRY(lcp_write) link;
};

enum lcp_transfer_step {
	LCP_TRANSFER_READ,
	LCP_TRANSFER_KEEP, /* read what a block holds beside the region */
	LCP_TRANSFER_ERASE,
	LCP_TRANSFER_WRITE,
	LCP_TRANSFER_VERIFY,
};

/* Made ready by lcp_transfer_init(). */
struct lcp_transfer {
	struct regdev_pmem_region region;
	bool writing;
	bool abandoned; /* the submitter may set this on a read that nobody wants any more */
	struct regdev_error outcome;

	uint8_t *bytes; /* from @start to @end, which are whole blocks or chunks */
	uint64_t start, end, position;
	uint32_t chunk;
	enum lcp_transfer_step step;
	unsigned int percent, failures;
	int64_t able_ns; /* when it was submitted, or last seen to have the access that it needs */
	bool touched; /* an erase or a write has been sent */
	TAILQ_ENTRY(lcp_transfer) link;
};

/* None of these may change the session. */
struct lcp_hooks {
	void (*send)(void *context, enum lcp_channel channel, const uint8_t *datagram, size_t size);
	void (*registers_changed)(void *context, uint32_t first, uint32_t last);
	/* These two hand the request back to its submitter. */
	void (*write_done)(void *context, struct lcp_write *write);
	void (*transfer_done)(void *context, struct lcp_transfer *transfer);
	void (*transfer_progress)(void *context, struct lcp_transfer *transfer);
	/* LEVEL_DEBUG is what the diagnostic flags ask for. */
	void (*log)(void *context, enum log_level level, const char *message);
	uint32_t (*random)(void *context);
};

/* The one request that is outstanding. */
struct lcp_exchange {
	bool open;
	enum lcp_purpose purpose;
	struct lcp_request request;
	unsigned int sends, max_sends, malformed;
	int evasion; /* a status that answers nothing, such as MAX_CMDS */
	int64_t first_ns, last_ns, wait_ns;
};

struct lcp_stream {
	struct lcp_request request; /* its count is 0 while there is no stream */
	bool flowing;
	int64_t asked_ns, heard_ns;
};

struct lcp_counters {
	uint64_t sent[LCP_CHANNEL_COUNT], received[LCP_CHANNEL_COUNT];
	uint64_t timeouts, discarded;
	uint64_t writes_done, writes_failed, writes_unknown, writes_dropped, resent;
};

TAILQ_HEAD(lcp_write_queue, lcp_write);

struct lcp_session {
	struct lcp_options options;
	struct lcp_memory *memory;
	const struct lcp_hooks *hooks;
	void *context;
	int64_t now_ns;
	uint32_t diag_flags;
	struct lcp_counters counters;

	enum lcp_link link;
	struct lcp_exchange exchange;
	int64_t heard_ns, probed_ns, swept_ns, round_trip_ns;
	bool must_probe;
	uint32_t last_id, usable_id;
	uint64_t id_version;
	unsigned int id_refusals;
	bool needs_port; /* the caller must bind a new one, and call lcp_session_use_port() */

	enum lcp_access access;
	struct endpoint writer;
	uint16_t writer_session;
	bool in_doubt; /* our session is gone, and upSecs has yet to say why */
	int64_t ask_ns;
	uint64_t session_version;
	uint32_t saved_uptime;

	struct register_map registers;
	size_t unread; /* RO and WA registers that are not valid */
	uint32_t poll_cursor; /* 0 between rounds */
	uint32_t poll_last; /* where this round ends */
	uint32_t new_first, new_last; /* newly watched, for a short round of their own; 0 if none */
	int64_t new_ns;
	bool retrying_rejected;
	int64_t round_ns, next_round_ns, retried_ns, rejoined_ns;
	struct lcp_stream stream;

	struct lcp_write_queue writes, unstored_writes;
	size_t write_count;
	struct lcp_write *active_write;
	struct lcp_write resend, replay;
	uint32_t resend_value, replay_value;
	uint32_t resend_cursor; /* 0 between passes */
	int64_t next_resend_ns;

	TAILQ_HEAD(, lcp_transfer) transfers;
	size_t transfer_count;
};

/* @options has its resend mode and upSecs address worked out. @memory outlives the session. */
void lcp_session_init(struct lcp_session *session, const struct lcp_options *options,
		      struct lcp_memory *memory, const struct lcp_hooks *hooks, void *context,
		      int64_t now_ns);
/* Hands all requests back, and notes the last packet ID so that the next session leaves no gap. */
void lcp_session_end(struct lcp_session *session);
void lcp_session_configure(struct lcp_session *session, const struct lcp_options *options);
/* Says that requests now leave from another UDP port than the memory has. */
void lcp_session_use_port(struct lcp_session *session, uint16_t port);

/* Does all that is due, and returns when to call it again at the latest. */
int64_t lcp_session_run(struct lcp_session *session, int64_t now_ns);
void lcp_session_receive(struct lcp_session *session, enum lcp_channel channel,
			 const uint8_t *datagram, size_t size, int64_t now_ns);

/* REGDEV_CONTROLLER_* */
uint32_t lcp_session_flags(const struct lcp_session *session);

/* Watches are counted. Fails with -ENOBUFS beyond PROTOCOL_MAX_WATCHED registers. */
int lcp_watch(struct lcp_session *session, uint32_t address, uint32_t count);
void lcp_unwatch(struct lcp_session *session, uint32_t address);
struct regdev_register lcp_register_state(const struct lcp_session *session, uint32_t address);
/* How many watched registers have @flag, one of REGDEV_REGISTER_*. */
size_t lcp_count_registers(const struct lcp_session *session, uint32_t flag);

/* The request must have passed protocol_check_write(). It may be handed back at once. */
void lcp_submit_write(struct lcp_session *session, struct lcp_write *write, int64_t now_ns);

/* @data is NULL for a read. Fails only with -ENOMEM. The submitter frees transfer->bytes. */
int lcp_transfer_init(struct lcp_transfer *transfer, const struct regdev_pmem_region *region,
		      const void *data);
uint8_t *lcp_transfer_data(const struct lcp_transfer *transfer);
void lcp_submit_transfer(struct lcp_session *session, struct lcp_transfer *transfer);

#endif
