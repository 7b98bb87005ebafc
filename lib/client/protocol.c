// SPDX-License-Identifier: MIT
#include "lib/client/protocol.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

const char *regdev_socket_path(void)
{
	const char *path = getenv("REGDEV_SOCKET");

	return path && *path ? path : "/run/regdev/socket";
}

int protocol_socket_address(const char *path, struct sockaddr_un *address,
			    struct regdev_error *error)
{
	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	if (strlen(path) >= sizeof(address->sun_path))
		return regdev_fail(
			error, -ENAMETOOLONG,
			"the socket path %.200s is longer than %zu bytes; set a shorter REGDEV_SOCKET",
			path, sizeof(address->sun_path) - 1);
	memcpy(address->sun_path, path, strlen(path) + 1);
	return 0;
}

int protocol_check_range(uint32_t address, uint32_t count, struct regdev_error *error)
{
	uint32_t group = REGDEV_LCP_GROUP(address);

	if (group < REGDEV_LCP_RO || group > REGDEV_LCP_WO)
		return regdev_fail(
			error, -EINVAL,
			"%#x is not an LCP register; the groups start at 0x10000 (read-only), "
			"0x20000 (write-anytime) and 0x30000 (write-once)",
			address);
	if (!count || count > group + REGDEV_LCP_GROUP_SIZE - address)
		return regdev_fail(error, -EINVAL,
				   "%u registers from %#x: the count must be 1 to %u", count,
				   address, group + REGDEV_LCP_GROUP_SIZE - address);
	return 0;
}

int protocol_check_up_secs(uint32_t address, struct regdev_error *error)
{
	if (REGDEV_LCP_GROUP(address) != REGDEV_LCP_RO)
		return regdev_fail(
			error, -EINVAL,
			"upSecs cannot be at %#x; it is a read-only register, 0x10000 to 0x1ffff",
			address);
	return 0;
}

int protocol_check_write(const struct write_body *write, struct regdev_error *error)
{
	int result = protocol_check_range(write->address, write->count, error);

	if (result)
		return result;
	if (REGDEV_LCP_GROUP(write->address) == REGDEV_LCP_RO)
		return regdev_fail(error, -EINVAL,
				   "%#x is a read-only register; writable ones start at 0x20000",
				   write->address);
	if (write->count > REGDEV_WRITE_MAX_COUNT)
		return regdev_fail(error, -EINVAL, "%u registers in one write; the limit is %d",
				   write->count, REGDEV_WRITE_MAX_COUNT);
	if (!write->mask)
		return regdev_fail(error, -EINVAL, "a mask of 0 writes no bit");
	if (write->flags & ~REGDEV_WRITE_INITIALISING)
		return regdev_fail(error, -EINVAL, "unknown write flags %#x", write->flags);
	return 0;
}

int protocol_check_region(const struct regdev_pmem_region *region, struct regdev_error *error)
{
	uint32_t block = region->block_size;

	if (!block || block & (block - 1) || block > REGDEV_PMEM_MAX_BLOCK)
		return regdev_fail(error, -EINVAL,
				   "a block of %u bytes: the size must be a power of two, up to %u",
				   block, REGDEV_PMEM_MAX_BLOCK);
	if (!region->length || region->length > REGDEV_PMEM_MAX_LENGTH)
		return regdev_fail(error, -EINVAL,
				   "a transfer of %u bytes: the length must be 1 to %u",
				   region->length, REGDEV_PMEM_MAX_LENGTH);
	if (region->length - 1 > UINT32_MAX - region->offset)
		return regdev_fail(error, -EINVAL, "%u bytes at offset %#x end beyond 4 GiB",
				   region->length, region->offset);
	if (region->flags & ~REGDEV_PMEM_ERASE || region->reserved)
		return regdev_fail(error, -EINVAL, "unknown memory flags %#x", region->flags);
	return 0;
}

int protocol_regions_overlap(const struct regdev_pmem_region *written,
			     const struct regdev_pmem_region *other)
{
	uint32_t first = written->offset & ~(written->block_size - 1);
	uint32_t last = (written->offset + (written->length - 1)) | (written->block_size - 1);

	return written->chip == other->chip && other->offset <= last &&
	       first <= other->offset + (other->length - 1);
}
