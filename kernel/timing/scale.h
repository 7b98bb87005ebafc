/* SPDX-License-Identifier: GPL-2.0-only */
/* The arithmetic of a time scale. All but the first function need a scale that has passed it. */
#ifndef REGDEV_SCALE_H
#define REGDEV_SCALE_H

#include <linux/regdev.h>

bool regdev_scale_is_well_formed(const struct regdev_scale *scale);
/* NULL if no segment covers @period. */
const struct regdev_segment *regdev_scale_find(const struct regdev_scale *scale, u32 period);

s64 regdev_segment_start_ns(const struct regdev_segment *segment, u32 period);
s64 regdev_segment_time_ns(const struct regdev_segment *segment, u32 period, u32 count);
/* How many ticks fit in @duration_ns, plus one: a period is a whole number of them. */
u64 regdev_segment_slack(const struct regdev_segment *segment, u32 duration_ns);

#endif
