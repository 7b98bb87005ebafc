// SPDX-License-Identifier: GPL-2.0-only
/*
 * A generic PCIe card with what QEMU's edu device lacks: several BARs, every access width,
 * MSI-X and AER. tests/harness/models.py has its register map.
 */
#include "qemu/osdep.h"
#include "qemu/module.h"
#include "qemu/timer.h"
#include "qemu/units.h"
#include "hw/pci/msi.h"
#include "hw/pci/msix.h"
#include "hw/pci/pci.h"
#include "hw/pci/pcie.h"
#include "hw/qdev-properties.h"
#include "property.h"

#define TYPE_TESTCARD "regdev-testcard"
OBJECT_DECLARE_SIMPLE_TYPE(Testcard, TESTCARD)

#define DEVICE_ID 0x7e57
#define SIGNATURE 0x7e57ca4d
#define MAX_VECTORS 32
#define WIDTHS 4
#define LOG_LENGTH 1024

#define MSI_CAPABILITY 0x48
#define MSIX_CAPABILITY 0x68
#define EXPRESS_CAPABILITY 0x80
#define AER_CAPABILITY 0x100
#define MSIX_BAR 4
#define MSIX_TABLE 0x1000
#define MSIX_PENDING 0x2000

/* At the start of BAR 0. All else in every BAR is memory. */
enum {
	REG_SIGNATURE = 0x00,
	REG_DOORBELL = 0x04,
	REG_PENDING = 0x08,
	REG_LAST_WIDTH = 0x0c,
	REG_READS_BY_WIDTH = 0x10,
	REG_WRITES_BY_WIDTH = 0x20,
	REG_READ_COUNTER = 0x30,
	REG_VIRTUAL_NS = 0x38,
	REGISTERS_END = 0x100,
};

static const struct bar_layout {
	uint32_t size;
	uint8_t type;
} layouts[PCI_ROM_SLOT] = {
	[0] = { 64 * KiB },
	[1] = { 256 },
	[2] = { 1 * MiB, PCI_BASE_ADDRESS_MEM_TYPE_64 | PCI_BASE_ADDRESS_MEM_PREFETCH },
	[MSIX_BAR] = { 16 * KiB },
	[5] = { 64, PCI_BASE_ADDRESS_SPACE_IO },
};

struct bar {
	Testcard *card;
	unsigned int number;
	MemoryRegion region;
	uint8_t *bytes;
};

struct access {
	uint64_t value;
	uint32_t offset;
	uint8_t bar, size;
	bool is_write;
};

struct Testcard {
	PCIDevice parent;
	struct bar bars[PCI_ROM_SLOT];
	uint8_t vectors;
	bool offers_msi, offers_msix;

	bool dead;
	uint32_t pending;
	uint32_t read_counter;
	uint32_t last_width;
	uint64_t reads[WIDTHS], writes[WIDTHS];
	struct access log[LOG_LENGTH];
	uint64_t logged;
};

static void update_intx(Testcard *card)
{
	PCIDevice *pci = &card->parent;

	pci_set_irq(pci, card->pending && !card->dead && !msi_enabled(pci) && !msix_enabled(pci));
}

static void ring(Testcard *card, uint64_t vector)
{
	PCIDevice *pci = &card->parent;

	if (vector >= card->vectors || card->dead)
		return;
	card->pending |= BIT(vector);
	if (msix_enabled(pci))
		msix_notify(pci, vector);
	else if (msi_enabled(pci))
		msi_notify(pci, vector % msi_nr_vectors_allocated(pci));
	update_intx(card);
}

static uint64_t read_register(Testcard *card, hwaddr offset)
{
	if (offset - REG_READS_BY_WIDTH < 4 * WIDTHS)
		return card->reads[(offset - REG_READS_BY_WIDTH) / 4];
	if (offset - REG_WRITES_BY_WIDTH < 4 * WIDTHS)
		return card->writes[(offset - REG_WRITES_BY_WIDTH) / 4];
	switch (offset) {
	case REG_SIGNATURE:
		return SIGNATURE;
	case REG_PENDING:
		return card->pending;
	case REG_LAST_WIDTH:
		return card->last_width;
	case REG_READ_COUNTER:
		return ++card->read_counter;
	case REG_VIRTUAL_NS:
		return qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL);
	default:
		return 0;
	}
}

