// SPDX-License-Identifier: MIT
/* The registry of devices. They are never removed. */
#include "ioc/device/device.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cantProceed.h>
#include <devLib.h>
#include <epicsString.h>
#include <errlog.h>

#define BUCKETS 1021

static struct {
	pthread_mutex_t adding; /* a search takes no lock */
	struct device *first, *last;
	struct device *_Atomic by_name[BUCKETS];
	struct device *_Atomic by_driver[BUCKETS];
} registry = { .adding = PTHREAD_MUTEX_INITIALIZER };

static struct device *_Atomic *name_bucket(const char *name, size_t length)
{
	return &registry.by_name[epicsMemHash(name, length, 0) % BUCKETS];
}

static struct device *_Atomic *driver_bucket(const regDevice *driver)
{
	return &registry.by_driver[(uintptr_t)driver % BUCKETS];
}

struct device *device_first(void)
{
	return registry.first;
}

struct device *device_find(const char *name, size_t length)
{
	struct device *device = *name_bucket(name, length);

	while (device && (strncmp(device->name, name, length) != 0 || device->name[length]))
		device = device->next_by_name;
	return device;
}

struct device *device_of(const regDevice *driver)
{
	struct device *device = *driver_bucket(driver);

	while (device && device->driver != driver)
		device = device->next_by_driver;
	return device;
}

struct device *device_for_command(const char *command, const char *name)
{
	struct device *device = name ? device_find(name, strlen(name)) : NULL;

	if (!device)
		printf("%s: no device is called \"%s\"; \"dbior regDev\" lists them\n", command,
		       name ? name : "");
	return device;
}

static struct device *create(const char *name)
{
	size_t name_size = strlen(name) + 1;
	struct device *device = callocMustSucceed(1, sizeof(*device) + name_size, "regDev device");
	pthread_mutexattr_t attributes;

	memcpy(device->name, name, name_size);
	device->offset_unit = 1;
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
	pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
	pthread_mutex_init(&device->lock, &attributes);
	pthread_mutexattr_destroy(&attributes);
	return device;
}

static void add_locked(struct device *device)
{
	struct device *_Atomic *by_name = name_bucket(device->name, strlen(device->name));
	struct device *_Atomic *by_driver = driver_bucket(device->driver);

	device->next_by_name = *by_name;
	device->next_by_driver = *by_driver;
	*by_name = device;
	*by_driver = device;
	*(registry.last ? &registry.last->next : &registry.first) = device;
	registry.last = device;
}

int regDevRegisterDevice(const char *name, const regDevSupport *support, regDevice *driver,
			 size_t size)
{
	static const regDevSupport no_functions;
	struct device *device = NULL;

	if (!name || !*name) {
		errlogPrintf("regDev: a device needs a name\n");
		return S_dev_badArgument;
	}
	pthread_mutex_lock(&registry.adding);
	if (!device_find(name, strlen(name))) {
		device = create(name);
		device->support = support ? support : &no_functions;
		device->driver = driver;
		device->size = size;
		add_locked(device);
	}
	pthread_mutex_unlock(&registry.adding);
	if (!device) {
		errlogPrintf("regDev: there is a device \"%s\" already; choose another name\n",
			     name);
		return S_dev_multDevice;
	}
	regDevDebugLog(DBG_INIT, "%s: %zu bytes\n", name, size);
	return 0;
}

regDevice *regDevFind(const char *name)
{
	struct device *device = name ? device_find(name, strlen(name)) : NULL;

	if (!device)
		return NULL;
	device->lock_is_shared = true;
	return device->driver;
}

const char *regDevName(regDevice *driver)
{
	struct device *device = device_of(driver);

	return device ? device->name : NULL;
}

int regDevLock(regDevice *driver)
{
	struct device *device = device_of(driver);

	if (!device)
		return S_dev_noDevice;
	device->lock_is_shared = true;
	device_lock(device);
	return 0;
}

int regDevUnlock(regDevice *driver)
{
	struct device *device = device_of(driver);

	if (!device)
		return S_dev_noDevice;
	device_unlock(device);
	return 0;
}

int regDevSetOffsetUnit(regDevice *driver, unsigned int bytes)
{
	struct device *device = device_of(driver);

	if (!device || !bytes)
		return device ? S_dev_badArgument : S_dev_noDevice;
	device->offset_unit = bytes;
	return 0;
}

int regDevRegisterDmaAlloc(regDevice *driver,
			   void *(*dmaAlloc)(regDevice *driver, void *ptr, size_t size))
{
	struct device *device = device_of(driver);

	if (!device)
		return S_dev_noDevice;
	device->allocator = dmaAlloc;
	return 0;
}

int regDevRegisterSettings(regDevice *driver,
			   int (*readSetting)(regDevice *driver, size_t offset, unsigned int dlen,
					      size_t nelem, void *pdata, const void *pmask))
{
	struct device *device = device_of(driver);

	if (!device)
		return S_dev_noDevice;
	device->read_setting = readSetting;
	return 0;
}

void *device_allocate(struct device *device, size_t size)
{
	void *memory;

	if (!device->allocator)
		return calloc(1, size);
	memory = device->allocator(device->driver, NULL, size);
	return memory ? memset(memory, 0, size) : NULL;
}

int regDevMakeBlockdevice(regDevice *driver, unsigned int modes, int swap, void *buffer)
{
	struct device *device = device_of(driver);
	struct block *block;

	if (!device)
		return S_dev_noDevice;
	if (!(modes & (REGDEV_BLOCK_READ | REGDEV_BLOCK_WRITE)))
		return 0;
	block = &device->block;
	block->ordinary = !buffer;
	block->copy = buffer || !device->size ? buffer : device_allocate(device, device->size);
	if (!block->copy) {
		errlogPrintf("regDev: %s: cannot allocate a block of %zu bytes\n", device->name,
			     device->size);
		return S_dev_noMemory;
	}
	block->modes = modes;
	block->swap = swap_applies(swap);
	block->stale = modes & REGDEV_BLOCK_CHECKED;
	scanIoInit(&block->received);
	scanIoInit(&block->sent);
	return 0;
}
