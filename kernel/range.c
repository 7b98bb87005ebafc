// SPDX-License-Identifier: GPL-2.0-only
#include <linux/bits.h>
#include <linux/errno.h>
#include <linux/limits.h>
#include <linux/log2.h>
#include <linux/sizes.h>

#include "range.h"

bool regdev_range_fits(u64 offset, u64 length, u64 size)
{
	return length <= size && offset <= size - length;
}

/* The range is known to fit its BAR. */
bool regdev_range_guarded(const struct regdev_info *info, unsigned int bar, u64 offset, u64 length)
{
	const struct regdev_guard *guard;

	for (guard = info->guards; guard < info->guards + REGDEV_MAX_GUARDS; guard++) {
		if (guard->size && guard->bar == bar && offset < guard->offset + guard->size &&
		    guard->offset < offset + length)
			return true;
	}
	return false;
}

static u32 rule_end(const struct regdev_rule *rule)
{
	return rule->offset + (rule->count - 1) * rule->stride + sizeof(u32);
}

const struct regdev_rule *regdev_rule_find(const struct regdev_rule *rules, u64 offset)
{
	for (; rules->count; rules++) {
		if (offset >= rules->offset && offset < rule_end(rules) &&
		    (u32)(offset - rules->offset) % rules->stride == 0)
			return rules;
	}
	return NULL;
}

void regdev_rules_to_guards(const struct regdev_rule *rules, struct regdev_info *info)
{
	struct regdev_guard *guard = info->guards;

	for (; rules->count && rules->offset < info->bars[info->main_bar].size; rules++) {
		/* Guards matter by the page, so close ones merge; the last takes all the rest. */
		if (guard->size && rules->offset - (guard->offset + guard->size) >= SZ_4K &&
		    guard < info->guards + REGDEV_MAX_GUARDS - 1)
			guard++;
		if (!guard->size)
			guard->offset = rules->offset;
		guard->size = rule_end(rules) - guard->offset;
		guard->bar = info->main_bar;
	}
}

static bool is_well_formed(const struct regdev_op *op)
{
	u64 unused_bits;

	if (op->kind > REGDEV_OP_MODIFY || op->flags & ~REGDEV_OP_BIG_ENDIAN || op->reserved)
		return false;
	if (!is_power_of_2(op->width) || op->width > sizeof(u64) || op->offset & (op->width - 1))
		return false;
	unused_bits = ~GENMASK_ULL(op->width * BITS_PER_BYTE - 1, 0);
	if (op->kind != REGDEV_OP_READ && op->value & unused_bits)
		return false;
	return !(op->mask & (op->kind == REGDEV_OP_MODIFY ? unused_bits : U64_MAX));
}

static int check_rule(const struct regdev_op *op, const struct regdev_rule *rule)
{
	if (!rule)
		return 0;
	switch (op->kind) {
	case REGDEV_OP_READ:
		return rule->unreadable ? -EPERM : 0;
	case REGDEV_OP_WRITE:
		/* Zeros in the driver's bits are taken as "leave them": no caller can know them. */
		return rule->owned == U32_MAX || op->value & rule->owned ? -EPERM : 0;
	default:
		return rule->owned == U32_MAX || op->mask & rule->owned ? -EPERM : 0;
	}
}

int regdev_op_check(const struct regdev_op *op, const struct regdev_info *info,
		    const struct regdev_rule *rules)
{
	if (!is_well_formed(op))
		return -EINVAL;
	if (op->bar >= REGDEV_BARS || !info->bars[op->bar].size)
		return -ENXIO;
	if (!regdev_range_fits(op->offset, op->width, info->bars[op->bar].size))
		return -ERANGE;
	if (rules) {
		if (op->width != sizeof(u32) || op->flags)
			return -EINVAL;
		return check_rule(op, regdev_rule_find(rules, op->offset));
	}
	/* Two halves would not be the width that was asked for. */
	if (op->width == sizeof(u64) && !IS_ENABLED(CONFIG_64BIT))
		return -EOPNOTSUPP;
	return regdev_range_guarded(info, op->bar, op->offset, op->width) ? -EPERM : 0;
}
