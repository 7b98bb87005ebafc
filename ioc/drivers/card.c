// SPDX-License-Identifier: MIT
/* regdevCardConfigure: a device that is a window onto a BAR of a card. */
#include <errno.h>
#include <stdlib.h>

#include <regdev/error.h>

#include <cantProceed.h>
#include <epicsStdio.h>
#include <errlog.h>

#include "ioc/common/command.h"
#include "ioc/device/device.h"
#include "ioc/drivers/dispatcher.h"
#include "ioc/drivers/flags.h"

#include <epicsExport.h>

#define BLOCK_MODES (REGDEV_BLOCK_READ | REGDEV_BLOCK_WRITE)
#define FLAG_BIG_ENDIAN 0x10
#define FLAG_LITTLE_ENDIAN 0x20
#define FLAG_INTX 0x40
#define FLAG_MSI 0x80
#define FLAG_MSIX 0x100
#define IRQ_FLAGS (FLAG_INTX | FLAG_MSI | FLAG_MSIX)

enum argument {
	NAME,
	CARD,
	BAR,
	OFFSET,
	SIZE,
	FLAGS
};

static const char command[] = "regdevCardConfigure";

static const struct flag flag_table[] = {
	{ "block", BLOCK_MODES, 0 },
	{ "blockread", REGDEV_BLOCK_READ, 0 },
	{ "blockwrite", REGDEV_BLOCK_WRITE, 0 },
	{ "be", FLAG_BIG_ENDIAN, 0 },
	{ "bigendian", FLAG_BIG_ENDIAN, 0 },
	{ "le", FLAG_LITTLE_ENDIAN, 0 },
	{ "littleendian", FLAG_LITTLE_ENDIAN, 0 },
	{ "intx", FLAG_INTX, 0 },
	{ "msi", FLAG_MSI, 0 },
	{ "msix", FLAG_MSIX, 0 },
	{ 0 },
};

struct regDevice {
	struct dispatcher *dispatcher;
	struct regdev_card *card;
	const struct device *device;
	int bar;
	uint64_t base;
	bool big_endian;
};

static struct regdev_access access_for(const regDevice *window, size_t offset, unsigned int dlen,
				       const void *data)
{
	/* The block copy keeps the card's byte order, so that it suits records of any width. */
	const struct device *device = window->device;
	bool is_block = device->block.modes && data == device->block.copy;

	return (struct regdev_access){
		.offset = window->base + offset,
		.bar = window->bar,
		.width = 1u << __builtin_ctz(dlen | 8),
		.flags = window->big_endian && !is_block ? REGDEV_OP_BIG_ENDIAN : 0,
	};
}

static int card_read(regDevice *window, size_t offset, unsigned int dlen, size_t nelem, void *data,
		     int priority, regDevTransferComplete callback, const char *user)
{
	struct regdev_access access = access_for(window, offset, dlen, data);
	struct regdev_error error;
	int status;

	if (dlen)
		status = regdev_card_read(window->card, &access, data, nelem * dlen / access.width,
					  &error);
	else
		status = regdev_card_connect(window->card, &error);
	if (status)
		regDevExplainFailure(error.message);
	return status;
}

static int card_write(regDevice *window, size_t offset, unsigned int dlen, size_t nelem, void *data,
		      void *mask, int priority, regDevTransferComplete callback, const char *user)
{
	struct regdev_access access = access_for(window, offset, dlen, data);
	struct regdev_error error;
	/* An element wider than an access is a packed FIFO's, whose mask repeats itself. */
	int status = regdev_card_write(window->card, &access, data, nelem * dlen / access.width,
				       mask, &error);

	if (status)
		regDevExplainFailure(error.message);
	return status;
}

static IOSCANPVT card_scan_list(regDevice *window, size_t offset, unsigned int dlen, size_t nelem,
				int vector, const char *user)
{
	struct regdev_error error;
	IOSCANPVT scan = NULL;

	if (vector < 0 && !dlen)
		return dispatcher_state_list(window->dispatcher);
	if (vector < 0 || vector >= REGDEV_CODES)
		regdev_fail(
			&error, -EINVAL,
			"I/O Intr needs V in the link: an event code or interrupt vector below %d",
			REGDEV_CODES);
	else
		scan = dispatcher_code_list(window->dispatcher, (unsigned int)vector, &error);
	if (!scan)
		errlogPrintf("regdev: %s: %s\n", user, error.message);
	return scan;
}

