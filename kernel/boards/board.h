/* SPDX-License-Identifier: GPL-2.0-only */
/* What the driver needs to know of a timing card. */
#ifndef REGDEV_BOARD_H
#define REGDEV_BOARD_H

#include <linux/ptp_clock_kernel.h>

#include "device.h"
#include "range.h"
#include "timing/ticks.h"

/* What a receiver has to report. */
#define BOARD_EVENT BIT(0) /* the FIFO is not empty */
#define BOARD_OVERFLOW BIT(1)
#define BOARD_VIOLATION BIT(2)
#define BOARD_NO_HEARTBEAT BIT(3)
#define BOARD_DEAD BIT(4) /* it reads as all ones */

/* The counter, latched between two readings of the raw clock. */
struct board_latch {
	struct tick_reading reading;
	u64 before_ns;
	u64 after_ns;
};

/* All run with dev->lock held, except that @claim runs with the mutex while the card is offline. */
struct receiver_operations {
	/* Takes over the driver's bits, with no code delivered, and reads how the card counts. */
	void (*claim)(struct regdev_device *dev, struct regdev_clocking *clocking);
	int (*set_clocking)(struct regdev_device *dev, const struct regdev_clocking *from,
			    const struct regdev_clocking *to);
	void (*deliver)(struct regdev_device *dev, u8 code, bool on);
	bool (*can_deliver)(u8 code);
	/* Chooses the BOARD_* causes that raise the interrupt. It may close the gate. */
	void (*arm)(struct regdev_device *dev, u32 causes);
	/* Holds the interrupt back. Opening on a pending cause raises it anew. */
	void (*gate)(struct regdev_device *dev, bool open);
	u32 (*pending)(struct regdev_device *dev);
	void (*acknowledge)(struct regdev_device *dev, u32 causes);
	u8 (*pop)(struct regdev_device *dev, struct tick_reading *reading);
	void (*latch)(struct regdev_device *dev, struct board_latch *latch,
		      struct ptp_system_timestamp *system);
	bool (*has_link)(struct regdev_device *dev);
	unsigned int fifo_depth;
};

/* All run with the mutex held. */
struct board_operations {
	/* Finds main BAR, byte order and firmware, and silences the card's interrupts. */
	int (*identify)(struct regdev_device *dev);
	/* Whether the card still is as @identify found it. Also called with dev->lock alone. */
	bool (*answers)(struct regdev_device *dev);
	bool (*is_enabled)(struct regdev_device *dev);
	/* Enables a card that nobody has set up since power-up. With dev->lock too. */
	void (*switch_on)(struct regdev_device *dev);
	int (*send)(struct regdev_device *dev, u8 code);
	/* Sends the number that receivers load at the next sync event. */
	int (*send_period)(struct regdev_device *dev, u32 period);
	u32 enable_offset;
	u32 enable_mask;
};

struct regdev_board {
	const char *model;
	const struct board_operations *operations;
	const struct receiver_operations *receiver; /* NULL for a generator */
	const struct regdev_rule *rules;
	u8 variant; /* this and the next are the board file's own */
	u8 signature;
};

extern const struct pci_device_id regdev_board_ids[];
const struct regdev_board *regdev_board_find(struct pci_dev *pci);

/* A register of the main BAR, in host order. */
static inline u32 board_read(const struct regdev_device *dev, u32 offset)
{
	void __iomem *address = dev->bars[dev->info.main_bar] + offset;

	return dev->big_endian ? ioread32be(address) : ioread32(address);
}

static inline void board_write(const struct regdev_device *dev, u32 offset, u32 value)
{
	void __iomem *address = dev->bars[dev->info.main_bar] + offset;

	if (dev->big_endian)
		iowrite32be(value, address);
	else
		iowrite32(value, address);
}

/* Writes only if that changes something. */
static inline void board_update(const struct regdev_device *dev, u32 offset, u32 mask, u32 bits)
{
	u32 old = board_read(dev, offset);

	if ((old & mask) != bits)
		board_write(dev, offset, (old & ~mask) | bits);
}

#endif
