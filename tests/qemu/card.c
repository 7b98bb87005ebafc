// SPDX-License-Identifier: GPL-2.0-only
/* The PCI side of the timing cards: identity, BARs, byte order and interrupts. */
#include "qemu/osdep.h"
#include "qemu/module.h"
#include "qemu/units.h"
#include "hw/pci/msi.h"
#include "hw/pci/pcie.h"
#include "hw/qdev-properties.h"
#include "card.h"

#define SUBSYSTEM_VENDOR 0x1a3e
#define CLASS_SIGNAL_PROCESSING 0x1180
#define MSI_CAPABILITY 0x48
#define EXPRESS_CAPABILITY 0x60

#define IRQ_MASTER_ENABLE BIT(31)
#define IRQ_GATE BIT(30)
#define IRQ_SOURCES (IRQ_GATE - 1)

#define TRANSMIT_DONE BIT(20)
#define TRANSMIT_RUNNING BIT(19)
#define TRANSMIT_START BIT(18)

/* Not on real cards: virtual ns and the cycle, 64 bits each. Reading the first word latches. */
#define PROBE 0x7f00
#define PROBE_SIZE 16

#define PLX9030_INPUT_ENABLE BIT(0)
#define PLX9030_ACTIVE_HIGH BIT(1)
#define PLX9056_INPUT_ENABLE BIT(11)

static const struct bridge_layout {
	uint16_t vendor, device;
	uint32_t size;
	uint32_t order_register, big_endian;
	uint32_t irq_register, input_active, pci_enable;
} bridges[] = {
	[BRIDGE_XILINX] = { 0x10ee, 0x7011 },
	[BRIDGE_PLX9030] = { 0x10b5, 0x9030, 128, 0x28, BIT(24), 0x4c, BIT(2), BIT(6) },
	[BRIDGE_PLX9056] = { 0x10b5, 0x9056, 512, 0x0c, BIT(2), 0x68, BIT(15), BIT(8) },
};

static const struct board boards[] = {
	{ "mrf-evm-300", "mTCA-EVM-300", BRIDGE_XILINX, 0x232c, 0x280e0207, 512 * KiB, true },
	{ "mrf-evg-230", "cPCI-EVG-230", BRIDGE_PLX9030, 0x20e6, 0x20000005, 64 * KiB, true },
	{ "mrf-evr-300dc", "PCIe-EVR-300DC", BRIDGE_XILINX, 0x172c, 0x170a0207, 256 * KiB },
	{ "mrf-evr-230", "cPCI-EVR-230", BRIDGE_PLX9030, 0x10e6, 0x10000007, 64 * KiB },
	{ "mrf-evrtg-300", "cPCI-EVRTG-300", BRIDGE_PLX9056, 0x192c, 0x14000007, 1 * MiB },
};

static const struct bridge_layout *bridge_of(const MrfCard *card)
{
	return &bridges[card->board->bridge];
}

static bool has_plx(const MrfCard *card)
{
	return card->board->bridge != BRIDGE_XILINX;
}

bool card_is_little_endian(const MrfCard *card)
{
	const struct bridge_layout *bridge = bridge_of(card);

	if (has_plx(card))
		return !(card->bridge_words[bridge->order_register / 4] & bridge->big_endian);
	return WORD(card, REG_CONTROL) & CONTROL_LITTLE_ENDIAN;
}

static uint32_t current_flags(const MrfCard *card)
{
	return card->board->is_generator ? card->flags : receiver_flags(card);
}

static bool wants_service(const MrfCard *card)
{
	uint32_t enable = WORD(card, REG_IRQ_ENABLE);

	return (enable & IRQ_MASTER_ENABLE) && (current_flags(card) & enable & IRQ_SOURCES);
}

static uint32_t plx_interrupt_status(const MrfCard *card)
{
	const struct bridge_layout *bridge = bridge_of(card);
	uint32_t word = card->bridge_words[bridge->irq_register / 4] & ~bridge->input_active;
	bool active;

	if (card->board->bridge == BRIDGE_PLX9030)
		active = (word & PLX9030_INPUT_ENABLE) &&
			 wants_service(card) == !!(word & PLX9030_ACTIVE_HIGH);
	else
		active = (word & PLX9056_INPUT_ENABLE) && wants_service(card);
	return active ? word | bridge->input_active : word;
}

