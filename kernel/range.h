/* SPDX-License-Identifier: GPL-2.0-only */
/* Which accesses and mappings a card allows. No I/O. */
#ifndef REGDEV_RANGE_H
#define REGDEV_RANGE_H

#include <linux/regdev.h>

/* @count registers of a timing card, @stride bytes apart, that need care. */
struct regdev_rule {
	u32 offset;
	u32 count;
	u32 stride;
	u32 owned; /* the driver's bits */
	u32 commands; /* these act when written as 1, so they are never written back */
	bool unreadable; /* a read would consume something */
};

bool regdev_range_fits(u64 offset, u64 length, u64 size);
bool regdev_range_guarded(const struct regdev_info *info, unsigned int bar, u64 offset, u64 length);
/* @rules ends with a count of 0, and is in order of offset. */
const struct regdev_rule *regdev_rule_find(const struct regdev_rule *rules, u64 offset);
void regdev_rules_to_guards(const struct regdev_rule *rules, struct regdev_info *info);

/* Returns 0, or the errno that refuses @op. @rules is NULL unless the card is a timing card. */
int regdev_op_check(const struct regdev_op *op, const struct regdev_info *info,
		    const struct regdev_rule *rules);

#endif