static void write_register(Testcard *card, hwaddr offset, uint64_t value)
{
	if (offset == REG_DOORBELL)
		ring(card, value);
	if (offset == REG_PENDING) {
		card->pending &= ~value;
		update_intx(card);
	}
}

static void record(struct bar *bar, hwaddr offset, unsigned int size, bool is_write, uint64_t value)
{
	Testcard *card = bar->card;

	(is_write ? card->writes : card->reads)[ctz32(size)]++;
	card->last_width = size;
	card->log[card->logged++ % LOG_LENGTH] =
		(struct access){ value, offset, bar->number, size, is_write };
}

static bool is_register(const struct bar *bar, hwaddr offset)
{
	return bar->number == 0 && offset < REGISTERS_END;
}

static uint64_t bar_read(void *opaque, hwaddr offset, unsigned int size)
{
	struct bar *bar = opaque;
	uint64_t value;

	if (bar->card->dead)
		return UINT64_MAX;
	if (is_register(bar, offset))
		return read_register(bar->card, offset);
	value = ldn_le_p(bar->bytes + offset, size);
	record(bar, offset, size, false, value);
	return value;
}

static void bar_write(void *opaque, hwaddr offset, uint64_t value, unsigned int size)
{
	struct bar *bar = opaque;

	if (bar->card->dead)
		return;
	if (is_register(bar, offset)) {
		write_register(bar->card, offset, value);
		return;
	}
	stn_le_p(bar->bytes + offset, size, value);
	record(bar, offset, size, true, value);
}

static const MemoryRegionOps bar_ops = {
	.read = bar_read,
	.write = bar_write,
	.endianness = DEVICE_LITTLE_ENDIAN,
	.valid = { .min_access_size = 1, .max_access_size = 8 },
	.impl = { .min_access_size = 1, .max_access_size = 8 },
};

static void get_accesses(Object *object, QDict *result)
{
	const Testcard *card = TESTCARD(object);
	QList *log = qlist_new();

	for (uint64_t i = card->logged - MIN(card->logged, LOG_LENGTH); i < card->logged; i++) {
		const struct access *access = &card->log[i % LOG_LENGTH];
		QDict *entry = qdict_new();

		qdict_put_int(entry, "bar", access->bar);
		qdict_put_int(entry, "offset", access->offset);
		qdict_put_int(entry, "size", access->size);
		qdict_put_bool(entry, "write", access->is_write);
		qdict_put(entry, "value", qnum_from_uint(access->value));
		qlist_append(log, entry);
	}
	qdict_put(result, "log", log);
	model_put_counts(result, "reads", card->reads, WIDTHS, 1);
	model_put_counts(result, "writes", card->writes, WIDTHS, 1);
}

static void forget_accesses(Testcard *card)
{
	card->logged = 0;
	memset(card->reads, 0, sizeof(card->reads));
	memset(card->writes, 0, sizeof(card->writes));
}

static void set_accesses(Object *object, QDict *arguments, Error **errp)
{
	forget_accesses(TESTCARD(object));
}

static void set_ring(Object *object, QDict *arguments, Error **errp)
{
	int64_t vector;

	if (model_argument(arguments, "vector", 0, TESTCARD(object)->vectors - 1, &vector, errp))
		ring(TESTCARD(object), vector);
}

static void set_dead(Object *object, QDict *arguments, Error **errp)
{
	int64_t dead;

	if (!model_argument(arguments, "value", 0, 1, &dead, errp))
		return;
	TESTCARD(object)->dead = dead;
	update_intx(TESTCARD(object));
}

static const struct model_property testcard_properties[] = {
	{ "accesses", get_accesses, set_accesses },
	{ "ring", NULL, set_ring },
	{ "dead", NULL, set_dead },
	{},
};

static uint32_t testcard_config_read(PCIDevice *pci, uint32_t address, int size)
{
	if (TESTCARD(pci)->dead)
		return MAKE_64BIT_MASK(0, 8 * size);
	return pci_default_read_config(pci, address, size);
}

static void testcard_config_write(PCIDevice *pci, uint32_t address, uint32_t value, int size)
{
	if (TESTCARD(pci)->dead)
		return;
	pci_default_write_config(pci, address, value, size);
	if (pci->exp.aer_cap)
		pcie_aer_write_config(pci, address, value, size);
	update_intx(TESTCARD(pci));
}

