// SPDX-License-Identifier: MIT
/* A VME bus of memory below devLib, and an interrupt handler for mmapConfigure. */
#include <regDevMmap.h>

#include <stdint.h>

#include <devLibVME.h>
#include <registryFunction.h>

#include "ioc/common/command.h"

#include <epicsExport.h>

static _Alignas(8) char bus[0x10000];

static struct {
	void (*function)(void *argument);
	void *argument;
} vectors[256];

static long map_address(epicsAddressType type, unsigned int options, size_t address, size_t size,
			volatile void **memory)
{
	if (address + size > sizeof(bus))
		return S_dev_addrMapFail;
	if (memory)
		*memory = bus + address;
	return 0;
}

static long connect_interrupt(unsigned int vector, void (*function)(void *), void *argument)
{
	vectors[vector].function = function;
	vectors[vector].argument = argument;
	return 0;
}

static long enable_level(unsigned int level)
{
	printf("VME level %u is on\n", level);
	return 0;
}

static long initialise(void)
{
	return 0;
}

static bool install(const iocshArgBuf *arguments)
{
	static devLibVME table = { .pDevMapAddr = map_address,
				   .pDevConnectInterruptVME = connect_interrupt,
				   .pDevEnableInterruptLevelVME = enable_level,
				   .pDevInit = initialise };

	pdevLibVME = &table;
	return true;
}

static bool interrupt(const iocshArgBuf *arguments)
{
	uint64_t vector = 0;

	command_number("fakeVmeInterrupt", "vector", arguments[0].sval, &vector);
	vectors[vector].function(vectors[vector].argument);
	return true;
}

/* Counts in the device's first byte. */
static int skipEverySecond(regDevice *device)
{
	volatile uint8_t *count = regDevMmapAddress(device);

	printf("handler of %s with %s\n", regDevName(device), regDevMmapUserData(device));
	return ++*count % 2;
}
epicsRegisterFunction(skipEverySecond);

COMMAND(fakeVme, install, "Gives devLib a VME bus.\n", NULL);
COMMAND(fakeVmeInterrupt, interrupt, "Raises a vector.\n", "vector");

static void fakeVmeRegistrar(void)
{
	command_register(&fakeVme_command);
	command_register(&fakeVmeInterrupt_command);
}
epicsExportRegistrar(fakeVmeRegistrar);
