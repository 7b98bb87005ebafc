/* SPDX-License-Identifier: MIT */
#ifndef REGDEV_MONITOR_H
#define REGDEV_MONITOR_H

/*
 * Notices about all cards, over generic netlink, for an event loop. It needs no permission,
 * works in any network namespace, and may be opened before the module is loaded.
 */

#include <regdev/card.h>

#ifdef __cplusplus
extern "C" {
#endif

struct regdev_monitor;

/* Notices were lost, or the module was loaded. A REGDEV_CMD_GET follows for each card. */
#define REGDEV_NOTICE_RESYNC 0x100

struct regdev_notice {
	uint32_t command; /* enum regdev_genl_command, or REGDEV_NOTICE_RESYNC without a card */
	uint32_t fault; /* this and the next three as in struct regdev_time_page */
	uint64_t periods_seen;
	uint64_t period_start_raw_ns;
	uint32_t period;
	uint32_t reserved[9];
	struct regdev_card_entry card;
};

typedef void regdev_notice_handler(const struct regdev_notice *notice, void *context);

/* The first notices are a REGDEV_CMD_GET for each card that is present. */
int regdev_monitor_open(struct regdev_monitor **monitor, struct regdev_error *error);
void regdev_monitor_close(struct regdev_monitor *monitor);

/* Readable when there is something to dispatch. */
int regdev_monitor_fd(const struct regdev_monitor *monitor);

/*
 * Calls @handler for each notice that waits; never blocks. An arrival can come before udev has
 * made the links and set the group, so try again shortly if the card cannot be opened yet.
 */
int regdev_monitor_dispatch(struct regdev_monitor *monitor, regdev_notice_handler *handler,
			    void *context, struct regdev_error *error);

#ifdef __cplusplus
}
#endif

#endif
