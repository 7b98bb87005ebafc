/* SPDX-License-Identifier: MIT */
/* What is remembered of one controller across restarts of the daemon. Times are monotonic. */
#ifndef DAEMON_LCP_MEMORY_H
#define DAEMON_LCP_MEMORY_H

#include "lib/client/protocol.h"
#include "lib/common/table.h"

#include <stdbool.h>

struct lcp_setting {
	uint32_t address;
	uint32_t value, mask;
	bool owed; /* the controller has restarted, and has not got it back yet */
	bool unsaved;
};

/* The controller showed @seconds at some time within @span_ns before @at_ns. */
struct lcp_uptime {
	bool known;
	uint32_t seconds;
	int64_t at_ns, span_ns;
	int64_t boot_ns; /* a steady estimate, for display */
};

struct lcp_intent {
	uint32_t address; /* 0 if no WA write is in flight */
	uint32_t value, mask;
	int64_t issued_ns;
};

struct lcp_facts {
	struct endpoint endpoint; /* the key: settings belong to the device, whatever its name */
	char added_as[PROTOCOL_NAME_SIZE]; /* its name, if a client added it */
	uint32_t resend; /* as a client asked for it */
	uint32_t up_secs;
	uint32_t port; /* ours */
	uint32_t session_id;
	bool session_held; /* the controller has been seen to name it as its writer's */
	uint32_t id_bound; /* no packet ID above this has been used from @port */
	uint32_t restarts;
	struct lcp_uptime uptime;
	struct lcp_intent intent;
};

/*
 * The session raises @version with each change that must be stored. The store saves the whole of
 * one version at once, then raises @settled to it, and @saved too if that went well.
 */
struct lcp_memory {
	struct lcp_facts facts;
	struct table settings; /* of struct lcp_setting */
	uint64_t version, settled, saved;
};

#endif