static bool is_requesting(const MrfCard *card)
{
	uint32_t first_with_own_gate = card->board->is_generator ? 0x08 : 0x0a;
	uint32_t gate = REG_PCI_IRQ_ENABLE;

	if (card->dead)
		return false;
	if (has_plx(card)) {
		uint32_t both = bridge_of(card)->input_active | bridge_of(card)->pci_enable;

		return (plx_interrupt_status(card) & both) == both;
	}
	if (extract32(card->version, 0, 16) < first_with_own_gate)
		gate = REG_IRQ_ENABLE;
	return wants_service(card) && (WORD(card, gate) & IRQ_GATE);
}

void card_update_interrupt(MrfCard *card)
{
	PCIDevice *pci = &card->parent;
	bool requesting = is_requesting(card);
	bool rising = requesting && !card->requesting;

	card->requesting = requesting;
	if (card->offers_intx)
		pci_set_irq(pci, requesting && !msi_enabled(pci));
	if (!rising)
		return;
	card->interrupt_ns = card->link->now_ns;
	if (msi_enabled(pci)) {
		card->counts.messages++;
		msi_notify(pci, 0);
	} else {
		card->counts.assertions++;
	}
}

/* A data buffer goes nowhere, and takes no time. */
uint32_t transmit_control_after(uint32_t written)
{
	return (written & ~(TRANSMIT_START | TRANSMIT_RUNNING)) | TRANSMIT_DONE;
}

static bool is_probe(uint32_t offset)
{
	return offset - PROBE < PROBE_SIZE;
}

static uint32_t read_probe(MrfCard *card, uint32_t offset)
{
	if (offset == PROBE) {
		card->probe_ns = card->link->now_ns;
		card->probe_cycle = card->link->cycle - 1;
	}
	return (offset & 8 ? card->probe_cycle : card->probe_ns) >> (offset & 4 ? 32 : 0);
}

uint32_t card_read(MrfCard *card, uint32_t offset, bool by_guest)
{
	if (offset == REG_VERSION)
		return card->version;
	if (offset == REG_IRQ_FLAG)
		return current_flags(card);
	if (offset == REG_CLOCK_CONTROL)
		return (WORD(card, offset) & ~CLOCK_PLL_LOCKED) | CLOCK_SYNTHESISER_LOCKED |
		       (card_is_classic(card) ? 0 : CLOCK_PLL_LOCKED);
	if (by_guest && is_probe(offset))
		return read_probe(card, offset);
	if (card->board->is_generator)
		return generator_read(card, offset);
	return receiver_read(card, offset, by_guest);
}

void card_write(MrfCard *card, uint32_t offset, uint32_t value)
{
	if (offset == REG_IRQ_FLAG)
		card->flags &= ~value;
	else if (card->board->is_generator)
		generator_write(card, offset, value);
	else
		receiver_write(card, offset, value);
}

/* Converts between a register's value and the word on the bus, either way. */
static uint32_t bus_order(const MrfCard *card, uint32_t word)
{
	return card_is_little_endian(card) ? word : bswap32(word);
}

static uint64_t card_bar_read(void *opaque, hwaddr address, unsigned int size)
{
	MrfCard *card = opaque;
	uint32_t offset = address & ~3, word;

	card->counts.reads[offset / 4] += !is_probe(offset);
	card->counts.narrow += size < 4;
	if (card->dead)
		return MAKE_64BIT_MASK(0, 8 * size);
	link_catch_up(card->link);
	word = bus_order(card, card_read(card, offset, true));
	link_settle(card->link);
	return extract32(word, 8 * (address & 3), 8 * size);
}

static void card_bar_write(void *opaque, hwaddr address, uint64_t data, unsigned int size)
{
	MrfCard *card = opaque;
	uint32_t offset = address & ~3, word;

	card->counts.writes[offset / 4]++;
	card->counts.narrow += size < 4;
	if (card->dead)
		return;
	link_catch_up(card->link);
	word = deposit32(bus_order(card, WORD(card, offset)), 8 * (address & 3), 8 * size, data);
	card_write(card, offset, bus_order(card, word));
	link_settle(card->link);
}

