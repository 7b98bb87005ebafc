// SPDX-License-Identifier: GPL-2.0-only
/* Lists of register accesses. */
#include <linux/nospec.h>
#include <linux/security.h>
#include <linux/swab.h>
#include <linux/uaccess.h>

#include "device.h"
#include "range.h"
#include "timing/timing_card.h"

static u64 in_card_order(const struct regdev_op *op, u64 value)
{
	if (!(op->flags & REGDEV_OP_BIG_ENDIAN))
		return value;
	return swab64(value) >> (64 - op->width * BITS_PER_BYTE);
}

static u64 load(const void __iomem *address, unsigned int width)
{
	switch (width) {
	case 1:
		return readb(address);
	case 2:
		return readw(address);
#ifdef CONFIG_64BIT
	case 8:
		return readq(address);
#endif
	default:
		return readl(address);
	}
}

static void store(void __iomem *address, unsigned int width, u64 value)
{
	switch (width) {
	case 1:
		writeb(value, address);
		break;
	case 2:
		writew(value, address);
		break;
#ifdef CONFIG_64BIT
	case 8:
		writeq(value, address);
		break;
#endif
	default:
		writel(value, address);
	}
}

static void run_plain(struct regdev_device *dev, struct regdev_op *op)
{
	void __iomem *address = dev->bars[op->bar] + op->offset;
	u64 value = op->value;

	if (op->kind != REGDEV_OP_WRITE)
		op->value = in_card_order(op, load(address, op->width));
	if (op->kind == REGDEV_OP_MODIFY)
		value = (op->value & ~op->mask) | (value & op->mask);
	if (op->kind != REGDEV_OP_READ)
		store(address, op->width, in_card_order(op, value));
}

/* An absent card reads as all ones and swallows writes, so neither proves anything. */
static bool proves_presence(const struct regdev_op *op)
{
	return op->kind == REGDEV_OP_READ &&
	       op->value != GENMASK_ULL(op->width * BITS_PER_BYTE - 1, 0);
}

static int run(struct regdev_device *dev, struct regdev_op *ops, u32 count)
{
	int error = regdev_enter(dev);
	u32 i;

	if (error)
		return error;
	for (i = 0; i < count; i++) {
		if (dev->timing)
			regdev_timing_card_access(dev, &ops[i]);
		else
			run_plain(dev, &ops[i]);
	}
	if ((!count || !proves_presence(&ops[count - 1])) && !regdev_answers(dev))
		error = -ENODEV;
	mutex_unlock(&dev->mutex);
	return error;
}

static int check(const struct regdev_file *file, const struct regdev_op *ops, u32 count,
		 u32 *failed)
{
	const struct regdev_device *dev = file->dev;
	const struct regdev_rule *rules = dev->timing ? dev->timing->board->rules : NULL;

	for (*failed = 0; *failed < count; ++*failed) {
		const struct regdev_op *op = &ops[*failed];
		int error = regdev_op_check(op, &dev->info, rules);

		if (op->kind != REGDEV_OP_READ && !(file->file->f_mode & FMODE_WRITE))
			return -EBADF;
		if (error)
			return error;
	}
	/* An unknown card may be able to write to the kernel's memory. */
	return dev->timing ? 0 : security_locked_down(LOCKDOWN_PCI_ACCESS);
}

int regdev_run_list(struct regdev_file *file, struct regdev_op_list __user *user_list)
{
	struct regdev_op_list list;
	struct regdev_op *ops;
	size_t size;
	int error;

	if (copy_from_user(&list, user_list, sizeof(list)))
		return -EFAULT;
	if (memchr_inv(list.reserved, 0, sizeof(list.reserved)))
		return -EINVAL;
	if (list.count > REGDEV_MAX_OPS)
		return -E2BIG;
	size = list.count * sizeof(*ops);
	ops = memdup_user(u64_to_user_ptr(list.ops), size);
	if (IS_ERR(ops))
		return PTR_ERR(ops);

	error = check(file, ops, list.count, &list.failed);
	if (put_user(list.failed, &user_list->failed))
		error = -EFAULT;
	barrier_nospec();
	if (!error)
		error = run(file->dev, ops, list.count);
	if (!error && copy_to_user(u64_to_user_ptr(list.ops), ops, size))
		error = -EFAULT;
	kfree(ops);
	return error;
}
