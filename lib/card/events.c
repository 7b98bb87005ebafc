// SPDX-License-Identifier: MIT
/* A reader's descriptor: subscribing, waiting, and following the card out and back in. */
#include <regdev/events.h>

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "lib/card/cursor.h"
#include "lib/card/node.h"

struct regdev_events {
	int cancel_fd;
	bool cancelled;

	pthread_mutex_t mutex; /* for the rest */
	struct node_name name;
	int fd; /* -1 while the card is away; only the reading thread changes it */
	size_t area_size;
	int64_t next_search_ms;
	unsigned int irq_mode;
	struct regdev_irq_setup irq; /* no vectors until this reader has turned interrupts on */
	struct cursor cursor;
};

static void disconnect(struct regdev_events *events)
{
	if (events->cursor.status)
		munmap((void *)events->cursor.status, events->area_size);
	if (events->fd >= 0)
		close(events->fd);
	events->cursor.status = NULL;
	events->fd = -1;
	events->irq.vectors = 0;
}

static int explain_irq_failure(const struct regdev_events *events, int code,
			       struct regdev_error *error)
{
	const char *cause;

	if (code == -EPERM)
		cause = "MSI needs CAP_SYS_RAWIO, and a locked-down kernel forbids all";
	else if (code == -EBUSY)
		cause = "another program uses them in a different mode";
	else if (code == -ENXIO)
		cause = "the card lacks this mode, or has only MSI, which needs CAP_SYS_RAWIO";
	else
		return node_fail(&events->name, code, "turn its interrupts on", error);
	return regdev_fail(error, code, "%s: cannot turn its interrupts on: %s", events->name.given,
			   cause);
}

static int turn_interrupts_on(struct regdev_events *events, struct regdev_error *error)
{
	const struct cursor *cursor = &events->cursor;
	struct regdev_irq_setup setup = { .mode = events->irq_mode };

	if (events->name.first.kind != REGDEV_KIND_CARD || !events->name.writable ||
	    !cursor->code_count)
		return 0;
	if (!events->irq.vectors) {
		if (ioctl(events->fd, REGDEV_IOC_IRQ_SETUP, &setup))
			return explain_irq_failure(events, -errno, error);
		events->irq = setup;
	}
	if (cursor->codes[cursor->code_count - 1] >= events->irq.vectors)
		return regdev_fail(error, -EINVAL, "%s has no interrupt vector %u; its last is %u",
				   events->name.given, cursor->codes[cursor->code_count - 1],
				   events->irq.vectors - 1);
	return 0;
}

static int apply_codes(struct regdev_events *events, struct regdev_error *error)
{
	struct regdev_subscription subscription = { 0 };
	const char *name = events->name.given;
	unsigned int i;

	for (i = 0; i < events->cursor.code_count; i++)
		subscription.codes[events->cursor.codes[i] / 32] |= 1U
								    << events->cursor.codes[i] % 32;
	if (!ioctl(events->fd, REGDEV_IOC_SUBSCRIBE, &subscription))
		return turn_interrupts_on(events, error);
	switch (errno) {
	case EINVAL:
		return regdev_fail(
			error, -EINVAL,
			"%s cannot deliver code 0 (idle), 0x7c (ticks) or 0x7e (beacons)", name);
	case EOPNOTSUPP:
		return regdev_fail(error, -EOPNOTSUPP,
				   "%s is a generator and has no events; read them from a receiver",
				   name);
	case EUSERS:
		return regdev_fail(error, -EUSERS, "%s already has %d readers, which is the limit",
				   name, REGDEV_MAX_READERS);
	default:
		return node_fail(&events->name, -errno, "subscribe", error);
	}
}

/* *@found tells a card that refuses this reader from one that cannot be opened (yet). */
static int connect_reader(struct regdev_events *events, bool *found, struct regdev_error *error)
{
	struct regdev_info info;
	int result = node_open(&events->name, &info, error);
	void *area;

	events->next_search_ms = monotonic_ms() + NODE_RETRY_MS;
	*found = result >= 0;
	if (result < 0)
		return result;
	events->fd = result;
	events->area_size = info.shared_size;
	area = mmap(NULL, info.shared_size, PROT_READ, MAP_SHARED, events->fd, REGDEV_MMAP_SHARED);
	if (area == MAP_FAILED) {
		result = node_fail(&events->name, -errno, "map its events", error);
	} else {
		cursor_attach(&events->cursor, area, &info);
		result = apply_codes(events, error);
	}
	if (result)
		disconnect(events);
	*found = result != -ENODEV;
	return result;
}

int regdev_events_open(struct regdev_events **opened, const char *name, unsigned int flags,
		       struct regdev_error *error)
{
	struct regdev_events *events = calloc(1, sizeof(*events));
	bool found;
	int result;

	*opened = NULL;
	if (!events)
		return regdev_fail(error, -ENOMEM, "out of memory");
	events->fd = -1;
	pthread_mutex_init(&events->mutex, NULL);
	events->cancel_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (events->cancel_fd < 0)
		result = regdev_fail(error, -errno, "cannot make an event reader: %m");
	else
		result = node_name_init(&events->name, name, flags, error);
	if (!result) {
		result = connect_reader(events, &found, error);
		if (!found && flags & REGDEV_OPEN_ABSENT_OK)
			result = 0;
	}
	if (result)
		regdev_events_close(events);
	else
		*opened = events;
	return result;
}

void regdev_events_close(struct regdev_events *events)
{
	if (!events)
		return;
	disconnect(events);
	if (events->cancel_fd >= 0)
		close(events->cancel_fd);
	node_name_free(&events->name);
	pthread_mutex_destroy(&events->mutex);
	free(events);
}

