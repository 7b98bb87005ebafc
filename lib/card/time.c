// SPDX-License-Identifier: MIT
/* The time page, and the calls of whoever keeps the time. */
#include <regdev/time.h>

#include <errno.h>
#include <time.h>

#include "lib/card/card.h"

#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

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

struct reading {
	uint64_t time_ns;
	uint64_t error_ns;
	uint32_t reason;
};

/* The page may be changing: all arithmetic is unsigned, so that garbage is harmless. */
static inline struct reading evaluate(const struct regdev_time_page *page, uint64_t raw_ns)
{
	const struct regdev_line *line = page->lines;
	uint64_t elapsed_ns, time_ns, error_ns;

	if (UNLIKELY(raw_ns >= line[1].from_raw_ns))
		line++;
	/* Before the line, the clock is not the module's: this process has a time namespace. */
	if (UNLIKELY(raw_ns >= page->valid_until_raw_ns || raw_ns < line->from_raw_ns))
		return (struct reading){ .reason = page->reason ?: REGDEV_REASON_EXPIRED };
	elapsed_ns = raw_ns - line->from_raw_ns;
	error_ns = line->error_ns + (elapsed_ns * page->drift >> 32);
	time_ns = line->time_ns + elapsed_ns +
		  ((int64_t)(elapsed_ns * (uint64_t)(int64_t)line->skew) >> 32);
	if (UNLIKELY(time_ns > (uint64_t)line->limit_ns))
		time_ns = line->limit_ns;
	if (UNLIKELY(time_ns < (uint64_t)page->floor_time_ns)) {
		error_ns += page->floor_time_ns - time_ns;
		time_ns = page->floor_time_ns;
	}
	if (UNLIKELY(error_ns > page->max_error_ns))
		return (struct reading){ .reason = REGDEV_REASON_IMPRECISE };
	return (struct reading){ time_ns, error_ns, REGDEV_REASON_NONE };
}

/* Inlined, since the calls would be a fifth of a query's cost. */
static inline __attribute__((always_inline)) bool read_page(const struct regdev_status *status,
							    struct regdev_time *now)
{
	const struct regdev_time_page *page = &status->time;

	for (;;) {
		uint32_t begun = shared_read_begin(&page->lock);
		struct reading reading;
		struct timespec raw;

		clock_gettime(CLOCK_MONOTONIC_RAW, &raw);
		reading = evaluate(page, raw.tv_sec * UINT64_C(1000000000) + raw.tv_nsec);
		if (UNLIKELY(reading.reason))
			*now = (struct regdev_time){ .reason = reading.reason,
						     .fault = fault_of(reading.reason,
								       page->fault) };
		else
			*now = (struct regdev_time){ .time_ns = (int64_t)reading.time_ns,
						     .error_ns = reading.error_ns };
		if (!UNLIKELY(shared_read_again(&page->lock, begun)))
			return !reading.reason;
	}
}

static __attribute__((cold, noinline)) bool look_again(struct regdev_card *card,
						       struct regdev_time *now)
{
	if (!(card->flags & REGDEV_OPEN_MANUAL))
		card_revive(card, NULL);
	if (SHARED_LOAD(card->status))
		return read_page(card->status, now);
	*now = (struct regdev_time){ .reason = REGDEV_REASON_OFFLINE,
				     .fault = REGDEV_FAULT_STREAM_LOST };
	return false;
}

bool regdev_time_now(struct regdev_card *card, struct regdev_time *now)
{
	const struct regdev_status *status = SHARED_LOAD(card->status);

	if (!UNLIKELY(!status || !read_page(status, now)))
		return true;
	return (!status || shared_is_gone(status)) && look_again(card, now);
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
