// SPDX-License-Identifier: MIT
/* The handle: connecting, reconnecting, and the card's state. */
#include "lib/card/card.h"

#include <errno.h>
#include <fcntl.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#define KNOWN_FLAGS \
	(REGDEV_OPEN_WRITE | REGDEV_OPEN_ABSENT_OK | REGDEV_OPEN_MAP | REGDEV_OPEN_MANUAL)

static size_t status_size(const struct regdev_card *card)
{
	return card->name.first.table_offset + (REGDEV_CODE_GAP + 1) * sizeof(struct regdev_event);
}

/* The status comes last: once it says that the card is there, all else must lead to it. */
static int adopt(struct regdev_card *card, int fd, struct regdev_error *error)
{
	int result = card_map_windows(card, fd, error);
	void *fresh;

	if (result)
		return result;
	result = card->fd < 0 ? fcntl(fd, F_DUPFD_CLOEXEC, 0) : dup3(fd, card->fd, O_CLOEXEC);
	if (result < 0)
		return node_fail(&card->name, -errno, "open it", error);
	if (card->fd < 0)
		card->fd = result;
	fresh = mmap(NULL, status_size(card), PROT_READ, MAP_SHARED, fd, REGDEV_MMAP_SHARED);
	if (fresh == MAP_FAILED)
		return node_fail(&card->name, -errno, "map its status", error);
	if (!card->status) {
		__atomic_store_n(&card->status, fresh, __ATOMIC_RELEASE);
		return 0;
	}
	result = card_move_mapping(fresh, (void *)card->status, status_size(card));
	return result ? node_fail(&card->name, result, "map its status", error) : 0;
}

static bool is_lost(const struct regdev_card *card)
{
	return !card->status || shared_is_gone(card->status);
}

static int search(struct regdev_card *card)
{
	struct regdev_info info;
	int fd = node_open(&card->name, &info, &card->last_failure), result = fd;

	if (fd >= 0) {
		result = adopt(card, fd, &card->last_failure);
		close(fd);
	}
	card->next_search_ms = result ? monotonic_ms() + NODE_RETRY_MS : 0;
	if (!result)
		card->info = info;
	return result;
}

/* A reset may have changed the byte order. */
static int refresh(struct regdev_card *card, struct regdev_error *error)
{
	uint32_t epoch = SHARED_LOAD(card->status->epoch);

	if (epoch & 1)
		return node_fail(&card->name, -ENODEV, "reach it", error);
	if (epoch == card->epoch)
		return 0;
	if (ioctl(card->fd, REGDEV_IOC_INFO, &card->info))
		return node_fail(&card->name, -errno, "reach it", error);
	__atomic_store_n(&card->big_endian,
			 !!(card->info.bars[card->info.main_bar].flags & REGDEV_BAR_BIG_ENDIAN),
			 __ATOMIC_RELAXED);
	__atomic_store_n(&card->epoch, epoch, __ATOMIC_RELEASE);
	return 0;
}

static int connect_card(struct regdev_card *card, bool asked, struct regdev_error *error)
{
	int result = 0;

	pthread_mutex_lock(&card->mutex);
	if (is_lost(card)) {
		bool due = !(card->flags & REGDEV_OPEN_MANUAL) &&
			   monotonic_ms() >= card->next_search_ms;

		if (asked || due)
			result = search(card);
		else if (card->next_search_ms)
			result = card->last_failure.code;
		else
			result = node_fail(&card->name, -ENODEV, "reach it", &card->last_failure);
		if (result && error)
			*error = card->last_failure;
	}
	if (!result)
		result = refresh(card, error);
	pthread_mutex_unlock(&card->mutex);
	return result;
}

int card_revive(struct regdev_card *card, struct regdev_error *error)
{
	return connect_card(card, false, error);
}

int regdev_card_connect(struct regdev_card *card, struct regdev_error *error)
{
	return connect_card(card, true, error);
}