static uint64_t bridge_bar_read(void *opaque, hwaddr address, unsigned int size)
{
	MrfCard *card = opaque;
	uint32_t word = card->bridge_words[address / 4];

	card->counts.bridge_reads++;
	link_catch_up(card->link);
	if (card->dead)
		word = UINT32_MAX;
	else if ((address & ~3) == bridge_of(card)->irq_register)
		word = plx_interrupt_status(card);
	return extract32(word, 8 * (address & 3), 8 * size);
}

static void bridge_bar_write(void *opaque, hwaddr address, uint64_t data, unsigned int size)
{
	MrfCard *card = opaque;
	uint32_t *word = &card->bridge_words[address / 4];

	card->counts.bridge_writes++;
	if (card->dead)
		return;
	link_catch_up(card->link);
	*word = deposit32(*word, 8 * (address & 3), 8 * size, data);
	link_settle(card->link);
}

static const MemoryRegionOps card_bar_ops = {
	.read = card_bar_read,
	.write = card_bar_write,
	.endianness = DEVICE_LITTLE_ENDIAN,
	.valid = { .min_access_size = 1, .max_access_size = 8 },
	.impl = { .min_access_size = 1, .max_access_size = 4 },
};

static const MemoryRegionOps bridge_bar_ops = {
	.read = bridge_bar_read,
	.write = bridge_bar_write,
	.endianness = DEVICE_LITTLE_ENDIAN,
	.valid = { .min_access_size = 1, .max_access_size = 4 },
};

static uint32_t card_config_read(PCIDevice *pci, uint32_t address, int size)
{
	if (MRF_CARD(pci)->dead)
		return MAKE_64BIT_MASK(0, 8 * size);
	return pci_default_read_config(pci, address, size);
}

static void card_config_write(PCIDevice *pci, uint32_t address, uint32_t value, int size)
{
	if (MRF_CARD(pci)->dead)
		return;
	pci_default_write_config(pci, address, value, size);
	card_update_interrupt(MRF_CARD(pci));
}

static void card_reset(DeviceState *device)
{
	MrfCard *card = MRF_CARD(device);
	const struct bridge_layout *bridge = bridge_of(card);

	link_catch_up(card->link);
	memset(card->words, 0, card->board->size);
	memset(card->bridge_words, 0, sizeof(card->bridge_words));
	card->flags = 0;
	if (has_plx(card) && !card->starts_little_endian)
		card->bridge_words[bridge->order_register / 4] = bridge->big_endian;
	if (!has_plx(card) && card->starts_little_endian)
		WORD(card, REG_CONTROL) = CONTROL_LITTLE_ENDIAN;
	if (card->board->is_generator)
		generator_reset(card);
	else
		receiver_reset(card);
	link_settle(card->link);
}

static void add_bars(MrfCard *card)
{
	PCIDevice *pci = &card->parent;
	Object *owner = OBJECT(card);

	memory_region_init_io(&card->card_bar, owner, &card_bar_ops, card, "card",
			      card->board->size);
	pci_register_bar(pci, has_plx(card) ? 2 : 0, 0, &card->card_bar);
	if (!has_plx(card))
		return;
	memory_region_init_io(&card->bridge_bar, owner, &bridge_bar_ops, card, "bridge",
			      bridge_of(card)->size);
	pci_register_bar(pci, 0, 0, &card->bridge_bar);
	if (card->board->bridge != BRIDGE_PLX9056)
		return;
	memory_region_init(&card->unused_bars[0], owner, "bridge-io", 256);
	pci_register_bar(pci, 1, PCI_BASE_ADDRESS_SPACE_IO, &card->unused_bars[0]);
	memory_region_init(&card->unused_bars[1], owner, "unused", 1 * MiB);
	pci_register_bar(pci, 3, 0, &card->unused_bars[1]);
}

static void set_identity(MrfCard *card)
{
	uint8_t *config = card->parent.config;

	card->version = card->version ?: card->board->version;
	pci_config_set_vendor_id(config, card->vendor_id ?: bridge_of(card)->vendor);
	pci_config_set_device_id(config, card->device_id ?: bridge_of(card)->device);
	pci_set_word(config + PCI_SUBSYSTEM_VENDOR_ID, SUBSYSTEM_VENDOR);
	pci_set_word(config + PCI_SUBSYSTEM_ID, card->subsystem_id ?: card->board->subsystem);
	pci_config_set_interrupt_pin(config, card->offers_intx);
}

