/* SPDX-License-Identifier: GPL-2.0-only */
/* Registers of the MRF event receivers and generators. */
#ifndef REGDEV_MRF_H
#define REGDEV_MRF_H

#include "board.h"

#define MRF_STATUS 0x000
#define MRF_STATUS_LINK BIT(6)
#define MRF_CONTROL 0x004
#define MRF_CONTROL_ENABLE BIT(31)
#define MRF_CONTROL_RESET BIT(26)
#define MRF_CONTROL_LITTLE_ENDIAN (BIT(25) | BIT(1)) /* the second mirrors the first */
#define MRF_IRQ_FLAG 0x008
#define MRF_IRQ_VIOLATION BIT(0)
#define MRF_IRQ_FIFO_FULL BIT(1)
#define MRF_IRQ_HEARTBEAT BIT(2)
#define MRF_IRQ_EVENT BIT(3)
#define MRF_IRQ_ENABLE 0x00c
#define MRF_IRQ_MASTER BIT(31)
#define MRF_IRQ_GATE BIT(30) /* in MRF_PCI_IRQ_ENABLE or, on old firmware, MRF_IRQ_ENABLE */
#define MRF_SW_EVENT 0x018
#define MRF_SW_EVENT_SEND BIT(8)
#define MRF_SW_EVENT_PENDING BIT(9)
#define MRF_PCI_IRQ_ENABLE 0x01c
#define MRF_VERSION 0x02c
#define MRF_VERSION_SERIES GENMASK(15, 8)
#define MRF_VERSION_LEVEL GENMASK(15, 0) /* series and revision */
#define MRF_SPI_DATA 0x0a0
#define MRF_SPI_CONTROL 0x0a4

#define EVR_CONTROL_TICK_DBUS BIT(14)
#define EVR_CONTROL_ZERO_TICKS BIT(13)
#define EVR_CONTROL_LATCH BIT(10)
#define EVR_CONTROL_MAP_ON BIT(9)
#define EVR_CONTROL_EMPTY_FIFO BIT(3)
#define EVR_RX_CONTROL 0x020
#define EVR_TX_CONTROL 0x024
#define EVR_TICK_DIVIDER 0x040
#define EVR_TICK_DIVIDER_MASK GENMASK(15, 0)
#define EVR_LATCH_SECONDS 0x068
#define EVR_LATCH_TICKS 0x06c
#define EVR_FIFO_SECONDS 0x070
#define EVR_FIFO_TICKS 0x074
#define EVR_FIFO_CODE 0x078
#define EVR_MAP(ram, code) (0x4000 + 0x1000 * (ram) + 16 * (code))
#define EVR_MAP_RAMS 2
#define EVR_MAP_ENTRIES (EVR_MAP_RAMS * REGDEV_CODES)
#define EVR_MAP_SHIFT_0 BIT(0)
#define EVR_MAP_SHIFT_1 BIT(1)
#define EVR_MAP_TICK BIT(2)
#define EVR_MAP_SYNC BIT(3)
#define EVR_MAP_LATCH BIT(30)
#define EVR_MAP_FIFO BIT(31)
#define EVR_MAP_OWNED (GENMASK(3, 0) | EVR_MAP_LATCH | EVR_MAP_FIFO)
#define EVR_CONTROL_RAM_SELECT BIT(8)
#define EVR_SIZE EVR_MAP(EVR_MAP_RAMS, 0)

#define EVG_TX_CONTROL 0x020
#define EVG_SIZE 0x1000
#define EVM_DOWNSTREAM 0x20000 /* its two embedded receivers */
#define EVM_UPSTREAM 0x30000

#define MRF_CODE_SHIFT_0 0x70
#define MRF_CODE_SHIFT_1 0x71
#define MRF_CODE_TICK 0x7c
#define MRF_CODE_SYNC 0x7d
#define MRF_CODE_BEACON 0x7e

/* struct regdev_board's variant. */
enum mrf_bridge {
	MRF_FPGA, /* Lattice or Xilinx: the card's own logic faces the bus */
	MRF_PLX9030,
	MRF_PLX9056,
};

#define PLX_BAR 0
#define PLX_BAR_SIZE 0x80

extern const struct board_operations regdev_mrf_operations;
extern const struct receiver_operations regdev_mrf_receiver_operations;
extern const struct regdev_rule regdev_evr_rules[], regdev_evg_rules[];

#endif
