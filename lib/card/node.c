// SPDX-License-Identifier: MIT
#include "lib/card/node.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

int node_name_init(struct node_name *name, const char *given, unsigned int flags,
		   struct regdev_error *error)
{
	if (!given || !given[0])
		return regdev_fail(error, -EINVAL,
				   "the card's name is empty; give one such as evr0");
	if (strlen(given) >= PATH_MAX - sizeof("/dev/regdev/"))
		return regdev_fail(error, -ENAMETOOLONG, "the card's name is too long for a path");
	*name = (struct node_name){ .given = strdup(given), .writable = flags & REGDEV_OPEN_WRITE };
	return name->given ? 0 : regdev_fail(error, -ENOMEM, "out of memory");
}

void node_name_free(struct node_name *name)
{
	free(name->given);
}

/* The N of regdevN, which another card may get once this one has gone; or -1. */
static long number_in(const char *name)
{
	char *end;
	long number;

	if (!strncmp(name, "/dev/", strlen("/dev/")))
		name += strlen("/dev/");
	if (strncmp(name, "regdev", strlen("regdev")) != 0)
		return -1;
	name += strlen("regdev");
	number = strtol(name, &end, 10);
	return *name >= '0' && *name <= '9' && !*end ? number : -1;
}

/* This works without udev's links, and the module knows sooner than udev does. */
static bool find_by_alias(const char *alias, char *path)
{
	struct regdev_card_entry *entries;
	int count = strchr(alias, '/') ? -1 : regdev_card_list(&entries, NULL), i;

	if (count < 0)
		return false;
	for (i = 0; i < count && strcmp(entries[i].alias, alias) != 0; i++)
		;
	if (i < count)
		snprintf(path, PATH_MAX, "/dev/regdev%u", entries[i].index);
	free(entries);
	return i < count;
}

/* Cheap, since every client does it ten times a second while its card is away. */
static bool find_by_address(const char *address, char *path)
{
	const struct dirent *entry;
	long number = -1;
	DIR *folder;

	snprintf(path, PATH_MAX, "/sys/bus/pci/devices/%s/regdev", address);
	folder = opendir(path);
	if (!folder)
		return false;
	while (number < 0 && (entry = readdir(folder)))
		number = number_in(entry->d_name);
	closedir(folder);
	snprintf(path, PATH_MAX, "/dev/regdev%ld", number);
	return number >= 0;
}

static bool find_path(const struct node_name *name, char *path)
{
	const char *given = name->given;
	long number = number_in(given);

	/* Both kinds of name can pass to another card when the module is loaded again. */
	if (name->known && (number >= 0 || !strcmp(given, name->first.alias)))
		return find_by_address(name->first.address, path);
	if (number >= 0)
		snprintf(path, PATH_MAX, "/dev/regdev%ld", number);
	else if (given[0] == '/' || given[0] == '.')
		snprintf(path, PATH_MAX, "%s", given);
	else if (!find_by_alias(given, path))
		snprintf(path, PATH_MAX, "/dev/regdev/%s", given);
	return true;
}

static int explain_missing(const struct node_name *name, struct regdev_error *error)
{
	if (name->known)
		return node_fail(name, -ENODEV, "reach it", error);
	return inventory_explain_missing(name->given, error);
}

static int explain_denied(const struct node_name *name, const char *path,
			  struct regdev_error *error)
{
	struct stat node;
	bool for_group = !stat(path, &node) && node.st_mode & S_IRGRP;

	return regdev_fail(error, -EACCES, "%s: no permission to %s %s; %s", name->given,
			   name->writable ? "write to" : "read", path,
			   for_group ?
				   "join its group (usermod -aG regdev USER) and log in again" :
				   "it is root's until a udev rule gives it to the group regdev");
}

static bool same_make(const struct regdev_info *a, const struct regdev_info *b)
{
	int bar;

	for (bar = 0; bar < REGDEV_BARS; bar++) {
		if (a->bars[bar].size != b->bars[bar].size)
			return false;
	}
	return a->vendor == b->vendor && a->device == b->device &&
	       a->subsystem_vendor == b->subsystem_vendor &&
	       a->subsystem_device == b->subsystem_device && a->table_offset == b->table_offset;
}

static int identify(struct node_name *name, int fd, const char *path, struct regdev_info *info,
		    struct regdev_error *error)
{
	if (ioctl(fd, REGDEV_IOC_INFO, info)) {
		if (errno == ENODEV)
			return node_fail(name, -ENODEV, "open it", error);
		return regdev_fail(error, -ENOTTY, "%s is not a regdev card; see regdevctl list",
				   path);
	}
	if (name->known && !same_make(info, &name->first))
		return regdev_fail(
			error, -ENODEV,
			"%s was a %s and is now a different %s; put the old kind back, or restart",
			name->given, name->first.model, info->model);
	if (!name->known)
		name->first = *info;
	name->known = true;
	return 0;
}

int node_open(struct node_name *name, struct regdev_info *info, struct regdev_error *error)
{
	char path[PATH_MAX];
	int fd, result;

	if (!find_path(name, path))
		return explain_missing(name, error);
	/* The last two keep a path that is not a card from blocking, or becoming our terminal. */
	fd = open(path, (name->writable ? O_RDWR : O_RDONLY) | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	if (fd < 0 && (errno == ENOENT || errno == ENXIO || errno == ENODEV))
		return explain_missing(name, error);
	if (fd < 0 && errno == EACCES)
		return explain_denied(name, path, error);
	if (fd < 0)
		return node_fail(name, -errno, "open it", error);
	result = identify(name, fd, path, info, error);
	if (result) {
		close(fd);
		return result;
	}
	return fd;
}

int node_fail(const struct node_name *name, int code, const char *action,
	      struct regdev_error *error)
{
	const char *cause;

	switch (-code) {
	case ENODEV:
		cause = "the card was removed, is being reset or does not answer; see regdevctl list";
		break;
	case EBADF:
		cause = "it was opened for reading only";
		break;
	case EOPNOTSUPP:
		cause = "this kind of card or its firmware cannot do that";
		break;
	default:
		cause = strerror(-code);
	}
	return regdev_fail(error, code, "%s: cannot %s: %s", name->given, action, cause);
}
