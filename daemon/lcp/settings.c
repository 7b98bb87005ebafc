// SPDX-License-Identifier: MIT
/* The WA settings in the memory, and which of them the controller is owed after a restart. */
#include "daemon/lcp/session_private.h"

#define NEXT_PASS_NS SECOND_NS

const struct lcp_setting *lcp_setting_find(const struct lcp_session *session, uint32_t address)
{
	return table_find(&session->memory->settings, address);
}

static void note_change(struct lcp_session *session, struct lcp_setting *setting)
{
	setting->unsaved = true;
	lcp_remember(session);
	lcp_register_changed(session, setting->address);
}

void lcp_setting_put(struct lcp_session *session, uint32_t address, uint32_t value, uint32_t mask)
{
	struct lcp_setting *setting = must(table_add(&session->memory->settings, address, 1));

	if (!(setting->mask & ~mask))
		setting->owed = false;
	setting->value = (setting->value & ~mask) | (value & mask);
	setting->mask |= mask;
	note_change(session, setting);
}

void lcp_setting_settle(struct lcp_session *session, uint32_t address)
{
	struct lcp_setting *setting = table_find(&session->memory->settings, address);

	setting->owed = false;
	note_change(session, setting);
}

void lcp_settings_owe(struct lcp_session *session, bool owed)
{
	struct table *settings = &session->memory->settings;

	for (size_t i = 0; i < settings->count; i++) {
		struct lcp_setting *setting = table_at(settings, i);

		if (setting->owed != owed) {
			setting->owed = owed;
			note_change(session, setting);
		}
	}
	session->resend_cursor = REGDEV_LCP_WA;
}

/* In passes, so that a setting which keeps failing holds up neither the others nor new writes. */
const struct lcp_setting *lcp_setting_next_owed(struct lcp_session *session)
{
	struct table *settings = &session->memory->settings;

	if (!session->resend_cursor && session->now_ns < session->next_resend_ns)
		return NULL;
	for (size_t i = table_seek(settings, session->resend_cursor); i < settings->count; i++) {
		const struct lcp_setting *setting = table_at(settings, i);

		if (setting->owed) {
			session->resend_cursor = setting->address + 1;
			return setting;
		}
	}
	session->next_resend_ns =
		session->resend_cursor ? session->now_ns + NEXT_PASS_NS : LCP_NEVER;
	session->resend_cursor = 0;
	return NULL;
}