static void add_bars(Testcard *card)
{
	for (unsigned int n = 0; n < ARRAY_SIZE(layouts); n++) {
		struct bar *bar = &card->bars[n];

		if (!layouts[n].size)
			continue;
		bar->card = card;
		bar->number = n;
		bar->bytes = g_malloc0(layouts[n].size);
		memory_region_init_io(&bar->region, OBJECT(card), &bar_ops, bar, TYPE_TESTCARD,
				      layouts[n].size);
		pci_register_bar(&card->parent, n, layouts[n].type, &bar->region);
	}
}

/* QEMU sends no vector that is not marked as in use. */
static void use_vectors(Testcard *card)
{
	for (unsigned int vector = 0; card->offers_msix && vector < card->vectors; vector++)
		msix_vector_use(&card->parent, vector);
}

static void testcard_realize(PCIDevice *pci, Error **errp)
{
	Testcard *card = TESTCARD(pci);
	MemoryRegion *msix_region = &card->bars[MSIX_BAR].region;

	if (!is_power_of_2(card->vectors) || card->vectors > MAX_VECTORS) {
		error_setg(errp, "vectors must be a power of two up to %d", MAX_VECTORS);
		return;
	}
	pci_config_set_interrupt_pin(pci->config, 1);
	add_bars(card);
	if (card->offers_msi)
		msi_init(pci, MSI_CAPABILITY, card->vectors, true, false, &error_fatal);
	if (card->offers_msix)
		msix_init(pci, card->vectors, msix_region, MSIX_BAR, MSIX_TABLE, msix_region,
			  MSIX_BAR, MSIX_PENDING, MSIX_CAPABILITY, &error_fatal);
	use_vectors(card);
	if (pci_bus_is_express(pci_get_bus(pci))) {
		pcie_endpoint_cap_init(pci, EXPRESS_CAPABILITY);
		pcie_cap_deverr_init(pci);
		pcie_aer_init(pci, PCI_ERR_VER, AER_CAPABILITY, PCI_ERR_SIZEOF, &error_fatal);
	}
	model_add_properties(OBJECT(card), testcard_properties);
}

static void testcard_exit(PCIDevice *pci)
{
	MemoryRegion *msix_region = &TESTCARD(pci)->bars[MSIX_BAR].region;

	if (pci->exp.aer_cap)
		pcie_aer_exit(pci);
	msix_uninit(pci, msix_region, msix_region);
	msi_uninit(pci);
}

static void testcard_reset(DeviceState *device)
{
	Testcard *card = TESTCARD(device);

	for (unsigned int n = 0; n < ARRAY_SIZE(layouts); n++)
		if (layouts[n].size)
			memset(card->bars[n].bytes, 0, layouts[n].size);
	card->pending = card->read_counter = card->last_width = 0;
	forget_accesses(card);
	update_intx(card);
}

static void testcard_finalize(Object *object)
{
	for (unsigned int n = 0; n < ARRAY_SIZE(layouts); n++)
		g_free(TESTCARD(object)->bars[n].bytes);
}

static Property testcard_options[] = {
	DEFINE_PROP_UINT8("vectors", Testcard, vectors, 4),
	DEFINE_PROP_BOOL("msi", Testcard, offers_msi, true),
	DEFINE_PROP_BOOL("msix", Testcard, offers_msix, true),
	DEFINE_PROP_END_OF_LIST(),
};

static void testcard_class_init(ObjectClass *class, void *data)
{
	PCIDeviceClass *pci = PCI_DEVICE_CLASS(class);
	DeviceClass *device = DEVICE_CLASS(class);

	pci->realize = testcard_realize;
	pci->exit = testcard_exit;
	pci->config_read = testcard_config_read;
	pci->config_write = testcard_config_write;
	pci->vendor_id = PCI_VENDOR_ID_QEMU;
	pci->device_id = DEVICE_ID;
	pci->class_id = PCI_CLASS_OTHERS << 8;
	device->desc = "Generic register card for tests";
	device->reset = testcard_reset;
	device_class_set_props(device, testcard_options);
	set_bit(DEVICE_CATEGORY_MISC, device->categories);
}

static const TypeInfo testcard_types[] = { {
	.name = TYPE_TESTCARD,
	.parent = TYPE_PCI_DEVICE,
	.instance_size = sizeof(Testcard),
	.instance_finalize = testcard_finalize,
	.class_init = testcard_class_init,
	.interfaces = (InterfaceInfo[]){ { INTERFACE_PCIE_DEVICE }, {} },
} };

DEFINE_TYPES(testcard_types)
