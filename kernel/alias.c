// SPDX-License-Identifier: GPL-2.0-only
/*
 * Stable names. Cards are probed in PCI order, and each takes the next number of its kind. A name
 * then stays with its PCI address until the module is unloaded, so that no card ever inherits the
 * name of one that was pulled.
 */
#include "device.h"

struct alias {
	struct list_head in_aliases;
	char address[REGDEV_NAME_SIZE];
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

static struct alias *find_or_add(const struct regdev_info *info)
{
	unsigned int taken = 0;
	struct alias *alias;

	list_for_each_entry(alias, &aliases, in_aliases) {
		if (alias->kind != info->kind)
			continue;
		if (!strcmp(alias->address, info->address))
			return alias;
		taken++;
	}
	alias = kzalloc(sizeof(*alias), GFP_KERNEL);
	if (!alias)
		return NULL;
	strscpy(alias->address, info->address, sizeof(alias->address));
	alias->kind = info->kind;
	alias->number = taken;
	list_add_tail(&alias->in_aliases, &aliases);
	return alias;
}

int regdev_alias_assign(struct regdev_device *dev)
{
	struct regdev_info *info = &dev->info;
	struct alias *alias;

	mutex_lock(&aliases_mutex);
	alias = find_or_add(info);
	mutex_unlock(&aliases_mutex);
	if (!alias)
		return -ENOMEM;
	snprintf(info->alias, sizeof(info->alias), "%s%u", prefixes[info->kind], alias->number);
	return 0;
}

void regdev_aliases_free(void)
{
	struct alias *alias, *next;

	list_for_each_entry_safe(alias, next, &aliases, in_aliases)
		kfree(alias);
}
