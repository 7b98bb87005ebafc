// SPDX-License-Identifier: MIT
/* mmapConfigure: a device that is a piece of mapped memory. */
#include <regDevMmap.h>
#include <regdev/error.h>

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include <cantProceed.h>
#include <devLib.h>
#include <epicsFindSymbol.h>
#include <epicsStdio.h>
#include <epicsString.h>
#include <errlog.h>
#include <initHooks.h>
#include <registryFunction.h>

#include "ioc/common/command.h"
#include "ioc/device/device.h"
#include "ioc/drivers/flags.h"
#include "ioc/drivers/interrupt.h"
#include "ioc/drivers/mapping.h"
#include "ioc/values/bulk.h"

#include <epicsExport.h>

#define SWAP_STEPS (SWAP_BYTES | SWAP_WORDS | SWAP_DWORDS)
#define FLAG_BLOCK 0x10
#define FLAG_MAP 0x20

enum argument {
	NAME,
	BASE,
	SIZE,
	SPACE,
	SOURCE,
	LEVEL,
	HANDLER,
	USER_DATA
};

static const char command[] = "mmapConfigure";

static const struct flag flag_table[] = {
	{ "block", FLAG_BLOCK, 0 },
	{ "map", FLAG_BLOCK | FLAG_MAP, 0 },
	{ "dma", 0, 0 },
	{ "SwapBytePairs", 0, SWAP_BYTES },
	{ "SwapWordPairs", 0, SWAP_WORDS },
	{ "SwapDWordPairs", 0, SWAP_DWORDS },
	{ "SwapWords", 0, SWAP_BYTES },
	{ "SwapDWords", 0, SWAP_BYTES | SWAP_WORDS },
	{ "SwapQWords", 0, SWAP_STEPS },
	{ 0 },
};

struct regDevice {
	struct mapping mapping;
	unsigned int swap;
	char *space;
	uint64_t base;
	bool has_source;
	struct interrupt_address source;
	interrupt_handler handler;
	char *user_data;
};

static int debug;

volatile void *regDevMmapAddress(regDevice *device)
{
	return device->mapping.memory;
}

const char *regDevMmapUserData(regDevice *device)
{
	return device->user_data;
}

static int mmap_read(regDevice *device, size_t offset, unsigned int dlen, size_t nelem, void *data,
		     int priority, regDevTransferComplete callback, const char *user)
{
	const char *registers = device->mapping.memory;

	if (debug)
		printf("mmap: %s: read %zu x %u bytes at %#zx\n", user, nelem, dlen, offset);
	if (!dlen)
		return 0;
	if (!registers)
		return S_dev_badRequest;
	if (device->mapping.ordinary && nelem > 1) {
		bulk_swap(data, registers + offset, dlen * nelem, device->swap);
		return 0;
	}
	regDevCopy(dlen, nelem, registers + offset, data, NULL, REGDEV_NO_SWAP);
	bulk_swap(data, data, dlen * nelem, device->swap);
	return 0;
}

/* Swapping may move bytes from one element to another, so each gets a mask of its own. */
static int write_swapped(char *registers, unsigned int dlen, size_t nelem, const void *data,
			 const void *mask, unsigned int steps)
{
	size_t bytes = dlen * nelem;
	size_t size = mask ? 2 * bytes : bytes;
	char small[64];
	char *swapped = size <= sizeof(small) ? small : malloc(size);
	char *masks;

	if (!swapped)
		return S_dev_noMemory;
	bulk_swap(swapped, data, bytes, steps);
	if (mask) {
		masks = swapped + bytes;
		for (size_t at = 0; at < bytes; at += dlen)
			memcpy(masks + at, mask, dlen);
		bulk_swap(masks, masks, bytes, steps);
		for (size_t at = 0; at < bytes; at += dlen)
			regDevCopy(dlen, 1, swapped + at, registers + at, masks + at,
				   REGDEV_NO_SWAP);
	} else {
		regDevCopy(dlen, nelem, swapped, registers, NULL, REGDEV_NO_SWAP);
	}
	if (swapped != small)
		free(swapped);
	return 0;
}

/* Records change bits in RAM without the device's lock, so this must be atomic too. */
static void merge_ordinary(char *registers, unsigned int dlen, size_t nelem, const char *data,
			   const char *mask)
{
	unsigned int width = 1u << __builtin_ctz(dlen | 8 | (unsigned int)(uintptr_t)registers);

	for (size_t at = 0; at < dlen * nelem; at += width)
		raw_merge_atomic(registers + at, width, raw_load(data + at, width),
				 raw_load(mask + at % dlen, width));
}

