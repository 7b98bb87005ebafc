// SPDX-License-Identifier: MIT
/* The simulated device: memory with a connection that can be cut. */
#include <stdlib.h>

#include <callback.h>
#include <cantProceed.h>
#include <devLib.h>
#include <epicsStdio.h>

#include "ioc/common/command.h"
#include "ioc/device/device.h"

#include <epicsExport.h>

#define SECONDS_PER_ELEMENT 0.01

struct request {
	regDevice *sim;
	bool write;
	size_t offset;
	unsigned int dlen;
	size_t nelem;
	void *data, *mask;
	regDevTransferComplete callback;
	const char *user;
};

struct delayed {
	epicsCallback timer;
	struct request request;
	struct delayed *next_spare;
};

struct regDevice {
	char *memory;
	int swap;
	bool asynchronous;
	bool connected;
	IOSCANPVT scan;
	struct delayed *spare; /* kept for their timers, which Base does not free */
};

static int debug;

static int carry_out(const struct request *request)
{
	regDevice *sim = request->sim;
	char *registers = sim->memory + request->offset;

	if (debug)
		printf("simRegDev: %s: %s %zu x %u bytes at %#zx\n", request->user,
		       request->write ? "write" : "read", request->nelem, request->dlen,
		       request->offset);
	if (!sim->connected)
		return S_dev_noDevice;
	if (request->write) {
		copy_ordinary(request->dlen, request->nelem, request->data, registers,
			      request->mask, sim->swap);
		scanIoRequest(sim->scan);
	} else {
		copy_ordinary(request->dlen, request->nelem, registers, request->data, NULL,
			      sim->swap);
	}
	return 0;
}

static void on_timer(epicsCallback *timer)
{
	struct delayed *delayed = timer->user;
	struct request request = delayed->request;
	int status;

	regDevLock(request.sim);
	status = carry_out(&request);
	delayed->next_spare = request.sim->spare;
	request.sim->spare = delayed;
	regDevUnlock(request.sim);
	request.callback(request.user, status);
}

static int submit(const struct request *request, int priority)
{
	regDevice *sim = request->sim;
	struct delayed *delayed = sim->spare;

	if (!sim->asynchronous || !sim->connected || !request->callback || request->nelem <= 1)
		return carry_out(request);
	if (!delayed)
		delayed = callocMustSucceed(1, sizeof(*delayed), "simRegDev");
	sim->spare = delayed->next_spare;
	delayed->request = *request;
	callbackSetCallback(on_timer, &delayed->timer);
	callbackSetPriority(priority, &delayed->timer);
	callbackSetUser(delayed, &delayed->timer);
	callbackRequestDelayed(&delayed->timer, (double)request->nelem * SECONDS_PER_ELEMENT);
	return ASYNC_COMPLETION;
}

static int sim_read(regDevice *sim, size_t offset, unsigned int dlen, size_t nelem, void *data,
		    int priority, regDevTransferComplete callback, const char *user)
{
	return submit(
		&(struct request){ sim, false, offset, dlen, nelem, data, NULL, callback, user },
		priority);
}

static int sim_write(regDevice *sim, size_t offset, unsigned int dlen, size_t nelem, void *data,
		     void *mask, int priority, regDevTransferComplete callback, const char *user)
{
	return submit(
		&(struct request){ sim, true, offset, dlen, nelem, data, mask, callback, user },
		priority);
}

static IOSCANPVT sim_scan_list(regDevice *sim, size_t offset, unsigned int dlen, size_t nelem,
			       int vector, const char *user)
{
	return sim->scan;
}

static void sim_report(regDevice *sim, int level)
{
	printf("simulated%s, %s\n", sim->asynchronous ? ", asynchronous" : "",
	       sim->connected ? "connected" : "disconnected");
}

static const regDevSupport support = { sim_report, sim_scan_list, NULL, sim_read, sim_write };

