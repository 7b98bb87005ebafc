/* SPDX-License-Identifier: MIT */
/* The messages of sync mode. docs/time-protocol.md has the layout. */
#ifndef DAEMON_TIME_DATAGRAM_H
#define DAEMON_TIME_DATAGRAM_H

#include "daemon/time/schedule.h"

#include <stddef.h>

#define DATAGRAM_SIZE 160
#define DATAGRAM_MAX_SIZE 512 /* later releases may add fields before the tag */

/* All zeros on a site without a key: the tag is then a checksum. */
struct datagram_key {
	unsigned char bytes[32];
};

enum datagram_type {
	DATAGRAM_TIME_REQUEST,
	DATAGRAM_SYNC_REQUEST,
	DATAGRAM_BROADCAST,
	DATAGRAM_TIME_REPLY,
};

struct datagram {
	enum datagram_type type;
	enum regdev_fault fault;
	uint64_t sender; /* a random number that outlasts restarts of the daemon */
	uint64_t sequence; /* rises with each datagram of that sender */
	uint64_t echo; /* in a reply: the sequence of the request */
	int64_t now_ns; /* in a reply: the master's time */
	uint32_t period; /* the number of the latest sync event that the sender has seen */
	struct schedule schedule;
};

enum datagram_verdict {
	DATAGRAM_GOOD,
	DATAGRAM_MALFORMED,
	DATAGRAM_OTHER_VERSION,
	DATAGRAM_WRONG_KEY,
};

void datagram_encode(const struct datagram *datagram, const struct datagram_key *key,
		     unsigned char bytes[DATAGRAM_SIZE]);
enum datagram_verdict datagram_decode(const unsigned char *bytes, size_t size,
				      const struct datagram_key *key, struct datagram *datagram);

#endif
