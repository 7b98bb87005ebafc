// SPDX-License-Identifier: GPL-2.0-only
/* An MRF receiver's interrupt, FIFO, latch and mapping RAM. */
#include <linux/bitfield.h>

#include "mrf.h"
#include "timing/timing_card.h"

#define PLX9030_IRQ_CONTROL 0x4c
#define PLX9030_IRQ_INPUT (BIT(0) | BIT(1)) /* enabled, active high */
#define PLX9030_IRQ_PCI BIT(6)
#define PLX9056_IRQ_CONTROL 0x68
#define PLX9056_IRQ_INPUT BIT(11)
#define PLX9056_IRQ_PCI BIT(8)

#define FIRST_LEVEL_WITH_GATE_REGISTER 0x000a
#define SERIES_DELAY_COMPENSATION 2
#define FIFO_DEPTH 511

static const struct {
	u32 cause;
	u32 flag;
} irq_flags[] = {
	{ BOARD_EVENT, MRF_IRQ_EVENT },
	{ BOARD_OVERFLOW, MRF_IRQ_FIFO_FULL },
	{ BOARD_VIOLATION, MRF_IRQ_VIOLATION },
	{ BOARD_NO_HEARTBEAT, MRF_IRQ_HEARTBEAT },
};

static u32 to_flags(u32 causes)
{
	u32 flags = 0;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(irq_flags); i++)
		flags |= causes & irq_flags[i].cause ? irq_flags[i].flag : 0;
	return flags;
}

static u32 pending(struct regdev_device *dev)
{
	u32 flags = board_read(dev, MRF_IRQ_FLAG), causes = 0;
	size_t i;

	if (flags == U32_MAX)
		return BOARD_DEAD;
	for (i = 0; i < ARRAY_SIZE(irq_flags); i++)
		causes |= flags & irq_flags[i].flag ? irq_flags[i].cause : 0;
	return causes;
}

static void acknowledge(struct regdev_device *dev, u32 causes)
{
	board_write(dev, MRF_IRQ_FLAG, to_flags(causes));
}

static bool gate_shares_enable_register(const struct regdev_device *dev)
{
	return dev->timing->board->variant == MRF_FPGA &&
	       FIELD_GET(MRF_VERSION_LEVEL, dev->info.firmware) < FIRST_LEVEL_WITH_GATE_REGISTER;
}

static void set_plx_gate(void __iomem *control, u32 input, u32 pci, bool open)
{
	iowrite32((ioread32(control) & ~pci) | input | (open ? pci : 0), control);
}

static void gate(struct regdev_device *dev, bool open)
{
	void __iomem *bridge = dev->bars[PLX_BAR];
	u32 bit = open ? MRF_IRQ_GATE : 0;

	if (gate_shares_enable_register(dev)) {
		board_write(dev, MRF_IRQ_ENABLE, dev->timing->board_data | bit);
		return;
	}
	/* Whether a card behind a bridge heeds this is unknown. */
	board_write(dev, MRF_PCI_IRQ_ENABLE, bit);
	if (dev->timing->board->variant == MRF_PLX9030)
		set_plx_gate(bridge + PLX9030_IRQ_CONTROL, PLX9030_IRQ_INPUT, PLX9030_IRQ_PCI,
			     open);
	if (dev->timing->board->variant == MRF_PLX9056)
		set_plx_gate(bridge + PLX9056_IRQ_CONTROL, PLX9056_IRQ_INPUT, PLX9056_IRQ_PCI,
			     open);
}

/* On old firmware this closes the gate; the caller opens it afterwards in any case. */
static void arm(struct regdev_device *dev, u32 causes)
{
	dev->timing->board_data = causes ? MRF_IRQ_MASTER | to_flags(causes) : 0;
	board_write(dev, MRF_IRQ_ENABLE, dev->timing->board_data);
}

static u8 pop(struct regdev_device *dev, struct tick_reading *reading)
{
	/* This read loads the other two. */
	u8 code = board_read(dev, EVR_FIFO_CODE);

	reading->period = board_read(dev, EVR_FIFO_SECONDS);
	reading->count = board_read(dev, EVR_FIFO_TICKS);
	return code;
}

static void latch(struct regdev_device *dev, struct board_latch *result,
		  struct ptp_system_timestamp *system)
{
	u32 control = board_read(dev, MRF_CONTROL);

	/* Written back, a failed read would reset the card. */
	if (control == U32_MAX) {
		*result = (struct board_latch){ .reading = { U32_MAX, U32_MAX } };
		return;
	}
	result->before_ns = ktime_get_raw_ns();
	ptp_read_system_prets(system);
	board_write(dev, MRF_CONTROL, control | EVR_CONTROL_LATCH);
	/* The write is posted: only this read proves that it has arrived. */
	result->reading.period = board_read(dev, EVR_LATCH_SECONDS);
	ptp_read_system_postts(system);
	result->after_ns = ktime_get_raw_ns();
	result->reading.count = board_read(dev, EVR_LATCH_TICKS);
}

