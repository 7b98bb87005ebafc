/* SPDX-License-Identifier: MIT */
/* The section [controller NAME]. docs/configuration.md describes each key. */
#ifndef DAEMON_LCP_OPTIONS_H
#define DAEMON_LCP_OPTIONS_H

#include "daemon/config.h"
#include "daemon/lcp/codec.h"

#include <regdev/client.h>

#define LCP_MAX_CONTROLLERS 4096

struct lcp_options {
	struct endpoint endpoint;
	uint32_t up_secs; /* 0: as a client says */
	enum regdev_resend resend;
	bool read_only;
	enum lcp_layout layout;
	uint32_t session_register;
	int64_t poll_ns;
	int64_t stream_ns; /* 0: off */
	int64_t offline_ns;
	int64_t reply_timeout_ns;
	int64_t erase_timeout_ns;
	int64_t hold_ns;
	int64_t replay_ns;
};

extern const struct config_schema lcp_schema;
extern const char *const lcp_resend_names[];

int lcp_check_config(const struct config *config, struct regdev_error *error);

#endif
