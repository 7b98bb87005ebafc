// SPDX-License-Identifier: MIT
#include "ioc/drivers/mapping.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <devLib.h>
#include <epicsString.h>
#include <errSymTbl.h>

static const struct vme_space {
	const char *name;
	epicsAddressType type;
	bool block;
} vme_spaces[] = {
	{ "csr", atVMECSR, false }, { "16", atVMEA16, false },
	{ "24", atVMEA24, false },  { "32", atVMEA32, false },
	{ "216", atVMEA16, true },  { "224", atVMEA24, true },
	{ "232", atVMEA32, true },  { 0 },
};

static int map_vme(struct mapping *mapping, const char *name, const struct vme_space *space,
		   uint64_t base, struct regdev_error *error)
{
	volatile void *memory;
	char reason[100];
	/* devLib keeps the name. */
	char *owner = epicsStrDup(name);
	long status = devRegisterAddress(owner, space->type, base, mapping->size, &memory);

	if (status) {
		free(owner);
		errSymLookup(status, reason, sizeof(reason));
		return regdev_fail(error, -ENODEV,
				   "cannot map VME space %s (%s); does this host have VME support?",
				   space->name, reason);
	}
	mapping->memory = (char *)memory;
	mapping->wants_block = space->block;
	return 0;
}

static bool starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

static int open_file(const char *path, bool *read_only)
{
	/* An empty file in the place of a missing device would read as valid zeros. */
	bool is_device = starts_with(path, "/dev/") && !starts_with(path, "/dev/shm/");
	int fd = open(path, O_RDWR | O_CLOEXEC | O_SYNC | (is_device ? 0 : O_CREAT), 0666);
	int cause = errno;

	if (fd >= 0 || (cause != EACCES && cause != EROFS && cause != EPERM))
		return fd;
	*read_only = true;
	fd = open(path, O_RDONLY | O_CLOEXEC | O_SYNC);
	errno = cause;
	return fd;
}

/* Files that the kernel makes up, such as a PCI resource, look regular but may be registers. */
static bool is_ordinary(int fd, const struct stat *file)
{
	struct statfs filesystem;

	return S_ISREG(file->st_mode) && !fstatfs(fd, &filesystem) &&
	       filesystem.f_type != SYSFS_MAGIC && filesystem.f_type != PROC_SUPER_MAGIC &&
	       filesystem.f_type != DEBUGFS_MAGIC;
}

static int map_descriptor(struct mapping *mapping, int fd, const char *path, uint64_t base,
			  struct regdev_error *error)
{
	size_t lead = base % (size_t)sysconf(_SC_PAGESIZE);
	off_t end = (off_t)(base + mapping->size);
	struct stat file;
	char *memory;

	if (fstat(fd, &file))
		return regdev_fail(error, -errno, "cannot examine %s: %s", path, strerror(errno));
	mapping->ordinary = is_ordinary(fd, &file);
	if (S_ISREG(file.st_mode) && file.st_size < end &&
	    (!mapping->ordinary || ftruncate(fd, end))) {
		if ((uint64_t)file.st_size <= base)
			return regdev_fail(error, -ERANGE,
					   "%s ends before the base address, and cannot grow",
					   path);
		mapping->size = (uint64_t)file.st_size - base;
	}
	memory = mmap(NULL, lead + mapping->size, PROT_READ | (mapping->read_only ? 0 : PROT_WRITE),
		      MAP_SHARED, fd, (off_t)(base - lead));
	if (memory == MAP_FAILED)
		return regdev_fail(error, -errno, "cannot map %zu bytes at %#" PRIx64 " of %s: %s",
				   mapping->size, base, path, strerror(errno));
	mapping->memory = memory + lead;
	return 0;
}

int mapping_open(struct mapping *mapping, const char *name, const char *space, uint64_t base,
		 uint64_t size, struct regdev_error *error)
{
	int fd, status;

	*mapping = (struct mapping){ .size = size };
	if (size > SIZE_MAX / 2 || base > INT64_MAX - size)
		return regdev_fail(error, -ERANGE,
				   "the base address or the size is negative or too large");
	if (!size)
		return 0;
	if (!strcasecmp(space, "sim") || !strcmp(space, "-1")) {
		mapping->memory = calloc(1, size);
		mapping->ordinary = true;
		return mapping->memory ?
			       0 :
			       regdev_fail(error, -ENOMEM, "there is not that much memory");
	}
	for (const struct vme_space *vme = vme_spaces; vme->name; vme++)
		if (!strcasecmp(space, vme->name))
			return map_vme(mapping, name, vme, base, error);
	fd = open_file(space, &mapping->read_only);
	if (fd < 0)
		return regdev_fail(error, -errno, "cannot open %s: %s", space, strerror(errno));
	status = map_descriptor(mapping, fd, space, base, error);
	close(fd);
	return status;
}
