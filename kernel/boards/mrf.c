// SPDX-License-Identifier: GPL-2.0-only
/* What all MRF cards have in common: identity, byte order, protected bits and software events. */
#include <linux/bitfield.h>
#include <linux/iopoll.h>

#include "mrf.h"
#include "timing/timing_card.h"

#define PLX_CARD_BAR 2
#define PLX9030_SPACE_DESCRIPTOR 0x28
#define PLX9030_BIG_ENDIAN BIT(24)
#define PLX9056_ENDIAN_DESCRIPTOR 0x0c
#define PLX9056_BIG_ENDIAN BIT(2)

#define FIRST_LEVEL_WITH_EVR_SW_EVENT 0x0207
/* A code waits only while others with a higher priority fill every cycle. */
#define SEND_TIMEOUT_US 1000

#define RULE(at, ...)                                                \
	{                                                            \
		.offset = (at), .count = 1, .stride = 4, __VA_ARGS__ \
	}
#define OWNED(at) RULE(at, .owned = U32_MAX)
#define CONSUMED(at) RULE(at, .owned = U32_MAX, .unreadable = true)
#define CONTROL_OWNED (MRF_CONTROL_RESET | MRF_CONTROL_LITTLE_ENDIAN)
#define EVR_CONTROL_OWNED                                                                     \
	(CONTROL_OWNED | EVR_CONTROL_TICK_DBUS | EVR_CONTROL_ZERO_TICKS | EVR_CONTROL_LATCH | \
	 EVR_CONTROL_EMPTY_FIFO)
#define RX_COMMANDS (BIT(15) | BIT(14))
#define TX_COMMANDS BIT(18)

const struct regdev_rule regdev_evr_rules[] = {
	RULE(MRF_CONTROL, .owned = EVR_CONTROL_OWNED),
	OWNED(MRF_IRQ_FLAG),
	OWNED(MRF_IRQ_ENABLE),
	RULE(MRF_SW_EVENT, .commands = MRF_SW_EVENT_SEND),
	OWNED(MRF_PCI_IRQ_ENABLE),
	RULE(EVR_RX_CONTROL, .commands = RX_COMMANDS),
	RULE(EVR_TX_CONTROL, .commands = TX_COMMANDS),
	OWNED(EVR_TICK_DIVIDER),
	CONSUMED(EVR_FIFO_CODE),
	CONSUMED(MRF_SPI_DATA),
	OWNED(MRF_SPI_CONTROL),
	{ EVR_MAP(0, 0), EVR_MAP_ENTRIES, 16, .owned = EVR_MAP_OWNED },
	{},
};

/* An EVM's embedded receivers are left to the site, except for what reaches the whole card. */
const struct regdev_rule regdev_evg_rules[] = {
	RULE(MRF_CONTROL, .owned = CONTROL_OWNED),
	OWNED(MRF_IRQ_FLAG),
	OWNED(MRF_IRQ_ENABLE),
	RULE(MRF_SW_EVENT, .commands = MRF_SW_EVENT_SEND),
	OWNED(MRF_PCI_IRQ_ENABLE),
	RULE(EVG_TX_CONTROL, .commands = TX_COMMANDS),
	CONSUMED(MRF_SPI_DATA),
	OWNED(MRF_SPI_CONTROL),
	RULE(EVM_DOWNSTREAM + MRF_CONTROL, .owned = CONTROL_OWNED),
	CONSUMED(EVM_DOWNSTREAM + MRF_SPI_DATA),
	OWNED(EVM_DOWNSTREAM + MRF_SPI_CONTROL),
	RULE(EVM_UPSTREAM + MRF_CONTROL, .owned = CONTROL_OWNED),
	CONSUMED(EVM_UPSTREAM + MRF_SPI_DATA),
	OWNED(EVM_UPSTREAM + MRF_SPI_CONTROL),
	{},
};

