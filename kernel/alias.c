// SPDX-License-Identifier: GPL-2.0-only
/*
 * Stable names. Cards of a kind are numbered in PCI order. A name then stays with its PCI address
 * until the module is unloaded, so that no card ever inherits the name of one that was pulled.
 */
#include "timing/timing_card.h"

struct alias {
	struct list_head in_aliases;
	u64 address;
	u32 kind;
	unsigned int number;
};

static const char *const prefixes[] = {
	[REGDEV_KIND_CARD] = "card",
	[REGDEV_KIND_RECEIVER] = "evr",
	[REGDEV_KIND_GENERATOR] = "evg",
};

static DEFINE_MUTEX(aliases_mutex);
static LIST_HEAD(aliases);

static u64 address_of(struct pci_dev *pci)
{
	return (u64)pci_domain_nr(pci->bus) << 16 | pci_dev_id(pci);
}

static struct alias *find(u32 kind, u64 address)
{
	struct alias *alias;

	list_for_each_entry(alias, &aliases, in_aliases) {
		if (alias->kind == kind && alias->address == address)
			return alias;
	}
	return NULL;
}

static int add(u32 kind, u64 address)
{
	struct alias *alias = kzalloc(sizeof(*alias), GFP_KERNEL), *other;

	if (!alias)
		return -ENOMEM;
	alias->address = address;
	alias->kind = kind;
	list_for_each_entry(other, &aliases, in_aliases)
		alias->number += other->kind == kind;
	list_add_tail(&alias->in_aliases, &aliases);
	return 0;
}

/* Of the plain cards, only a twin is likely to be bound too. */
static bool is_of_a_kind(const struct regdev_device *dev, struct pci_dev *other)
{
	const struct regdev_board *board = regdev_board_find(other);

	if (board)
		return dev->timing && !board->receiver == !dev->timing->board->receiver;
	return !dev->timing && other->vendor == dev->pci->vendor &&
	       other->device == dev->pci->device;
}

/* Cards are probed in the order of their arrival, which after a replug is not PCI order. */
static u64 lowest_without_alias(const struct regdev_device *dev)
{
	u64 lowest = address_of(dev->pci);
	struct pci_dev *other = NULL;

	for_each_pci_dev(other) {
		u64 address = address_of(other);

		if (address < lowest && is_of_a_kind(dev, other) && !find(dev->info.kind, address))
			lowest = address;
	}
	return lowest;
}

int regdev_alias_assign(struct regdev_device *dev)
{
	struct regdev_info *info = &dev->info;
	struct alias *alias;
	int error = 0;

	mutex_lock(&aliases_mutex);
	while (!error && !find(info->kind, address_of(dev->pci)))
		error = add(info->kind, lowest_without_alias(dev));
	alias = find(info->kind, address_of(dev->pci));
	if (alias)
		snprintf(info->alias, sizeof(info->alias), "%s%u", prefixes[info->kind],
			 alias->number);
	mutex_unlock(&aliases_mutex);
	return error;
}

void regdev_aliases_free(void)
{
	struct alias *alias, *next;

	list_for_each_entry_safe(alias, next, &aliases, in_aliases)
		kfree(alias);
}