static void card_realize(PCIDevice *pci, Error **errp)
{
	MrfCard *card = MRF_CARD(pci);
	size_t words = card->board->size / 4;
	Link *link = link_get(card->link_number);

	if (card->board->is_generator && link->generator) {
		error_setg(errp, "link %u has a generator already; give this one another link=N",
			   card->link_number);
		return;
	}
	if (!has_plx(card) && card->offers_msi &&
	    msi_init(pci, MSI_CAPABILITY, 1, true, false, errp))
		return;
	if (!has_plx(card) && pci_bus_is_express(pci_get_bus(pci)))
		pcie_endpoint_cap_init(pci, EXPRESS_CAPABILITY);
	set_identity(card);
	add_bars(card);
	card->words = g_new0(uint32_t, words);
	card->counts.reads = g_new0(uint64_t, words);
	card->counts.writes = g_new0(uint64_t, words);

	link_catch_up(link);
	card->link = link;
	if (card->board->is_generator)
		link->generator = card;
	else
		QTAILQ_INSERT_TAIL(&link->receivers, card, entry);
	card_reset(DEVICE(card));
	model_add_properties(OBJECT(card), card_properties);
}

static void card_exit(PCIDevice *pci)
{
	MrfCard *card = MRF_CARD(pci);

	link_catch_up(card->link);
	if (card->board->is_generator)
		card->link->generator = NULL;
	else
		QTAILQ_REMOVE(&card->link->receivers, card, entry);
	card->dead = true;
	card_update_interrupt(card);
	msi_uninit(pci);
}

static void card_init(Object *object)
{
	MRF_CARD(object)->board = MRF_CARD_GET_CLASS(object)->board;
}

static void card_finalize(Object *object)
{
	MrfCard *card = MRF_CARD(object);

	g_free(card->words);
	g_free(card->counts.reads);
	g_free(card->counts.writes);
}

/* For the identity, 0 stands for the board's own value. */
static Property card_options[] = {
	DEFINE_PROP_UINT8("link", MrfCard, link_number, 0),
	DEFINE_PROP_UINT32("version", MrfCard, version, 0),
	DEFINE_PROP_UINT16("vendor-id", MrfCard, vendor_id, 0),
	DEFINE_PROP_UINT16("device-id", MrfCard, device_id, 0),
	DEFINE_PROP_UINT16("subsystem-id", MrfCard, subsystem_id, 0),
	DEFINE_PROP_BOOL("msi", MrfCard, offers_msi, true),
	DEFINE_PROP_BOOL("intx", MrfCard, offers_intx, true),
	DEFINE_PROP_BOOL("little-endian", MrfCard, starts_little_endian, false),
	DEFINE_PROP_END_OF_LIST(),
};

static void board_class_init(ObjectClass *class, void *data)
{
	const struct board *board = data;
	PCIDeviceClass *pci = PCI_DEVICE_CLASS(class);
	DeviceClass *device = DEVICE_CLASS(class);

	MRF_CARD_CLASS(class)->board = board;
	pci->realize = card_realize;
	pci->exit = card_exit;
	pci->config_read = card_config_read;
	pci->config_write = card_config_write;
	pci->class_id = CLASS_SIGNAL_PROCESSING;
	device->desc = board->description;
	device->reset = card_reset;
	device_class_set_props(device, card_options);
	set_bit(DEVICE_CATEGORY_MISC, device->categories);
}

static void register_cards(void)
{
	static InterfaceInfo express[] = { { INTERFACE_PCIE_DEVICE }, {} };
	static InterfaceInfo conventional[] = { { INTERFACE_CONVENTIONAL_PCI_DEVICE }, {} };
	static const TypeInfo base = {
		.name = TYPE_MRF_CARD,
		.parent = TYPE_PCI_DEVICE,
		.abstract = true,
		.instance_size = sizeof(MrfCard),
		.class_size = sizeof(MrfCardClass),
		.instance_init = card_init,
		.instance_finalize = card_finalize,
	};

	type_register_static(&base);
	for (size_t i = 0; i < ARRAY_SIZE(boards); i++)
		type_register(&(TypeInfo){
			.name = boards[i].name,
			.parent = TYPE_MRF_CARD,
			.class_init = board_class_init,
			.class_data = (void *)&boards[i],
			.interfaces = boards[i].bridge == BRIDGE_XILINX ? express : conventional,
		});
}

type_init(register_cards)
