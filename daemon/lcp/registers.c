// SPDX-License-Identifier: MIT
/* The watched registers: who wants them, what they hold, and whether that is still true. */
#include "daemon/lcp/session_private.h"

struct lcp_register *lcp_register_at(const struct lcp_session *session, size_t index)
{
	return index < session->registers.count ? table_at(&session->registers, index) : NULL;
}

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
	size_t missing = table_missing(&session->registers, address, count);
	struct lcp_register *reg;

	/* upSecs comes on top, so that it always fits. */
	if (session->registers.count + missing > PROTOCOL_MAX_WATCHED + 1 &&
	    (address != session->options.up_secs || count > 1))
		return -ENOBUFS;
	reg = must(table_add(&session->registers, address, count));
	for (; count--; reg++)
		if (!reg->watchers++)
			session->unread += is_unread(reg);
	if (missing)
		session->next_round_ns = session->now_ns;
	return 0;
}

void lcp_unwatch(struct lcp_session *session, uint32_t address)
{
	struct lcp_register *reg = table_find(&session->registers, address);

	if (!--reg->watchers)
		session->unread -= is_unread(reg);
}

void lcp_forget_unwatched(struct lcp_session *session)
{
	struct lcp_register *reg;
	size_t kept = 0;

	for (size_t i = 0; (reg = lcp_register_at(session, i)); i++)
		if (reg->watchers)
			*lcp_register_at(session, kept++) = *reg;
	session->registers.count = kept;
}

void lcp_registers_update(struct lcp_session *session, const struct lcp_request *read,
			  const uint8_t *words)
{
	size_t index = table_seek(&session->registers, read->address);
	uint32_t first = 0, last = 0;
	struct lcp_register *reg;

	while ((reg = lcp_register_at(session, index++)) &&
	       reg->address - read->address < read->count) {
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
	uint32_t first = 0, last = 0;
	struct lcp_register *reg;

	for (size_t i = 0; (reg = lcp_register_at(session, i)); i++) {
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
	const struct lcp_register *reg = table_find(&session->registers, address);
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
	const struct lcp_register *reg;
	size_t count = 0;

	for (size_t i = 0; (reg = lcp_register_at(session, i)); i++)
		count += !!(lcp_register_state(session, reg->address).flags & flag);
	return count;
}
