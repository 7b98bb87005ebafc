// SPDX-License-Identifier: MIT
/* Mappings of a card's BARs. Guarded pages are left out even for root, so that the rules hold. */
#include "lib/card/card.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/types.h>

/* The start of the first guarded page that overlaps the range, and in *@after the guard's end. */
static uint64_t first_guarded(const struct regdev_card *card, int bar, uint64_t offset,
			      uint64_t end, uint64_t *after)
{
	const struct regdev_guard *guards = card->name.first.guards;
	uint64_t in_page = card->page_size - 1, first = end;
	int i;

	*after = end;
	for (i = 0; i < REGDEV_MAX_GUARDS && guards[i].size; i++) {
		uint64_t from = guards[i].offset & ~in_page;
		uint64_t to = (guards[i].offset + guards[i].size + in_page) & ~in_page;

		if ((int)guards[i].bar == bar && to > offset && from < first) {
			first = from > offset ? from : offset;
			*after = to;
		}
	}
	return first;
}

int card_move_mapping(void *from, void *to, size_t size)
{
	int result = 0;

	if (mremap(from, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, to) == MAP_FAILED) {
		result = -errno;
		munmap(from, size);
	}
	return result;
}

static int map_bar(struct regdev_card *card, int fd, int bar)
{
	int protection = PROT_READ | (card->name.writable ? PROT_WRITE : 0);
	uint64_t size = card->name.first.bars[bar].size, offset, after;

	for (offset = 0; offset < size; offset = after) {
		size_t length = first_guarded(card, bar, offset, size, &after) - offset;
		void *fresh;
		int result;

		if (!length)
			continue;
		fresh = mmap64(NULL, length, protection, MAP_SHARED, fd,
			       (off64_t)(REGDEV_MMAP_BAR(bar) + offset));
		if (fresh == MAP_FAILED)
			return -errno;
		result = card_move_mapping(fresh, card->windows[bar] + offset, length);
		if (result)
			return result;
	}
	return 0;
}

static void unmap_bar(struct regdev_card *card, int bar)
{
	if (card->windows[bar])
		munmap(card->windows[bar], card->name.first.bars[bar].size);
	card->windows[bar] = NULL;
}

static void reserve(struct regdev_card *card, int bar)
{
	const struct regdev_bar *described = &card->name.first.bars[bar];
	void *space;

	if (card->windows[bar] || !(described->flags & REGDEV_BAR_MAPPABLE) ||
	    described->size > SIZE_MAX / 2)
		return;
	space = mmap(NULL, described->size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE,
		     -1, 0);
	card->windows[bar] = space == MAP_FAILED ? NULL : space;
}

int card_map_windows(struct regdev_card *card, int fd, struct regdev_error *error)
{
	int bar;

	for (bar = 0; bar < REGDEV_BARS && card->flags & REGDEV_OPEN_MAP; bar++) {
		int result;

		if (!card->status)
			reserve(card, bar);
		result = card->windows[bar] ? map_bar(card, fd, bar) : 0;
		if (result && card->status)
			return node_fail(&card->name, result, "map its registers again", error);
		/* No thread knows of this window yet, so the ioctl can serve instead. */
		if (result)
			unmap_bar(card, bar);
	}
	return 0;
}

void card_unmap_windows(struct regdev_card *card)
{
	int bar;

	for (bar = 0; bar < REGDEV_BARS; bar++)
		unmap_bar(card, bar);
}

volatile char *card_window(const struct regdev_card *card, int bar, uint64_t offset, uint64_t size)
{
	uint64_t after;

	if (!card->windows[bar] ||
	    first_guarded(card, bar, offset, offset + size, &after) < offset + size)
		return NULL;
	return card->windows[bar] + offset;
}