int regdev_card_open(struct regdev_card **opened, const char *name, unsigned int flags,
		     struct regdev_error *error)
{
	struct regdev_card *card;
	int result;

	*opened = NULL;
	if (flags & ~KNOWN_FLAGS)
		return regdev_fail(error, -EINVAL, "unknown flags %#x for opening a card", flags);
	card = calloc(1, sizeof(*card));
	if (!card)
		return regdev_fail(error, -ENOMEM, "out of memory");
	card->flags = flags;
	card->fd = -1;
	card->epoch = 1;
	card->page_size = sysconf(_SC_PAGESIZE);
	pthread_mutex_init(&card->mutex, NULL);

	result = node_name_init(&card->name, name, flags, error);
	if (!result) {
		result = regdev_card_connect(card, error);
		/* A card that is only offline still has a state to look at. */
		if (card->status || flags & REGDEV_OPEN_ABSENT_OK)
			result = 0;
	}
	if (result)
		regdev_card_close(card);
	else
		*opened = card;
	return result;
}

void regdev_card_close(struct regdev_card *card)
{
	if (!card)
		return;
	card_unmap_windows(card);
	if (card->status)
		munmap((void *)card->status, status_size(card));
	if (card->fd >= 0)
		close(card->fd);
	node_name_free(&card->name);
	pthread_mutex_destroy(&card->mutex);
	free(card);
}

/* For what can be told of a card that is away too, as long as it has once been there. */
static int find_status(struct regdev_card *card, struct regdev_error *error)
{
	uint32_t epoch;
	int result = card_enter(card, &epoch, error);

	return SHARED_LOAD(card->status) ? 0 : result;
}

int regdev_card_info(struct regdev_card *card, struct regdev_info *info, struct regdev_error *error)
{
	int result = find_status(card, error);

	if (result)
		return result;
	pthread_mutex_lock(&card->mutex);
	*info = card->info;
	pthread_mutex_unlock(&card->mutex);
	return 0;
}

int regdev_card_status(struct regdev_card *card, struct regdev_status *status,
		       struct regdev_error *error)
{
	int result = find_status(card, error);

	if (result)
		return result;
	shared_copy(&card->status->lock, status, card->status,
		    offsetof(struct regdev_status, time));
	shared_copy(&card->status->time.lock, &status->time, &card->status->time,
		    sizeof(status->time));
	return 0;
}

int regdev_card_latest(struct regdev_card *card, unsigned int code, struct regdev_event *event,
		       struct regdev_error *error)
{
	uint32_t epoch;
	int result = card_enter(card, &epoch, error);

	if (result)
		return result;
	if (code >= REGDEV_CODES)
		return regdev_fail(error, -EINVAL, "%s: there is no code %u; the last is %d",
				   card->name.given, code, REGDEV_CODES - 1);
	*event = shared_latest(card->status, card->name.first.table_offset, code);
	return 0;
}

int card_ioctl(struct regdev_card *card, unsigned long command, const void *argument,
	       const char *action, struct regdev_error *error)
{
	uint32_t epoch;
	int result = card_enter(card, &epoch, error);

	if (result)
		return result;
	return ioctl(card->fd, command, argument) ? node_fail(&card->name, -errno, action, error) :
						    0;
}

int regdev_card_send(struct regdev_card *card, unsigned int code, struct regdev_error *error)
{
	const char *name = card->name.given;
	uint32_t argument = code;
	int result;

	if (!code || code >= REGDEV_CODES)
		return regdev_fail(error, -EINVAL, "%s: cannot send code %u: codes are 1 to %d",
				   name, code, REGDEV_CODES - 1);
	result = card_ioctl(card, REGDEV_IOC_SEND, &argument, "send an event", error);
	if (result == -ENETDOWN)
		return regdev_fail(
			error, result,
			"%s: cannot send an event: the card is disabled; set bit 31 of Control (0x4)",
			name);
	if (result == -ETIMEDOUT)
		return regdev_fail(
			error, result,
			"%s: cannot send an event: the last one has not left; check the event clock",
			name);
	return result;
}
