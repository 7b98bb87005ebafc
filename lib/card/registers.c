// SPDX-License-Identifier: MIT
/* Register accesses, through a mapping where there is one and else by ioctl. */
#include "lib/card/card.h"

#include <errno.h>
#include <inttypes.h>

/* An access that has been checked against its card. */
struct transfer {
	struct regdev_card *card;
	uint64_t offset;
	size_t count;
	int bar;
	unsigned int width;
	unsigned int flags;
	uint32_t epoch;
};

static uint64_t all_ones(unsigned int width)
{
	return UINT64_MAX >> (64 - 8 * width);
}

static uint64_t get_value(const void *values, size_t index, unsigned int width)
{
	uint64_t value = 0;

	memcpy((char *)&value + (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 8 - width : 0),
	       (const char *)values + index * width, width);
	return value;
}

static void put_value(void *values, size_t index, unsigned int width, uint64_t value)
{
	memcpy((char *)values + index * width,
	       (char *)&value + (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 8 - width : 0), width);
}

static int check_shape(const struct regdev_card *card, const struct transfer *transfer,
		       struct regdev_error *error)
{
	const struct regdev_info *info = &card->name.first;
	const char *name = card->name.given;
	unsigned int width = transfer->width;
	uint64_t size;

	if (transfer->bar < 0 || transfer->bar >= REGDEV_BARS || !info->bars[transfer->bar].size)
		return regdev_fail(error, -ENXIO, "%s has no memory BAR %d; its main one is %u",
				   name, transfer->bar, info->main_bar);
	if (width != 1 && width != 2 && width != 4 && width != 8)
		return regdev_fail(error, -EINVAL, "%s: a register has 1, 2, 4 or 8 bytes, not %u",
				   name, width);
	if (info->bars[transfer->bar].flags & REGDEV_BAR_WORDS_ONLY &&
	    (width != 4 || transfer->flags))
		return regdev_fail(
			error, -EINVAL,
			"%s takes only 32-bit accesses in host order; use a 32-bit type and a mask",
			name);
	if (transfer->flags & ~REGDEV_OP_BIG_ENDIAN)
		return regdev_fail(error, -EINVAL, "%s: unknown access flags %#x", name,
				   transfer->flags);
	if (transfer->offset % width)
		return regdev_fail(error, -EINVAL,
				   "%s: offset %#" PRIx64
				   " is not a multiple of the width, %u bytes",
				   name, transfer->offset, width);
	size = info->bars[transfer->bar].size;
	if (transfer->offset > size || transfer->count > (size - transfer->offset) / width)
		return regdev_fail(error, -ERANGE,
				   "%s: %zu x %u bytes at offset %#" PRIx64
				   " lie outside BAR %d, which has %#" PRIx64 " bytes",
				   name, transfer->count, width, transfer->offset, transfer->bar,
				   size);
	return 0;
}

static int explain_refusal(struct regdev_card *card, const struct regdev_op *op, int code,
			   struct regdev_error *error)
{
	struct transfer transfer = { card, op->offset, 1, op->bar, op->width, op->flags, 0 };
	const char *name = card->name.given;

	if (code == -EPERM)
		return regdev_fail(
			error, code, "%s: offset %#" PRIx64 " %s", name, (uint64_t)op->offset,
			card->name.first.kind == REGDEV_KIND_CARD ?
				"is in the MSI-X table, which belongs to the kernel" :
			op->kind == REGDEV_OP_READ ?
				"cannot be read: that would consume data of the driver's" :
				"has bits that belong to the driver; leave them out with a mask");
	if (code == -EINVAL && !check_shape(card, &transfer, error))
		return regdev_fail(error, code,
				   "%s: the access at offset %#" PRIx64
				   " has a bad kind, or a value or mask beyond its width",
				   name, (uint64_t)op->offset);
	if (code == -ENXIO || code == -ERANGE)
		check_shape(card, &transfer, error);
	return code;
}

int regdev_card_run(struct regdev_card *card, struct regdev_op *ops, size_t count,
		    struct regdev_error *error)
{
	struct regdev_op_list list = { .ops = (uintptr_t)ops, .count = count, .failed = count };
	int result;

	if (count > REGDEV_MAX_OPS)
		return regdev_fail(error, -E2BIG, "%s: %zu accesses in one list; the limit is %d",
				   card->name.given, count, REGDEV_MAX_OPS);
	result = card_ioctl(card, REGDEV_IOC_RUN, &list, "access its registers", error);
	if (result && list.failed < count)
		return explain_refusal(card, &ops[list.failed], result, error);
	if (result == -EPERM)
		return regdev_fail(error, result, "%s: the kernel is locked down, which forbids %s",
				   card->name.given,
				   "access to a card that the driver does not know");
	return result;
}

static int begin(struct transfer *transfer, struct regdev_card *card,
		 const struct regdev_access *access, size_t count, struct regdev_error *error)
{
	int result = card_enter(card, &transfer->epoch, error);

	if (result)
		return result;
	transfer->card = card;
	transfer->offset = access->offset;
	transfer->count = count;
	transfer->bar =
		access->bar == REGDEV_MAIN_BAR ? (int)card->name.first.main_bar : access->bar;
	transfer->width = access->width;
	transfer->flags = access->flags;
	return check_shape(card, transfer, error);
}

