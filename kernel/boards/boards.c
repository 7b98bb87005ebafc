// SPDX-License-Identifier: GPL-2.0-only
/* The cards that bind by themselves. */
#include <linux/module.h>

#include "mrf.h"

#define MRF 0x1a3e
#define PLX PCI_VENDOR_ID_PLX
#define LATTICE 0x1204
#define XILINX PCI_VENDOR_ID_XILINX

/* The signature is the top byte of the version register: type and form factor. */
#define MRF_BOARD(name, bridge, top_byte, receiver_operations, register_rules) \
	((kernel_ulong_t)(&(const struct regdev_board){                        \
		.model = (name),                                               \
		.operations = &regdev_mrf_operations,                          \
		.receiver = (receiver_operations),                             \
		.rules = (register_rules),                                     \
		.variant = (bridge),                                           \
		.signature = (top_byte),                                       \
	}))
#define EVR(name, bridge, top_byte) \
	MRF_BOARD(name, bridge, top_byte, &regdev_mrf_receiver_operations, regdev_evr_rules)
#define EVG(name, bridge, top_byte) MRF_BOARD(name, bridge, top_byte, NULL, regdev_evg_rules)
#define CARD(chip_vendor, chip, subsystem, board)                                         \
	{                                                                                 \
		PCI_DEVICE_SUB(chip_vendor, chip, MRF, subsystem), .driver_data = (board) \
	}

const struct pci_device_id regdev_board_ids[] = {
	CARD(PLX, 0x9030, 0x11e6, EVR("PMC-EVR-230", MRF_PLX9030, 0x11)),
	CARD(PLX, 0x9030, 0x10e6, EVR("cPCI-EVR-230", MRF_PLX9030, 0x10)),
	CARD(PLX, 0x9030, 0x20dc, EVG("cPCI-EVG-220", MRF_PLX9030, 0x20)),
	CARD(PLX, 0x9030, 0x20e6, EVG("cPCI-EVG-230", MRF_PLX9030, 0x20)),
	CARD(PLX, 0x9056, 0x192c, EVR("cPCI-EVRTG-300", MRF_PLX9056, 0x14)),
	CARD(MRF, 0x152c, 0x152c, EVR("cPCI-EVR-300", MRF_FPGA, 0x14)),
	CARD(LATTICE, 0xec30, 0x152c, EVR("cPCI-EVR-300", MRF_FPGA, 0x14)),
	CARD(MRF, 0x252c, 0x252c, EVG("cPCI-EVG-300", MRF_FPGA, 0x24)),
	CARD(LATTICE, 0xec30, 0x252c, EVG("cPCI-EVG-300", MRF_FPGA, 0x24)),
	CARD(LATTICE, 0xec30, 0x172c, EVR("PCIe-EVR-300", MRF_FPGA, 0x17)),
	CARD(XILINX, 0x7011, 0x172c, EVR("PCIe-EVR-300DC", MRF_FPGA, 0x17)),
	CARD(XILINX, 0x7011, 0x132c, EVR("mTCA-EVR-300", MRF_FPGA, 0x18)),
	CARD(XILINX, 0x7011, 0x232c, EVG("mTCA-EVM-300", MRF_FPGA, 0x28)),
	CARD(XILINX, 0x0505, 0x112c, EVR("PXIe-EVR-300", MRF_FPGA, 0x16)),
	CARD(XILINX, 0x7011, 0x112c, EVR("PXIe-EVR-300", MRF_FPGA, 0x16)),
	CARD(XILINX, 0x0505, 0x212c, EVG("PXIe-EVG-300", MRF_FPGA, 0x26)),
	/* Matches no card. new_id accepts a card without data only if some entry has none. */
	CARD(0xffff, 0xffff, 0xffff, 0),
	{},
};
MODULE_DEVICE_TABLE(pci, regdev_board_ids);

const struct regdev_board *regdev_board_find(struct pci_dev *pci)
{
	const struct pci_device_id *id = pci_match_id(regdev_board_ids, pci);

	return id ? (const struct regdev_board *)id->driver_data : NULL;
}