static void card_report(regDevice *window, int level)
{
	if (window->bar != REGDEV_MAIN_BAR)
		printf("BAR %d ", window->bar);
	printf("at %#llx%s of ", (unsigned long long)window->base,
	       window->big_endian ? ", big-endian," : "");
	dispatcher_report(window->dispatcher, level);
}

static const regDevSupport support = { card_report, card_scan_list, card_scan_list, card_read,
				       card_write };

struct settings {
	uint64_t bar, base, size;
	unsigned int flags;
};

static const char *find_fault(const iocshArgBuf *arguments, const struct settings *settings)
{
	unsigned int irq = settings->flags & IRQ_FLAGS;

	if (!arguments[NAME].sval || !arguments[CARD].sval)
		return "expected a name for the device, and a card such as evr0";
	if (settings->bar >= REGDEV_BARS && settings->bar != (uint64_t)REGDEV_MAIN_BAR)
		return "expected a BAR from 0 to 5, or -1 for the card's main one";
	if (settings->base > INT64_MAX || settings->size > SIZE_MAX / 2)
		return "expected an offset and a size of 0 or more";
	if (settings->flags & BLOCK_MODES && !settings->size)
		return "a block needs a size";
	if ((settings->flags & FLAG_BIG_ENDIAN && settings->flags & FLAG_LITTLE_ENDIAN) ||
	    irq & (irq - 1))
		return "expected at most one byte order and one kind of interrupt";
	return NULL;
}

static bool parse_settings(const iocshArgBuf *arguments, struct settings *settings)
{
	const char *fault;

	*settings = (struct settings){ .bar = (uint64_t)REGDEV_MAIN_BAR };
	if (!command_number(command, "bar", arguments[BAR].sval, &settings->bar) ||
	    !command_number(command, "offset", arguments[OFFSET].sval, &settings->base) ||
	    !command_number(command, "size", arguments[SIZE].sval, &settings->size) ||
	    !flags_parse(command, flag_table, arguments[FLAGS].sval, &settings->flags))
		return false;
	fault = find_fault(arguments, settings);
	if (fault)
		printf("%s: %s\n", command, fault);
	return !fault;
}

static void choose_interrupts(struct dispatcher *dispatcher, unsigned int flags)
{
	if (flags & FLAG_INTX)
		dispatcher_set_irq_mode(dispatcher, REGDEV_IRQ_INTX);
	if (flags & FLAG_MSI)
		dispatcher_set_irq_mode(dispatcher, REGDEV_IRQ_MSI);
	if (flags & FLAG_MSIX)
		dispatcher_set_irq_mode(dispatcher, REGDEV_IRQ_MSIX);
}

static bool configure(const iocshArgBuf *arguments)
{
	struct settings settings;
	struct regdev_error error;
	struct dispatcher *dispatcher;
	struct device *device;
	regDevice *window;

	if (!parse_settings(arguments, &settings))
		return false;
	dispatcher = dispatcher_get(arguments[CARD].sval, &error);
	if (!dispatcher) {
		printf("%s: %s\n", command, error.message);
		return false;
	}
	window = callocMustSucceed(1, sizeof(*window), command);
	*window = (regDevice){ .dispatcher = dispatcher,
			       .card = dispatcher_card(dispatcher),
			       .bar = (int)settings.bar,
			       .base = settings.base,
			       .big_endian = settings.flags & FLAG_BIG_ENDIAN };
	if (regDevRegisterDevice(arguments[NAME].sval, &support, window, settings.size)) {
		free(window);
		return false;
	}
	window->device = device = device_of(window);
	device->has_events = true;
	dispatcher_add_device(dispatcher, window);
	choose_interrupts(dispatcher, settings.flags);
	return !regDevMakeBlockdevice(
		window, (settings.flags & BLOCK_MODES) | REGDEV_BLOCK_TYPED | REGDEV_BLOCK_CHECKED,
		window->big_endian ? REGDEV_DO_SWAP : REGDEV_NO_SWAP, NULL);
}

COMMAND(regdevCardConfigure, configure,
	"Makes a device of a card, such as evr0 or card0, which may be absent for now. By default it\n"
	"is all of the card's main BAR. Flags: block, blockread, blockwrite, be, le, intx, msi, msix.\n",
	"name", "card", "bar", "offset", "size", "flags");

static void regDevCardRegistrar(void)
{
	command_register(&regdevCardConfigure_command);
}
epicsExportRegistrar(regDevCardRegistrar);
