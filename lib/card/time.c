// SPDX-License-Identifier: MIT
/* The time page, and the calls of whoever keeps the time. */
#include <regdev/time.h>

#include <errno.h>
#include <time.h>

#include "lib/card/card.h"

static uint32_t fault_of(uint32_t reason, uint32_t stated)
{
	switch (reason) {
	case REGDEV_REASON_SETTER:
		return stated ? stated : REGDEV_FAULT_SYNC_TIMEOUT;
	case REGDEV_REASON_NO_SCALE:
	case REGDEV_REASON_EXPIRED:
	case REGDEV_REASON_UNCOVERED:
	case REGDEV_REASON_RESET:
	case REGDEV_REASON_SECOND:
		return REGDEV_FAULT_SYNC_TIMEOUT;
	case REGDEV_REASON_IMPRECISE:
	case REGDEV_REASON_TICKS:
	case REGDEV_REASON_CLOCKING:
		return REGDEV_FAULT_TICK_FAIL;
	default:
		return REGDEV_FAULT_STREAM_LOST;
	}
}

/* The page may be changing: all arithmetic is unsigned, so that garbage is harmless. */
static inline uint32_t evaluate(const struct regdev_time_page *page, uint64_t raw_ns,
				struct regdev_time *now)
{
	const struct regdev_line *line = &page->lines[raw_ns >= page->lines[1].from_raw_ns];
	uint64_t elapsed_ns = raw_ns - line->from_raw_ns;
	uint64_t error_ns = line->error_ns + (elapsed_ns * page->drift >> 32);
	int64_t skew_ns = (int64_t)(elapsed_ns * (uint64_t)(int64_t)line->skew) >> 32;
	uint64_t time_ns = line->time_ns + elapsed_ns + skew_ns;

	if (page->reason)
		return page->reason;
	/* Before the line, the clock is not the module's: this process has a time namespace. */
	if (raw_ns >= page->valid_until_raw_ns || raw_ns < line->from_raw_ns)
		return REGDEV_REASON_EXPIRED;
	if (time_ns > (uint64_t)line->limit_ns)
		time_ns = line->limit_ns;
	if (time_ns < (uint64_t)page->floor_time_ns) {
		error_ns += page->floor_time_ns - time_ns;
		time_ns = page->floor_time_ns;
	}
	now->time_ns = (int64_t)time_ns;
	now->error_ns = error_ns;
	return error_ns > page->max_error_ns ? REGDEV_REASON_IMPRECISE : REGDEV_REASON_NONE;
}

static inline bool read_page(const struct regdev_status *status, struct regdev_time *now)
{
	uint32_t reason = REGDEV_REASON_OFFLINE, stated = 0;

	*now = (struct regdev_time){ 0 };
	while (status) {
		uint32_t begun = shared_read_begin(&status->time.lock);
		struct timespec raw;

		clock_gettime(CLOCK_MONOTONIC_RAW, &raw);
		reason = evaluate(&status->time, raw.tv_sec * UINT64_C(1000000000) + raw.tv_nsec,
				  now);
		stated = status->time.fault;
		if (!shared_read_again(&status->time.lock, begun))
			break;
	}
	if (reason)
		*now = (struct regdev_time){ .reason = reason, .fault = fault_of(reason, stated) };
	return !reason;
}

bool regdev_time_now(struct regdev_card *card, struct regdev_time *now)
{
	if (read_page(SHARED_LOAD(card->status), now))
		return true;
	if (now->reason != REGDEV_REASON_OFFLINE || card->flags & REGDEV_OPEN_MANUAL ||
	    card_revive(card, NULL))
		return false;
	return read_page(card->status, now);
}

static int set(struct regdev_card *card, unsigned long command, const void *argument,
	       const char *action, struct regdev_error *error)
{
	int result = card_ioctl(card, command, argument, action, error);
	const char *cause;

	if (result == -EPERM)
		cause = "that needs CAP_SYS_TIME; run as root, or give the service that capability";
	else if (result == -EAGAIN)
		cause = "the link, the ticks or the present period are not sound yet";
	else if (result == -ESTALE)
		cause = "the driver has withdrawn the time meanwhile";
	else
		return result;
	return regdev_fail(error, result, "%s: cannot %s: %s", card->name.given, action, cause);
}

int regdev_time_set_clocking(struct regdev_card *card, const struct regdev_clocking *clocking,
			     struct regdev_error *error)
{
	return set(card, REGDEV_IOC_SET_CLOCKING, clocking, "set its tick source", error);
}

int regdev_time_get_scale(struct regdev_card *card, struct regdev_scale *scale,
			  struct regdev_error *error)
{
	return card_ioctl(card, REGDEV_IOC_GET_SCALE, scale, "read its time scale", error);
}

int regdev_time_set_scale(struct regdev_card *card, const struct regdev_scale *scale,
			  struct regdev_error *error)
{
	return set(card, REGDEV_IOC_SET_SCALE, scale, "set its time scale", error);
}

int regdev_time_get_sender(struct regdev_card *card, struct regdev_sender *sender,
			   struct regdev_error *error)
{
	return card_ioctl(card, REGDEV_IOC_GET_SENDER, sender, "read which seconds it sends",
			  error);
}

int regdev_time_set_sender(struct regdev_card *card, const struct regdev_sender *sender,
			   struct regdev_error *error)
{
	return set(card, REGDEV_IOC_SET_SENDER, sender, "make it send the seconds", error);
}
