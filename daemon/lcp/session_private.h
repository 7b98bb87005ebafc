/* SPDX-License-Identifier: MIT */
/*
 * Between the parts of a session. Each part's next() starts an exchange if it has work, and says
 * whether it did. Its answered() gets the reply, or NULL if none came.
 */
#ifndef DAEMON_LCP_SESSION_PRIVATE_H
#define DAEMON_LCP_SESSION_PRIVATE_H

#include "daemon/lcp/session.h"

#include <errno.h>
#include <sys/param.h>

#define LCP_NEVER INT64_MAX
#define LCP_MAX_SENDS 5

struct lcp_register {
	uint32_t address;
	uint32_t value;
	int64_t read_ns;
	uint32_t watchers;
	bool valid : 1;
	bool rejected : 1;
	bool refused : 1;
	bool unverified : 1; /* written, but not read since */
	bool starts_range : 1; /* never read together with the one before */
	bool missed : 1; /* the last read from here got no answer */
};

/* session.c */
void lcp_ask(struct lcp_session *session, enum lcp_purpose purpose, struct lcp_request request);
void lcp_ask_read(struct lcp_session *session, enum lcp_purpose purpose, uint32_t address,
		  uint32_t count);
void lcp_transmit(struct lcp_session *session, enum lcp_channel channel,
		  const struct lcp_request *request);
bool lcp_in_flight(const struct lcp_session *session, enum lcp_purpose purpose);
/* Asks for the memory to be stored, and returns the version to wait for. */
uint64_t lcp_remember(struct lcp_session *session);
void lcp_log(struct lcp_session *session, enum log_level level, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
/* Fills @error and returns its code if a request cannot be served now. */
int lcp_check_ready(const struct lcp_session *session, bool writing, struct regdev_error *error);
/* Ends the waiting requests that can no longer be served. */
void lcp_review_requests(struct lcp_session *session);

/* access.c */
void lcp_new_session_id(struct lcp_session *session);
bool lcp_access_wants_probe(const struct lcp_session *session);
bool lcp_access_next(struct lcp_session *session);
void lcp_access_answered(struct lcp_session *session, const struct lcp_reply *reply);
/* Looks at the session ID of a reply. False if ours has gone, so that a restart is possible. */
bool lcp_access_observe(struct lcp_session *session, const struct lcp_reply *reply);
void lcp_access_start_over(struct lcp_session *session);
int lcp_access_explain(const struct lcp_session *session, struct regdev_error *error);

/* restart.c */
bool lcp_uptime_shows_restart(const struct lcp_uptime *before, const struct lcp_uptime *after,
			      bool session_lost);
/* Looks at the reply to a read, before its data is used. False if that must not be used. */
bool lcp_restart_observe(struct lcp_session *session, const struct lcp_reply *reply);
void lcp_session_lost(struct lcp_session *session);

/* registers.c */
void lcp_registers_update(struct lcp_session *session, const struct lcp_request *read,
			  const uint8_t *words);
void lcp_register_reject(struct lcp_session *session, struct lcp_register *reg);
/* Those that were last read before @time_ns. */
void lcp_registers_invalidate(struct lcp_session *session, int64_t time_ns);
void lcp_register_changed(struct lcp_session *session, uint32_t address);

/* poll.c */
/* The registers from @first on that one read can fetch; returns how many addresses they span. */
uint32_t lcp_poll_span(const struct lcp_session *session, const struct lcp_register *first);
/* Has these read soon, without all the others. */
void lcp_poll_new(struct lcp_session *session, uint32_t first, uint32_t last);
bool lcp_poll_has_more(struct lcp_session *session);
bool lcp_poll_next(struct lcp_session *session);
void lcp_poll_answered(struct lcp_session *session, const struct lcp_reply *reply);
void lcp_poll_afresh(struct lcp_session *session);
bool lcp_poll_is_starved(const struct lcp_session *session);

/* stream.c */
int64_t lcp_stream_run(struct lcp_session *session);
void lcp_stream_receive(struct lcp_session *session, const uint8_t *datagram, size_t size);
void lcp_stream_stop(struct lcp_session *session);
bool lcp_stream_covers(const struct lcp_session *session, uint32_t address, uint32_t count);

/* settings.c */
const struct lcp_setting *lcp_setting_find(const struct lcp_session *session, uint32_t address);
void lcp_setting_put(struct lcp_session *session, uint32_t address, uint32_t value, uint32_t mask);
void lcp_setting_settle(struct lcp_session *session, uint32_t address);
void lcp_settings_owe(struct lcp_session *session, bool owed);
/* The next setting of this pass that is to be resent, or NULL. */
const struct lcp_setting *lcp_setting_next_owed(struct lcp_session *session);

/* write_queue.c */
void lcp_writes_restore(struct lcp_session *session);
/* The write to work on, or NULL. */
struct lcp_write *lcp_write_pick(struct lcp_session *session);
void lcp_write_finish(struct lcp_session *session, struct lcp_write *write);
void lcp_writes_review(struct lcp_session *session);
void lcp_writes_cancel_triggers(struct lcp_session *session);
void lcp_writes_deliver(struct lcp_session *session);
void lcp_writes_end(struct lcp_session *session);
bool lcp_write_is_trigger(const struct lcp_write *write);
/* The bits of a register that @write may send. Those that only fill the store are put there. */
uint32_t lcp_write_claim_bits(struct lcp_session *session, struct lcp_write *write);
/* Moves on to the next register. False if there was none, and @write is finished. */
bool lcp_write_advance(struct lcp_session *session, struct lcp_write *write);

/* write.c */
bool lcp_write_next(struct lcp_session *session);
void lcp_write_answered(struct lcp_session *session, const struct lcp_reply *reply);

/* transfer.c */
bool lcp_transfer_next(struct lcp_session *session);
void lcp_transfer_answered(struct lcp_session *session, const struct lcp_reply *reply);
void lcp_transfers_review(struct lcp_session *session);
void lcp_transfers_cancel(struct lcp_session *session, const char *reason);

#endif