static int mmap_write(regDevice *device, size_t offset, unsigned int dlen, size_t nelem, void *data,
		      void *mask, int priority, regDevTransferComplete callback, const char *user)
{
	unsigned int steps = regDevLegacy ? 0 : device->swap;
	char *registers = device->mapping.memory;

	if (debug)
		printf("mmap: %s: write %zu x %u bytes at %#zx\n", user, nelem, dlen, offset);
	if (!registers || device->mapping.read_only)
		return S_dev_badRequest;
	if (device->mapping.ordinary && nelem > 1 && !mask)
		bulk_swap(registers + offset, data, dlen * nelem, steps);
	else if (steps)
		return write_swapped(registers + offset, dlen, nelem, data, mask, steps);
	else if (device->mapping.ordinary && mask)
		merge_ordinary(registers + offset, dlen, nelem, data, mask);
	else
		regDevCopy(dlen, nelem, data, registers + offset, mask, REGDEV_NO_SWAP);
	return 0;
}

/* With the flag map, the copy is the device: the block as a whole has nowhere to go. */
static bool is_own_block(const regDevice *device, size_t offset, const void *data)
{
	return data && data == device->mapping.memory && !offset;
}

static int mapped_read(regDevice *device, size_t offset, unsigned int dlen, size_t nelem,
		       void *data, int priority, regDevTransferComplete callback, const char *user)
{
	if (is_own_block(device, offset, data))
		return 0;
	return mmap_read(device, offset, dlen, nelem, data, priority, callback, user);
}

static int mapped_write(regDevice *device, size_t offset, unsigned int dlen, size_t nelem,
			void *data, void *mask, int priority, regDevTransferComplete callback,
			const char *user)
{
	if (is_own_block(device, offset, data))
		return 0;
	return mmap_write(device, offset, dlen, nelem, data, mask, priority, callback, user);
}

static IOSCANPVT mmap_scan_list(regDevice *device, size_t offset, unsigned int dlen, size_t nelem,
				int vector, const char *user)
{
	struct interrupt_address address = device->source;
	struct regdev_error error;
	IOSCANPVT scan;

	if (vector < 0 && !device->has_source) {
		errlogPrintf("mmap: %s: I/O Intr needs V in the link, or an intrsource in %s\n",
			     user, command);
		return NULL;
	}
	if (vector >= 0)
		interrupt_address_of_vector(&address, vector);
	if (!address.level)
		address.level = device->source.level;
	scan = interrupt_connect(&address, device, device->handler, &error);
	if (!scan)
		errlogPrintf("mmap: %s: %s\n", user, error.message);
	return scan;
}

static void mmap_report(regDevice *device, int level)
{
	printf("mmap %s at %#llx%s%s%s%s\n", device->space, (unsigned long long)device->base,
	       device->mapping.read_only ? ", read-only" : "",
	       device->swap & SWAP_BYTES ? ", SwapBytePairs" : "",
	       device->swap & SWAP_WORDS ? ", SwapWordPairs" : "",
	       device->swap & SWAP_DWORDS ? ", SwapDWordPairs" : "");
	if (level > 0)
		interrupt_report(device);
}

static const regDevSupport support = { mmap_report, mmap_scan_list, mmap_scan_list, mmap_read,
				       mmap_write };
static const regDevSupport mapped_support = { mmap_report, mmap_scan_list, mmap_scan_list,
					      mapped_read, mapped_write };

/* At iocInit, since the script may set regDevLegacy after it has configured the device. */
static void announce_swapping(initHookState state)
{
	if (state != initHookAtBeginning)
		return;
	for (struct device *device = device_first(); device; device = device->next)
		if (device->support == &support && device->driver->swap)
			legacy_notice(device->name, "writes are swapped like reads",
				      "only reads are swapped");
}

/* A file that exists may have separators in its name: the longest such name wins. */
static char *split_space(const char *text, const char **flags)
{
	size_t first = strcspn(text, FLAG_SEPARATORS);
	char *space = epicsStrDup(text);
	struct stat file;
	size_t end;

	for (end = strlen(text); end > first; end--) {
		space[end] = '\0';
		if (strchr(FLAG_SEPARATORS, text[end]) && !stat(space, &file) &&
		    !S_ISDIR(file.st_mode))
			break;
	}
	space[end] = '\0';
	*flags = text + end;
	if (end)
		return space;
	free(space);
	return epicsStrDup("/dev/mem");
}

static bool is_uio(const char *path)
{
	char *real = realpath(path, NULL);
	bool found = real && !strncmp(real, "/dev/uio", strlen("/dev/uio"));

	free(real);
	return found;
}

static int choose_source(regDevice *device, const iocshArgBuf *arguments,
			 struct regdev_error *error)
{
	const char *text = arguments[SOURCE].sval ? arguments[SOURCE].sval : "";
	uint64_t vector = 0, level = 0;
	bool is_number = isdigit((unsigned char)text[0]) || text[0] == '-';