static bool configure(const char *command, const iocshArgBuf *arguments, bool asynchronous)
{
	uint64_t size = 0, swap = 0, block = 0;
	regDevice *sim;

	if (!command_number(command, "size", arguments[1].sval, &size) ||
	    !command_number(command, "swap", arguments[2].sval, &swap) ||
	    !command_number(command, "block", arguments[3].sval, &block))
		return false;
	sim = callocMustSucceed(1, sizeof(*sim), command);
	sim->memory = size && size <= INT32_MAX ? calloc(1, size) : NULL;
	sim->swap = block ? REGDEV_NO_SWAP : (int)swap;
	sim->asynchronous = asynchronous;
	sim->connected = true;
	if (!sim->memory)
		printf("%s: expected a size from 1 to %d bytes\n", command, INT32_MAX);
	if (!sim->memory || regDevRegisterDevice(arguments[0].sval, &support, sim, size)) {
		free(sim->memory);
		free(sim);
		return false;
	}
	scanIoInit(&sim->scan);
	return !block || !regDevMakeBlockdevice(sim, REGDEV_BLOCK_READ | REGDEV_BLOCK_WRITE,
						REGDEV_NO_SWAP, sim->memory);
}

static bool configure_synchronous(const iocshArgBuf *arguments)
{
	return configure("simRegDevConfigure", arguments, false);
}

static bool configure_asynchronous(const iocshArgBuf *arguments)
{
	return configure("simRegDevAsyncConfigure", arguments, true);
}

static struct device *find_simulated(const char *command, const char *name)
{
	struct device *device = device_for_command(command, name);

	if (!device || device->support == &support)
		return device;
	printf("%s: %s is not a simulated device\n", command, name);
	return NULL;
}

static bool set_status(const iocshArgBuf *arguments)
{
	static const char command[] = "simRegDevSetStatus";
	struct device *device = find_simulated(command, arguments[0].sval);
	uint64_t connected = 0;

	if (!device || !command_number(command, "connected", arguments[1].sval, &connected))
		return false;
	device_lock(device);
	device->driver->connected = connected;
	device_unlock(device);
	scanIoRequest(device->driver->scan);
	return true;
}

static bool set_data(const iocshArgBuf *arguments)
{
	static const char command[] = "simRegDevSetData";
	struct device *device = find_simulated(command, arguments[0].sval);
	uint64_t offset = 0, value = 0;

	if (!device || !command_number(command, "offset", arguments[1].sval, &offset) ||
	    !command_number(command, "value", arguments[2].sval, &value))
		return false;
	if (offset >= device->size) {
		printf("%s: the offset lies outside the %zu bytes of %s\n", command, device->size,
		       device->name);
		return false;
	}
	device_lock(device);
	device->driver->memory[offset] = (char)value;
	device_unlock(device);
	scanIoRequest(device->driver->scan);
	return true;
}

COMMAND(simRegDevConfigure, configure_synchronous, "Makes a simulated device of zeroed memory.\n",
	"name", "size", "swap", "block");
COMMAND(simRegDevAsyncConfigure, configure_asynchronous,
	"Makes a simulated device on which an array takes 10 ms for each element.\n", "name",
	"size", "swap", "block");
COMMAND(simRegDevSetStatus, set_status, "Connects (1) or disconnects (0) a simulated device.\n",
	"name", "connected");
COMMAND(simRegDevSetData, set_data, "Sets one byte of a simulated device.\n", "name", "offset",
	"value");

static void regDevSimRegistrar(void)
{
	static const iocshVarDef variables[] = { { "simRegDevDebug", iocshArgInt, &debug }, { 0 } };

	iocshRegisterVariable(variables);
	command_register(&simRegDevConfigure_command);
	command_register(&simRegDevAsyncConfigure_command);
	command_register(&simRegDevSetStatus_command);
	command_register(&simRegDevSetData_command);
}
epicsExportRegistrar(regDevSimRegistrar);
