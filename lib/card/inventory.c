// SPDX-License-Identifier: MIT
/* Which cards there are, from sysfs. */
#include "lib/card/node.h"
#include "lib/common/spelling.h"

#include <errno.h>
#include <libudev.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *attribute(struct udev_device *device, const char *name)
{
	const char *value = udev_device_get_sysattr_value(device, name);

	return value ? value : "";
}

/* Fails for a card that has gone since it was listed. */
static bool describe(struct udev_device *device, struct regdev_card_entry *entry)
{
	struct udev_device *pci = udev_device_get_parent(device);
	const char *number = udev_device_get_sysnum(device);

	if (!pci || !number)
		return false;
	*entry = (struct regdev_card_entry){
		.index = strtoul(number, NULL, 10),
		.state = strtoul(attribute(device, "state"), NULL, 0),
		.reason = strtoul(attribute(device, "time_reason"), NULL, 10),
	};
	while (entry->kind < REGDEV_KIND_GENERATOR &&
	       strcmp(attribute(device, "kind"), regdev_kind_name(entry->kind)) != 0)
		entry->kind++;
	snprintf(entry->address, sizeof(entry->address), "%s", udev_device_get_sysname(pci));
	snprintf(entry->model, sizeof(entry->model), "%s", attribute(device, "model"));
	snprintf(entry->alias, sizeof(entry->alias), "%s", attribute(device, "alias"));
	return entry->alias[0];
}

static int by_address(const void *a, const void *b)
{
	return strcmp(((const struct regdev_card_entry *)a)->address,
		      ((const struct regdev_card_entry *)b)->address);
}

static int collect(struct udev *udev, struct udev_list_entry *first,
		   struct regdev_card_entry **entries)
{
	struct udev_list_entry *item;
	int count = 0;

	udev_list_entry_foreach(item, first)
		count++;
	*entries = calloc(count + 1, sizeof(**entries));
	if (!*entries)
		return -ENOMEM;
	count = 0;
	udev_list_entry_foreach(item, first) {
		struct udev_device *device =
			udev_device_new_from_syspath(udev, udev_list_entry_get_name(item));

		count += device && describe(device, &(*entries)[count]);
		udev_device_unref(device);
	}
	qsort(*entries, count, sizeof(**entries), by_address);
	return count;
}

int regdev_card_list(struct regdev_card_entry **entries, struct regdev_error *error)
{
	struct udev *udev = udev_new();
	struct udev_enumerate *search = udev ? udev_enumerate_new(udev) : NULL;
	int result = search ? udev_enumerate_add_match_subsystem(search, "regdev") : -ENOMEM;

	if (result >= 0)
		result = udev_enumerate_scan_devices(search);
	if (result >= 0)
		result = collect(udev, udev_enumerate_get_list_entry(search), entries);
	udev_enumerate_unref(search);
	udev_unref(udev);
	if (result < 0)
		return regdev_fail(error, result, "cannot list the cards in /sys: %s",
				   strerror(-result));
	return result;
}

int inventory_explain_missing(const char *name, struct regdev_error *error)
{
	struct spelling spelling = { .typed = name };
	struct regdev_card_entry *entries = NULL;
	int count, i;

	if (!error)
		return -ENODEV;
	if (access("/sys/class/regdev", F_OK))
		return regdev_fail(
			error, -ENODEV,
			"%s: no such card: the kernel module is not loaded; run modprobe regdev",
			name);
	count = regdev_card_list(&entries, NULL);
	for (i = 0; entries && i < count; i++)
		spelling_consider(&spelling, entries[i].alias);
	if (count <= 0)
		regdev_fail(
			error, -ENODEV,
			"%s: no such card: the module has bound none; look for it with lspci -k",
			name);
	else if (spelling.best && strcmp(spelling.best, name) != 0)
		regdev_fail(
			error, -ENODEV,
			"%s: no such card; is it plugged in, or did you mean %s? See regdevctl list",
			name, spelling.best);
	else
		regdev_fail(error, -ENODEV, "%s: no such card; regdevctl list shows those present",
			    name);
	free(entries);
	return -ENODEV;
}