	if (!command_number(command, "intrlevel", arguments[LEVEL].sval, &level) ||
	    (is_number && !command_number(command, "intrsource", text, &vector)) ||
	    (int64_t)vector > 255 || (int64_t)level > 7 ||
	    strlen(text) >= sizeof(device->source.path))
		return regdev_fail(
			error, -EINVAL,
			"expected a uio device, or a VME vector from 1 to 255 and a level from 1 to 7");
	if ((int64_t)vector > 0)
		device->source.vector = vector;
	else if (*text && !is_number)
		snprintf(device->source.path, sizeof(device->source.path), "%s", text);
	else if (is_uio(device->space))
		snprintf(device->source.path, sizeof(device->source.path), "%s", device->space);
	device->source.level = (int64_t)level > 0 ? level : 0;
	device->has_source = device->source.vector || device->source.path[0];
	return 0;
}

static int choose_handler(regDevice *device, const char *name, struct regdev_error *error)
{
	void *function;

	if (!name || !*name || !strcmp(name, "0"))
		return 0;
	function = (void *)registryFunctionFind(name);
	device->handler = (interrupt_handler)(function ? function : epicsFindSymbol(name));
	if (device->handler)
		return 0;
	return regdev_fail(error, -ENOENT, "there is no function %.60s; name it in a .dbd file",
			   name);
}

static int set_up(regDevice *device, const iocshArgBuf *arguments, uint64_t size,
		  unsigned int flags, struct regdev_error *error)
{
	const char *name = arguments[NAME].sval;

	device->swap = flags & SWAP_STEPS;
	if (device_find(name, strlen(name)))
		return regdev_fail(error, -EEXIST, "there is such a device already");
	if (flags & FLAG_MAP && device->swap)
		return regdev_fail(error, -EINVAL, "map cannot swap; use block instead");
	if (flags & FLAG_BLOCK && !size)
		return regdev_fail(error, -EINVAL, "a block needs a size");
	if (choose_source(device, arguments, error) ||
	    choose_handler(device, arguments[HANDLER].sval, error) ||
	    mapping_open(&device->mapping, name, device->space, device->base, size, error))
		return error->code;
	if (device->mapping.size < size)
		printf("%s: %s: %s is short, so the device has only %zu bytes\n", command, name,
		       device->space, device->mapping.size);
	if (arguments[USER_DATA].sval)
		device->user_data = epicsStrDup(arguments[USER_DATA].sval);
	return 0;
}

static bool register_device(regDevice *driver, const char *name, unsigned int flags)
{
	const struct mapping *mapping = &driver->mapping;
	bool mapped = flags & FLAG_MAP;
	struct device *device;

	if (regDevRegisterDevice(name, mapped ? &mapped_support : &support, driver, mapping->size))
		return false;
	device = device_of(driver);
	if (!driver->swap && !mapping->read_only) {
		device->window = mapping->memory;
		device->window_is_ordinary = mapping->ordinary;
	}
	if (!(flags & FLAG_BLOCK) && !mapping->wants_block)
		return true;
	if (regDevMakeBlockdevice(driver,
				  REGDEV_BLOCK_READ | (mapping->read_only ? 0 : REGDEV_BLOCK_WRITE),
				  REGDEV_NO_SWAP, mapped ? mapping->memory : NULL))
		return false;
	device->block.ordinary = !mapped || mapping->ordinary;
	device->block.read_only = mapped && mapping->read_only;
	return true;
}

static bool configure(const iocshArgBuf *arguments)
{
	const char *name = arguments[NAME].sval;
	const char *flag_text;
	unsigned int flags = 0;
	uint64_t base = 0, size = 0;
	struct regdev_error error;
	regDevice *device;

	if (!name || !*name) {
		printf("%s: expected a name; see \"help %s\"\n", command, command);
		return false;
	}
	if (!command_number(command, "baseaddress", arguments[BASE].sval, &base) ||
	    !command_number(command, "size", arguments[SIZE].sval, &size))
		return false;
	device = callocMustSucceed(1, sizeof(*device), command);
	device->base = base;
	device->space = split_space(arguments[SPACE].sval ? arguments[SPACE].sval : "", &flag_text);
	flags_parse(command, flag_table, flag_text, &flags);
	if (!set_up(device, arguments, size, flags, &error))
		return register_device(device, name, flags);
	printf("%s: %s: %s\n", command, name, error.message);
	free(device->space);
	free(device);
	return false;
}

COMMAND(mmapConfigure, configure,
	"Makes a device of size bytes at baseaddress. addrspace is a file, sim, or a VME space (csr,\n"
	"16, 24, 32), followed by flags: &block, &map, &SwapWords, &SwapDWords, &SwapQWords,\n"
	"&SwapBytePairs, &SwapWordPairs, &SwapDWordPairs. intrsource is a uio device or a VME vector.\n",
	"name", "baseaddress", "size", "addrspace", "intrsource", "intrlevel", "intrhandler",
	"userdata");

static void regDevMmapRegistrar(void)
{
	static const iocshVarDef variables[] = { { "mmapDebug", iocshArgInt, &debug }, { 0 } };

	iocshRegisterVariable(variables);
	command_register(&mmapConfigure_command);
	initHookRegister(announce_swapping);
}
epicsExportRegistrar(regDevMmapRegistrar);
