// SPDX-License-Identifier: GPL-2.0-only
/* Identity, state and counters under /sys/class/regdev. */
#include <linux/bitfield.h>

#include "device.h"

static struct regdev_device *to_regdev(struct device *device)
{
	return container_of(device, struct regdev_device, device);
}

static ssize_t alias_show(struct device *device, struct device_attribute *attribute, char *text)
{
	return sysfs_emit(text, "%s\n", to_regdev(device)->info.alias);
}
static DEVICE_ATTR_RO(alias);

static ssize_t model_show(struct device *device, struct device_attribute *attribute, char *text)
{
	return sysfs_emit(text, "%s\n", to_regdev(device)->info.model);
}
static DEVICE_ATTR_RO(model);

static ssize_t kind_show(struct device *device, struct device_attribute *attribute, char *text)
{
	static const char *const names[] = {
		[REGDEV_KIND_CARD] = "card",
		[REGDEV_KIND_RECEIVER] = "receiver",
		[REGDEV_KIND_GENERATOR] = "generator",
	};

	return sysfs_emit(text, "%s\n", names[to_regdev(device)->info.kind]);
}
static DEVICE_ATTR_RO(kind);

static ssize_t firmware_show(struct device *device, struct device_attribute *attribute, char *text)
{
	return sysfs_emit(text, "0x%08x\n", to_regdev(device)->info.firmware);
}
static DEVICE_ATTR_RO(firmware);

static ssize_t state_show(struct device *device, struct device_attribute *attribute, char *text)
{
	return sysfs_emit(text, "0x%x\n", READ_ONCE(to_regdev(device)->ring.status->state));
}
static DEVICE_ATTR_RO(state);

static ssize_t time_reason_show(struct device *device, struct device_attribute *attribute,
				char *text)
{
	return sysfs_emit(text, "%u\n", READ_ONCE(to_regdev(device)->ring.status->time.reason));
}
static DEVICE_ATTR_RO(time_reason);

/* The number on the chassis if the port knows it, else the firmware's name; else empty. */
static ssize_t slot_show(struct device *device, struct device_attribute *attribute, char *text)
{
	struct pci_dev *pci = to_regdev(device)->pci;
	struct pci_dev *port = pci_upstream_bridge(pci);
	u32 capabilities = 0;

	if (port && pci_is_pcie(port) && pcie_caps_reg(port) & PCI_EXP_FLAGS_SLOT)
		pcie_capability_read_dword(port, PCI_EXP_SLTCAP, &capabilities);
	if (capabilities & PCI_EXP_SLTCAP_PSN)
		return sysfs_emit(text, "%lu\n",
				  FIELD_GET((unsigned long)PCI_EXP_SLTCAP_PSN, capabilities));
	return sysfs_emit(text, "%s\n", pci->slot ? pci_slot_name(pci->slot) : "");
}
static DEVICE_ATTR_RO(slot);

static struct attribute *identity_attributes[] = {
	&dev_attr_alias.attr, &dev_attr_model.attr,
	&dev_attr_kind.attr,  &dev_attr_firmware.attr,
	&dev_attr_state.attr, &dev_attr_time_reason.attr,
	&dev_attr_slot.attr,  NULL,
};

static const struct attribute_group identity_group = {
	.attrs = identity_attributes,
};

static ssize_t counter_show(struct device *device, struct device_attribute *attribute, char *text);

static struct device_attribute counters[] = {
	[REGDEV_COUNT_INTERRUPTS] = __ATTR(interrupts, 0444, counter_show, NULL),
	[REGDEV_COUNT_EVENTS] = __ATTR(events, 0444, counter_show, NULL),
	[REGDEV_COUNT_LINK_LOSSES] = __ATTR(link_losses, 0444, counter_show, NULL),
	[REGDEV_COUNT_HEARTBEAT_LOSSES] = __ATTR(heartbeat_losses, 0444, counter_show, NULL),
	[REGDEV_COUNT_OVERFLOWS] = __ATTR(overflows, 0444, counter_show, NULL),
	[REGDEV_COUNT_FLOODS] = __ATTR(floods, 0444, counter_show, NULL),
	[REGDEV_COUNT_PCI_ERRORS] = __ATTR(pci_errors, 0444, counter_show, NULL),
	[REGDEV_COUNT_OUTAGES] = __ATTR(outages, 0444, counter_show, NULL),
};

static ssize_t counter_show(struct device *device, struct device_attribute *attribute, char *text)
{
	struct regdev_device *dev = to_regdev(device);
	u64 value;

	spin_lock_irq(&dev->lock);
	value = dev->ring.status->counters[attribute - counters];
	spin_unlock_irq(&dev->lock);
	return sysfs_emit(text, "%llu\n", value);
}

static struct attribute *counter_attributes[] = {
	&counters[REGDEV_COUNT_INTERRUPTS].attr,
	&counters[REGDEV_COUNT_EVENTS].attr,
	&counters[REGDEV_COUNT_LINK_LOSSES].attr,
	&counters[REGDEV_COUNT_HEARTBEAT_LOSSES].attr,
	&counters[REGDEV_COUNT_OVERFLOWS].attr,
	&counters[REGDEV_COUNT_FLOODS].attr,
	&counters[REGDEV_COUNT_PCI_ERRORS].attr,
	&counters[REGDEV_COUNT_OUTAGES].attr,
	NULL,
};

static const struct attribute_group counter_group = {
	.name = "counters",
	.attrs = counter_attributes,
};

const struct attribute_group *regdev_groups[] = { &identity_group, &counter_group, NULL };