/* Reads into @in, or else writes from @out. */
static int by_ioctl(const struct transfer *transfer, void *in, const void *out, const void *mask,
		    struct regdev_error *error)
{
	unsigned int width = transfer->width;
	struct regdev_op ops[REGDEV_MAX_OPS];
	size_t done, count, i;

	for (done = 0; done < transfer->count; done += count) {
		int result;

		count = transfer->count - done;
		count = count < REGDEV_MAX_OPS ? count : REGDEV_MAX_OPS;
		for (i = 0; i < count; i++)
			ops[i] = (struct regdev_op){
				.offset = transfer->offset + (done + i) * width,
				.value = out ? get_value(out, done + i, width) : 0,
				.mask = mask ? get_value(mask, 0, width) : 0,
				.kind = !out ? REGDEV_OP_READ :
					mask ? REGDEV_OP_MODIFY :
					       REGDEV_OP_WRITE,
				.bar = transfer->bar,
				.width = width,
				.flags = transfer->flags,
			};
		result = regdev_card_run(transfer->card, ops, count, error);
		if (result)
			return result;
		for (i = 0; in && i < count; i++)
			put_value(in, done + i, width, ops[i].value);
	}
	return 0;
}

static volatile char *find_window(const struct transfer *transfer)
{
	/* A 32-bit processor would split it. */
	if (transfer->width > sizeof(long))
		return NULL;
	return card_window(transfer->card, transfer->bar, transfer->offset,
			   transfer->count * transfer->width);
}

static bool needs_swap(const struct transfer *transfer)
{
	bool big = transfer->flags & REGDEV_OP_BIG_ENDIAN ||
		   __atomic_load_n(&transfer->card->big_endian, __ATOMIC_RELAXED);

	return big != (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
}

static uint64_t swap_if(bool swap, uint64_t value, unsigned int width)
{
	return swap ? __builtin_bswap64(value) >> (64 - 8 * width) : value;
}

static uint64_t load(const volatile void *address, unsigned int width)
{
	switch (width) {
	case 1:
		return *(const volatile uint8_t *)address;
	case 2:
		return *(const volatile uint16_t *)address;
	case 4:
		return *(const volatile uint32_t *)address;
	default:
		return *(const volatile uint64_t *)address;
	}
}

static void store(volatile void *address, unsigned int width, uint64_t value)
{
	switch (width) {
	case 1:
		*(volatile uint8_t *)address = value;
		break;
	case 2:
		*(volatile uint16_t *)address = value;
		break;
	case 4:
		*(volatile uint32_t *)address = value;
		break;
	default:
		*(volatile uint64_t *)address = value;
	}
}

static int check_still_there(const struct transfer *transfer, struct regdev_error *error)
{
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	if (SHARED_LOAD(transfer->card->status->epoch) == transfer->epoch)
		return 0;
	return node_fail(&transfer->card->name, -ENODEV, "access its registers", error);
}

int regdev_card_read(struct regdev_card *card, const struct regdev_access *access, void *values,
		     size_t count, struct regdev_error *error)
{
	struct transfer transfer;
	volatile char *window;
	uint64_t value = 0;
	bool swap;
	int result;
	size_t i;

	if (!count)
		return regdev_card_run(card, NULL, 0, error);
	result = begin(&transfer, card, access, count, error);
	if (result)
		return result;
	window = find_window(&transfer);
	if (!window)
		return by_ioctl(&transfer, values, NULL, NULL, error);

	swap = needs_swap(&transfer);
	for (i = 0; i < count; i++) {
		value = load(window + i * transfer.width, transfer.width);
		put_value(values, i, transfer.width, swap_if(swap, value, transfer.width));
	}
	/* A card that was just pulled reads so before the kernel knows: make it look. */
	if (value == all_ones(transfer.width))
		result = regdev_card_run(card, NULL, 0, error);
	return result ? result : check_still_there(&transfer, error);
}

int regdev_card_write(struct regdev_card *card, const struct regdev_access *access,
		      const void *values, size_t count, const void *mask,
		      struct regdev_error *error)
{
	struct transfer transfer;
	volatile char *window;
	bool swap;
	int result;
	size_t i;

	if (!count)
		return regdev_card_run(card, NULL, 0, error);
	result = begin(&transfer, card, access, count, error);
	if (result)
		return result;
	if (mask && get_value(mask, 0, transfer.width) == all_ones(transfer.width))
		mask = NULL;
	window = mask || !card->name.writable ? NULL : find_window(&transfer);
	if (!window)
		return by_ioctl(&transfer, NULL, values, mask, error);

	swap = needs_swap(&transfer);
	for (i = 0; i < count; i++)
		store(window + i * transfer.width, transfer.width,
		      swap_if(swap, get_value(values, i, transfer.width), transfer.width));
	return check_still_there(&transfer, error);
}

int regdev_card_read32(struct regdev_card *card, uint64_t offset, uint32_t *value,
		       struct regdev_error *error)
{
	struct regdev_access access = { offset, REGDEV_MAIN_BAR, sizeof(*value), 0 };

	return regdev_card_read(card, &access, value, 1, error);
}

int regdev_card_write32(struct regdev_card *card, uint64_t offset, uint32_t value, uint32_t mask,
			struct regdev_error *error)
{
	struct regdev_access access = { offset, REGDEV_MAIN_BAR, sizeof(value), 0 };

	return regdev_card_write(card, &access, &value, 1, &mask, error);
}
