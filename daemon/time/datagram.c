// SPDX-License-Identifier: MIT
#include "daemon/time/datagram.h"

#include <endian.h>
#include <sodium.h>
#include <string.h>

#define MAGIC 0x5244544d /* "RDTM" */
#define VERSION 1

/* Big-endian. The tag follows. */
struct wire {
	uint32_t magic;
	uint8_t version, type, fault, reserved;
	uint64_t sender, sequence, echo, now_ns;
	uint32_t period, first_period, count, period_ticks;
	uint64_t start_ns;
	uint64_t length_ns[SCHEDULE_SIZE];
};

_Static_assert(sizeof(struct wire) + crypto_auth_BYTES == DATAGRAM_SIZE, "the layout is fixed");
_Static_assert(sizeof(struct datagram_key) == crypto_auth_KEYBYTES, "the key is libsodium's");

void datagram_encode(const struct datagram *datagram, const struct datagram_key *key,
		     unsigned char bytes[DATAGRAM_SIZE])
{
	const struct schedule *schedule = &datagram->schedule;
	struct wire wire = {
		.magic = htobe32(MAGIC),
		.version = VERSION,
		.type = datagram->type,
		.fault = datagram->fault,
		.sender = htobe64(datagram->sender),
		.sequence = htobe64(datagram->sequence),
		.echo = htobe64(datagram->echo),
		.now_ns = htobe64(datagram->now_ns),
		.period = htobe32(datagram->period),
		.first_period = htobe32(schedule->first_period),
		.count = htobe32(schedule->count),
		.period_ticks = htobe32(schedule->period_ticks),
		.start_ns = htobe64(schedule->start_ns),
	};

	for (uint32_t i = 0; i < schedule->count; i++)
		wire.length_ns[i] = htobe64(schedule->length_ns[i]);
	memcpy(bytes, &wire, sizeof(wire));
	crypto_auth(bytes + sizeof(wire), bytes, sizeof(wire), key->bytes);
}

static struct datagram from_wire(const struct wire *wire)
{
	struct datagram datagram = {
		.type = wire->type,
		.fault = wire->fault,
		.sender = be64toh(wire->sender),
		.sequence = be64toh(wire->sequence),
		.echo = be64toh(wire->echo),
		.now_ns = be64toh(wire->now_ns),
		.period = be32toh(wire->period),
		.schedule.start_ns = be64toh(wire->start_ns),
		.schedule.first_period = be32toh(wire->first_period),
		.schedule.count = be32toh(wire->count),
		.schedule.period_ticks = be32toh(wire->period_ticks),
	};

	for (uint32_t i = 0; i < SCHEDULE_SIZE && i < datagram.schedule.count; i++)
		datagram.schedule.length_ns[i] = be64toh(wire->length_ns[i]);
	return datagram;
}

static bool makes_sense(const struct datagram *datagram)
{
	bool gives_time = datagram->type >= DATAGRAM_BROADCAST && !datagram->fault;

	return datagram->type <= DATAGRAM_TIME_REPLY && datagram->fault <= REGDEV_FAULT_TICK_FAIL &&
	       schedule_is_sane(&datagram->schedule) &&
	       (!gives_time || schedule_covers(&datagram->schedule, datagram->period));
}

enum datagram_verdict datagram_decode(const unsigned char *bytes, size_t size,
				      const struct datagram_key *key, struct datagram *datagram)
{
	struct wire wire = { 0 };

	memcpy(&wire, bytes, size < sizeof(wire) ? size : sizeof(wire));
	if (size <= offsetof(struct wire, version) || be32toh(wire.magic) != MAGIC)
		return DATAGRAM_MALFORMED;
	if (wire.version != VERSION)
		return DATAGRAM_OTHER_VERSION;
	if (size < DATAGRAM_SIZE || size > DATAGRAM_MAX_SIZE)
		return DATAGRAM_MALFORMED;
	size -= crypto_auth_BYTES;
	if (crypto_auth_verify(bytes + size, bytes, size, key->bytes))
		return DATAGRAM_WRONG_KEY;
	*datagram = from_wire(&wire);
	return makes_sense(datagram) ? DATAGRAM_GOOD : DATAGRAM_MALFORMED;
}
