// SPDX-License-Identifier: MIT
/* The watched registers: who wants them, what they hold, and whether that is still true. */
#include "daemon/lcp/session_private.h"

void lcp_register_changed(struct lcp_session *session, uint32_t address)
{
	session->hooks->registers_changed(session->context, address, address);
}

/* What a WO register reads as is not defined, so none of them is waited for. */
static bool is_unread(const struct lcp_register *reg)
{
	return !reg->valid && reg->address < REGDEV_LCP_WO;
}

static void set_valid(struct lcp_session *session, struct lcp_register *reg, bool valid)
{
	session->unread -= is_unread(reg);
	reg->valid = valid;
	session->unread += is_unread(reg);
}

int lcp_watch(struct lcp_session *session, uint32_t address, uint32_t count)
{
	size_t missing = register_map_missing(&session->registers, address, count);
	struct register_walk walk;
	struct lcp_register *reg;

	/* upSecs comes on top, so that it always fits. */
	if (session->registers.count + missing > PROTOCOL_MAX_WATCHED + 1 &&
	    (address != session->options.up_secs || count > 1))
		return -ENOBUFS;
	must(register_map_add(&session->registers, address, count));
	walk = register_map_range(&session->registers, address, address + count - 1);
	while ((reg = register_walk_next(&walk)))
		if (!reg->watchers++)
			session->unread += is_unread(reg);
	if (missing)
		lcp_poll_new(session, address, address + count - 1);
	return 0;
}

void lcp_unwatch(struct lcp_session *session, uint32_t address)
{
	struct lcp_register *reg = register_map_find(&session->registers, address);

	if (--reg->watchers)
		return;
	session->unread -= is_unread(reg);
	register_map_remove(&session->registers, address);
}

void lcp_registers_update(struct lcp_session *session, const struct lcp_request *read,
			  const uint8_t *words)
{
	struct register_walk walk = register_map_range(&session->registers, read->address,
						       read->address + read->count - 1);
	uint32_t first = 0, last = 0;
	struct lcp_register *reg;

	while ((reg = register_walk_next(&walk))) {
		uint32_t value = lcp_word(words, reg->address - read->address);

		reg->read_ns = session->now_ns;
		reg->missed = false;
		if (reg->valid && reg->value == value && !reg->unverified)
			continue;
		set_valid(session, reg, true);
		reg->value = value;
		reg->rejected = false;
		reg->unverified = false;
		first = first ? first : reg->address;
		last = reg->address;
	}
	if (first)
		session->hooks->registers_changed(session->context, first, last);
}

void lcp_register_reject(struct lcp_session *session, struct lcp_register *reg)
{
	set_valid(session, reg, false);
	reg->rejected = true;
	lcp_register_changed(session, reg->address);
}

void lcp_registers_invalidate(struct lcp_session *session, int64_t time_ns)
{
	struct register_walk walk = register_map_all(&session->registers);
	uint32_t first = 0, last = 0;
	struct lcp_register *reg;

	while ((reg = register_walk_next(&walk))) {
		if (!reg->valid || reg->read_ns >= time_ns)
			continue;
		set_valid(session, reg, false);
		first = first ? first : reg->address;
		last = reg->address;
	}
	if (first)
		session->hooks->registers_changed(session->context, first, last);
}

struct regdev_register lcp_register_state(const struct lcp_session *session, uint32_t address)
{
	const struct lcp_register *reg = register_map_find(&session->registers, address);
	const struct lcp_setting *setting = lcp_setting_find(session, address);
	struct regdev_register state = { .address = address };

	if (reg) {
		state.value = reg->value;
		state.flags = (reg->valid ? REGDEV_REGISTER_VALID : 0) |
			      (reg->rejected ? REGDEV_REGISTER_REJECTED : 0) |
			      (reg->refused ? REGDEV_REGISTER_REFUSED : 0);
	}
	if (!setting)
		return state;
	state.setting = setting->value;
	state.setting_mask = setting->mask;
	if (setting->owed)
		state.flags |= REGDEV_REGISTER_PENDING;
	if (reg && reg->valid && !reg->unverified && (reg->value ^ setting->value) & setting->mask)
		state.flags |= REGDEV_REGISTER_ALTERED;
	return state;
}

size_t lcp_count_registers(const struct lcp_session *session, uint32_t flag)
{
	struct register_walk walk = register_map_all(&session->registers);
	const struct lcp_register *reg;
	size_t count = 0;

	while ((reg = register_walk_next(&walk)))
		count += !!(lcp_register_state(session, reg->address).flags & flag);
	return count;
}