static bool is_big_endian(struct regdev_device *dev, const struct regdev_board *board)
{
	void __iomem *registers = dev->bars[dev->info.main_bar];
	u32 version;

	if (board->variant == MRF_PLX9030)
		return ioread32(dev->bars[PLX_BAR] + PLX9030_SPACE_DESCRIPTOR) & PLX9030_BIG_ENDIAN;
	if (board->variant == MRF_PLX9056)
		return ioread8(dev->bars[PLX_BAR] + PLX9056_ENDIAN_DESCRIPTOR) & PLX9056_BIG_ENDIAN;
	version = ioread32(registers + MRF_VERSION);
	/* A revision can equal the signature; then only the mode bit itself tells. */
	if (version >> 24 == (u8)version)
		return !(ioread32(registers + MRF_CONTROL) & MRF_CONTROL_LITTLE_ENDIAN);
	return version >> 24 != board->signature;
}

static int identify(struct regdev_device *dev)
{
	const struct regdev_board *board = dev->timing->board;
	bool bridged = board->variant != MRF_FPGA;
	u8 signature;

	dev->info.main_bar = bridged ? PLX_CARD_BAR : 0;
	if (dev->info.bars[dev->info.main_bar].size < (board->receiver ? EVR_SIZE : EVG_SIZE))
		return -ENXIO;
	if (bridged && (!dev->bars[PLX_BAR] || pci_resource_len(dev->pci, PLX_BAR) < PLX_BAR_SIZE))
		return -ENXIO;

	dev->big_endian = is_big_endian(dev, board);
	dev->info.firmware = board_read(dev, MRF_VERSION);
	signature = dev->info.firmware >> 24;
	/* The bridge has told the order, so behind one the type is check enough. */
	if ((signature ^ board->signature) & (bridged ? 0xf0 : 0xff))
		return -ENODEV;
	board_write(dev, MRF_IRQ_ENABLE, 0);
	return 0;
}

static bool answers(struct regdev_device *dev)
{
	return board_read(dev, MRF_VERSION) == dev->info.firmware;
}

static u32 enable_bits(const struct regdev_device *dev)
{
	return MRF_CONTROL_ENABLE | (dev->timing->board->receiver ? EVR_CONTROL_MAP_ON : 0);
}

static bool is_enabled(struct regdev_device *dev)
{
	return (board_read(dev, MRF_CONTROL) & enable_bits(dev)) == enable_bits(dev);
}

static void switch_on(struct regdev_device *dev)
{
	u32 control = board_read(dev, MRF_CONTROL);

	if (!(control & ~(MRF_CONTROL_LITTLE_ENDIAN | EVR_CONTROL_TICK_DBUS)))
		board_write(dev, MRF_CONTROL, control | enable_bits(dev));
}

static int send(struct regdev_device *dev, u8 code)
{
	u32 value;
	int error;

	if (dev->timing->board->receiver &&
	    FIELD_GET(MRF_VERSION_LEVEL, dev->info.firmware) < FIRST_LEVEL_WITH_EVR_SW_EVENT)
		return -EOPNOTSUPP;
	error = read_poll_timeout(board_read, value, !(value & MRF_SW_EVENT_PENDING), 0,
				  SEND_TIMEOUT_US, false, dev, MRF_SW_EVENT);
	if (!error)
		board_write(dev, MRF_SW_EVENT, MRF_SW_EVENT_SEND | code);
	return error;
}

static int send_period(struct regdev_device *dev, u32 period)
{
	int bit, error = 0;

	for (bit = 31; bit >= 0 && !error; bit--)
		error = send(dev, period & BIT(bit) ? MRF_CODE_SHIFT_1 : MRF_CODE_SHIFT_0);
	return error;
}

const struct board_operations regdev_mrf_operations = {
	.identify = identify,
	.answers = answers,
	.is_enabled = is_enabled,
	.switch_on = switch_on,
	.send = send,
	.send_period = send_period,
	.enable_offset = MRF_CONTROL,
	.enable_mask = MRF_CONTROL_ENABLE,
};