static int change_code(struct regdev_events *events, unsigned int code, bool wanted,
		       struct regdev_error *error)
{
	int result = 0;
	bool before;

	if (code >= REGDEV_CODES)
		return regdev_fail(error, -EINVAL, "%s: there is no code %u; the last is %d",
				   events->name.given, code, REGDEV_CODES - 1);
	pthread_mutex_lock(&events->mutex);
	before = events->cursor.by_code[code].wanted;
	cursor_want(&events->cursor, code, wanted);
	if (events->fd >= 0)
		result = apply_codes(events, error);
	if (result && result != -ENODEV) {
		cursor_want(&events->cursor, code, before);
		apply_codes(events, NULL);
	}
	pthread_mutex_unlock(&events->mutex);
	return result == -ENODEV ? 0 : result;
}

int regdev_events_subscribe(struct regdev_events *events, unsigned int code,
			    struct regdev_error *error)
{
	return change_code(events, code, true, error);
}

int regdev_events_unsubscribe(struct regdev_events *events, unsigned int code,
			      struct regdev_error *error)
{
	return change_code(events, code, false, error);
}

void regdev_events_set_irq_mode(struct regdev_events *events, unsigned int mode)
{
	pthread_mutex_lock(&events->mutex);
	events->irq_mode = mode;
	pthread_mutex_unlock(&events->mutex);
}

int regdev_events_seek(struct regdev_events *events, uint64_t seq, struct regdev_error *error)
{
	int result = 0;

	pthread_mutex_lock(&events->mutex);
	if (events->fd < 0)
		result = node_fail(&events->name, -ENODEV, "seek", error);
	else if (seq > cursor_ring_end(&events->cursor))
		result = regdev_fail(
			error, -ERANGE,
			"%s: event %llu is yet to come, the next being %llu; was the module reloaded?",
			events->name.given, (unsigned long long)seq,
			(unsigned long long)cursor_ring_end(&events->cursor));
	else
		cursor_seek(&events->cursor, seq ? seq : events->cursor.status->first_seq);
	pthread_mutex_unlock(&events->mutex);
	return result;
}

static int look_for_card(struct regdev_events *events, struct regdev_event *buffer,
			 struct regdev_error *error)
{
	bool found;
	int result;

	if (monotonic_ms() < events->next_search_ms)
		return 0;
	result = connect_reader(events, &found, error);
	if (result)
		return found ? result : 0;
	/* A card that is offline will say so itself when it is back. */
	if (SHARED_LOAD(events->cursor.status->state) & REGDEV_STATE_OFFLINE)
		return 0;
	*buffer = (struct regdev_event){
		.seq = events->cursor.position - 1,
		.code = REGDEV_CODE_GAP,
		.cause = REGDEV_GAP_ONLINE,
	};
	return 1;
}

/* Returns 0 when all is read and the kernel knows where this reader waits. */
static int take(struct regdev_events *events, struct regdev_event *buffer, size_t capacity,
		struct regdev_error *error)
{
	bool gone;
	size_t count;

	if (events->fd < 0)
		return look_for_card(events, buffer, error);
	gone = shared_is_gone(events->cursor.status);
	count = cursor_take(&events->cursor, buffer, capacity < INT32_MAX ? capacity : INT32_MAX);
	if (count)
		return (int)count;
	if (gone) {
		disconnect(events);
		return 0;
	}
	/* For a subscription that was made while the card was offline. */
	if (!events->irq.vectors)
		turn_interrupts_on(events, NULL);
	ioctl(events->fd, REGDEV_IOC_SEEK, &events->cursor.position);
	return 0;
}

int regdev_events_read(struct regdev_events *events, struct regdev_event *buffer, size_t capacity,
		       int timeout_ms, struct regdev_error *error)
{
	int64_t deadline_ms = timeout_ms > 0 ? monotonic_ms() + timeout_ms : 0;

	if (!capacity)
		return regdev_fail(error, -EINVAL, "there is no room to read events into");
	while (!__atomic_load_n(&events->cancelled, __ATOMIC_RELAXED)) {
		struct pollfd waited[] = { { .events = POLLIN }, { events->cancel_fd, POLLIN, 0 } };
		int result, wait_ms = timeout_ms;

		pthread_mutex_lock(&events->mutex);
		result = take(events, buffer, capacity, error);
		waited[0].fd = events->fd;
		pthread_mutex_unlock(&events->mutex);
		if (timeout_ms > 0)
			wait_ms = (int)(deadline_ms - monotonic_ms());
		if (result || (timeout_ms >= 0 && wait_ms <= 0))
			return result;
		if (waited[0].fd < 0 && (wait_ms < 0 || wait_ms > NODE_RETRY_MS))
			wait_ms = NODE_RETRY_MS;
		if (poll(waited, 2, wait_ms) < 0)
			return node_fail(&events->name, -errno, "wait for events", error);
	}
	return regdev_fail(error, -ECANCELED, "%s: reading was cancelled", events->name.given);
}

void regdev_events_cancel(struct regdev_events *events)
{
	__atomic_store_n(&events->cancelled, true, __ATOMIC_RELAXED);
	eventfd_write(events->cancel_fd, 1);
}

int regdev_events_rearm(struct regdev_events *events, struct regdev_error *error)
{
	int result = 0;

	pthread_mutex_lock(&events->mutex);
	if (events->fd >= 0 && events->name.first.kind == REGDEV_KIND_CARD &&
	    SHARED_LOAD(events->cursor.status->irq_mode) == REGDEV_IRQ_INTX &&
	    ioctl(events->fd, REGDEV_IOC_IRQ_REARM))
		result = node_fail(&events->name, -errno, "unmask its interrupt", error);
	pthread_mutex_unlock(&events->mutex);
	return result;
}
