// SPDX-License-Identifier: MIT
/* Datagrams into a slave. The input gets a right header and tag, which no fuzzer would find. */
#include "daemon/time/slave.h"
#include "lib/common/clock.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#define HEADER "RDTM\1"
#define HEADER_SIZE (sizeof(HEADER) - 1)
#define BODY_SIZE (DATAGRAM_SIZE - crypto_auth_BYTES)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct datagram_key key = { { 7 } };

/* What was accepted must come out the same from the wire, and from the driver. */
static void check_round_trips(const struct datagram *datagram)
{
	const struct schedule *schedule = &datagram->schedule;
	unsigned char bytes[DATAGRAM_SIZE];
	struct regdev_scale scale = { 0 };
	struct datagram again;
	struct schedule kept;

	datagram_encode(datagram, &key, bytes);
	schedule_to_scale(schedule, &scale);
	kept = schedule_from_scale(&scale);
	if (datagram_decode(bytes, sizeof(bytes), &key, &again) != DATAGRAM_GOOD ||
	    again.schedule.count != schedule->count ||
	    !schedule_agrees(schedule, &again.schedule) || kept.count != schedule->count ||
	    !schedule_agrees(schedule, &kept))
		abort();
}

static void hear(struct slave *slave, const struct datagram *datagram, int64_t now_raw_ns)
{
	struct schedule before = slave->schedule;

	slave_hear(slave, datagram, datagram->period, now_raw_ns);
	slave_cause(slave, now_raw_ns);
	if (!schedule_agrees(&before, &slave->schedule))
		abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct slave slave = slave_start(&(struct schedule){ 0 }, SECOND_NS, SECOND_NS);
	struct datagram datagram;

	datagram_decode(data, size, &key, &datagram);
	for (size_t at = 0; at < size; at += BODY_SIZE) {
		unsigned char bytes[DATAGRAM_SIZE] = { 0 };

		memcpy(bytes, data + at, size - at < BODY_SIZE ? size - at : BODY_SIZE);
		memcpy(bytes, HEADER, HEADER_SIZE);
		crypto_auth(bytes + BODY_SIZE, bytes, BODY_SIZE, key.bytes);
		if (datagram_decode(bytes, sizeof(bytes), &key, &datagram) != DATAGRAM_GOOD)
			continue;
		check_round_trips(&datagram);
		if (datagram.type >= DATAGRAM_BROADCAST)
			hear(&slave, &datagram, SECOND_NS + at * MILLISECOND_NS);
	}
	return 0;
}
