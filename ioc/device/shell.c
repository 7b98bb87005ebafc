// SPDX-License-Identifier: MIT
/* dbior, regDevDisplay and regDevPut. */
#include <string.h>

#include <drvSup.h>
#include <epicsStdio.h>

#include "ioc/common/command.h"
#include "ioc/device/dump.h"
#include "ioc/device/transfer.h"
#include "ioc/values/format.h"

#include <epicsExport.h>

#define DISPLAY_CHUNK 4096

static long report(int level)
{
	for (struct device *device = device_first(); device; device = device->next) {
		printf(" \"%s\" size ", device->name);
		if (device->size)
			printf("%zu (%#zx) ", device->size, device->size);
		else
			printf("unknown ");
		if (device->block.modes)
			printf("block@%p ", (void *)device->block.copy);
		if (!device->support->report) {
			printf("\n");
			continue;
		}
		device_lock(device);
		device->support->report(device->driver, level);
		device_unlock(device);
	}
	return 0;
}

static drvet regDev = { 2, report, NULL };
epicsExportAddress(drvet, regDev);

static bool check_width(const char *command, uint64_t dlen)
{
	if (dlen == 1 || dlen == 2 || dlen == 4 || dlen == 8)
		return true;
	printf("%s: dlen must be 1, 2, 4 or 8\n", command);
	return false;
}

/* Takes an offset as a link would count it, and gives bytes. */
static bool parse_offset(const char *command, const struct device *device, const char *text,
			 uint64_t *offset)
{
	if (!text || !*text)
		return true;
	if (!command_number(command, "the offset", text, offset))
		return false;
	if (__builtin_mul_overflow(*offset, device->offset_unit, offset))
		*offset = UINT64_MAX;
	return true;
}

static bool display_chunk(struct device *device, size_t offset, unsigned int dlen, size_t bytes)
{
	char buffer[DISPLAY_CHUNK];
	int status = -1;

	transfer_forget_explanation();
	device_lock(device);
	if (device->block.modes) {
		regDevCopy(dlen, bytes / dlen, device->block.copy + offset, buffer, NULL,
			   device->block.swap);
		status = 0;
	} else if (device->support->read) {
		status = device->support->read(device->driver, offset, dlen, bytes / dlen, buffer,
					       0, NULL, "regDevDisplay");
	}
	device_unlock(device);
	if (status)
		printf("regDevDisplay: cannot read %s at %#zx: %s\n", device->name, offset,
		       transfer_explain(status));
	else
		dump_memory(offset, device->offset_unit, buffer, bytes, dlen);
	return !status;
}

static bool display(const iocshArgBuf *arguments)
{
	static const char command[] = "regDevDisplay";
	static struct view {
		struct device *device;
		uint64_t start, dlen, bytes;
	} last = { .dlen = 2, .bytes = 128 };
	struct view view = last;
	uint64_t left;

	if (arguments[0].sval || !view.device)
		view.device = device_for_command(command, arguments[0].sval);
	if (view.device != last.device)
		view.start = 0;
	if (!view.device || !parse_offset(command, view.device, arguments[1].sval, &view.start) ||
	    !command_number(command, "dlen", arguments[2].sval, &view.dlen) ||
	    !command_number(command, "bytes", arguments[3].sval, &view.bytes))
		return false;
	view.dlen = view.dlen ? view.dlen : last.dlen;
	view.bytes = view.bytes ? view.bytes : last.bytes;
	if (!check_width(command, view.dlen))
		return false;
	left = view.device->size ? view.device->size : SIZE_MAX;
	if (view.start >= left) {
		printf("%s: the start lies outside the %zu bytes of %s\n", command,
		       view.device->size, view.device->name);
		return false;
	}
	left = left - view.start < view.bytes ? left - view.start : view.bytes;
	left -= left % view.dlen;
	for (last = view; left;) {
		size_t bytes = left < DISPLAY_CHUNK ? left : DISPLAY_CHUNK;

		if (!display_chunk(view.device, last.start, view.dlen, bytes))
			return false;
		last.start += bytes;
		left -= bytes;
	}
	return true;
}

static bool put(const iocshArgBuf *arguments)
{
	static const char command[] = "regDevPut";
	struct device *device = device_for_command(command, arguments[0].sval);
	uint64_t offset = 0, dlen = 0, value = 0, data;
	struct shape shape = { .calls = 1, .nelem = 1 };
	int status = 0;

	if (!device || !parse_offset(command, device, arguments[1].sval, &offset) ||
	    !command_number(command, "dlen", arguments[2].sval, &dlen) ||
	    !check_width(command, dlen) ||
	    !command_number(command, "value", arguments[3].sval, &value))
		return false;
	shape.dlen = dlen;
	if (!arguments[3].sval || (value > width_mask(dlen) && ~value > width_mask(dlen) >> 1)) {
		printf("%s: expected a value that fits %u bytes\n", command, shape.dlen);
		return false;
	}
	if (!transfer_in_range(device, &shape, (int64_t)offset)) {
		printf("%s: the offset lies outside the %zu bytes of %s\n", command, device->size,
		       device->name);
		return false;
	}
	raw_store(&data, dlen, value);
	transfer_forget_explanation();
	device_lock(device);
	if (device->support->write)
		status = device->support->write(device->driver, offset, dlen, 1, &data, NULL, 0,
						NULL, command);
	else if (device->block.modes & REGDEV_BLOCK_WRITE)
		regDevCopy(dlen, 1, &data, device->block.copy + offset, NULL, device->block.swap);
	else
		status = -1;
	device_unlock(device);
	if (status)
		printf("%s: cannot write %s: %s\n", command, device->name,
		       transfer_explain(status));
	return !status;
}

COMMAND(regDevDisplay, display,
	"Dumps a device. Omitted arguments repeat the last ones; an omitted start continues.\n",
	"name", "start", "dlen", "bytes");
COMMAND(regDevPut, put, "Writes one integer of dlen bytes straight to a device's driver.\n", "name",
	"offset", "dlen", "value");

static void regDevShellRegistrar(void)
{
	command_register(&regDevDisplay_command);
	command_register(&regDevPut_command);
}
epicsExportRegistrar(regDevShellRegistrar);
