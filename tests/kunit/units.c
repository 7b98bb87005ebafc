// SPDX-License-Identifier: GPL-2.0-only
/* The module's logic that does no I/O, built into the test module. */
#include <linux/module.h>

#include "../../kernel/range.c"
#include "../../kernel/ring.c"
#include "../../kernel/timing/gaps.c"
#include "../../kernel/timing/scale.c"
#include "../../kernel/timing/ticks.c"
#include "../../kernel/timing/timekeeper.c"
#include "../../kernel/timing/tracker.c"

MODULE_DESCRIPTION("KUnit suites of regdev");
MODULE_LICENSE("GPL");