static bool has_link(struct regdev_device *dev)
{
	/* Classic firmware has no such bit; the violation flag says it all. */
	return FIELD_GET(MRF_VERSION_SERIES, dev->info.firmware) < SERIES_DELAY_COMPENSATION ||
	       board_read(dev, MRF_STATUS) & MRF_STATUS_LINK;
}

/* In both RAMs, so that a site can switch between them. */
static void map(struct regdev_device *dev, u8 code, u32 mask, u32 bits)
{
	unsigned int ram;

	for (ram = 0; ram < EVR_MAP_RAMS; ram++)
		board_update(dev, EVR_MAP(ram, code), mask, bits);
}

static void deliver(struct regdev_device *dev, u8 code, bool on)
{
	map(dev, code, EVR_MAP_FIFO, on ? EVR_MAP_FIFO : 0);
}

/* Ticks and beacons would fill the FIFO within a millisecond. */
static bool can_deliver(u8 code)
{
	return code && code != MRF_CODE_TICK && code != MRF_CODE_BEACON;
}

static u32 fixed_functions(u8 code)
{
	switch (code) {
	case MRF_CODE_SHIFT_0:
		return EVR_MAP_SHIFT_0;
	case MRF_CODE_SHIFT_1:
		return EVR_MAP_SHIFT_1;
	case MRF_CODE_TICK:
		return EVR_MAP_TICK;
	}
	return 0;
}

static bool can_sync(u8 code)
{
	return can_deliver(code) && !fixed_functions(code);
}

/* A site's own sync code is kept if it is the only one. */
static u8 find_sync_code(struct regdev_device *dev, u32 control)
{
	unsigned int ram = !!(control & EVR_CONTROL_RAM_SELECT), code, found = 0;

	for (code = 0; code < REGDEV_CODES; code++) {
		if (!can_sync(code) || !(board_read(dev, EVR_MAP(ram, code)) & EVR_MAP_SYNC))
			continue;
		if (found)
			return MRF_CODE_SYNC;
		found = code;
	}
	return found ?: MRF_CODE_SYNC;
}

static void claim(struct regdev_device *dev, struct regdev_clocking *clocking)
{
	u32 control = board_read(dev, MRF_CONTROL);
	unsigned int code;

	clocking->sync_code = find_sync_code(dev, control);
	clocking->divider = board_read(dev, EVR_TICK_DIVIDER) & EVR_TICK_DIVIDER_MASK;
	if (clocking->divider)
		clocking->tick_source = REGDEV_TICK_DIVIDER;
	else if (control & EVR_CONTROL_TICK_DBUS)
		clocking->tick_source = REGDEV_TICK_DBUS;
	else
		clocking->tick_source = REGDEV_TICK_EVENT;

	for (code = 0; code < REGDEV_CODES; code++)
		map(dev, code, EVR_MAP_OWNED,
		    code == clocking->sync_code ? EVR_MAP_SYNC : fixed_functions(code));
	board_update(dev, MRF_CONTROL, EVR_CONTROL_EMPTY_FIFO, EVR_CONTROL_EMPTY_FIFO);
	board_write(dev, MRF_IRQ_FLAG, U32_MAX);
}

static int set_clocking(struct regdev_device *dev, const struct regdev_clocking *from,
			const struct regdev_clocking *to)
{
	if (!can_sync(to->sync_code) || to->divider > EVR_TICK_DIVIDER_MASK)
		return -EINVAL;
	board_update(dev, EVR_TICK_DIVIDER, EVR_TICK_DIVIDER_MASK, to->divider);
	if (to->tick_source != REGDEV_TICK_DIVIDER)
		board_update(dev, MRF_CONTROL, EVR_CONTROL_TICK_DBUS,
			     to->tick_source == REGDEV_TICK_DBUS ? EVR_CONTROL_TICK_DBUS : 0);
	if (to->sync_code != from->sync_code) {
		map(dev, from->sync_code, EVR_MAP_SYNC, 0);
		map(dev, to->sync_code, EVR_MAP_SYNC, EVR_MAP_SYNC);
	}
	return 0;
}

const struct receiver_operations regdev_mrf_receiver_operations = {
	.claim = claim,
	.set_clocking = set_clocking,
	.deliver = deliver,
	.can_deliver = can_deliver,
	.arm = arm,
	.gate = gate,
	.pending = pending,
	.acknowledge = acknowledge,
	.pop = pop,
	.latch = latch,
	.has_link = has_link,
	.fifo_depth = FIFO_DEPTH,
};
