// SPDX-License-Identifier: MIT
/* A low-level driver on plain memory that prints each call, and is as slow as a test wants. */
#include <regDev.h>

#include <stdlib.h>
#include <string.h>

#include <epicsEvent.h>

#include "ioc/common/command.h"
#include "ioc/device/device.h"
#include "ioc/drivers/flags.h"

#include <epicsExport.h>

#define SIZE 256
#define MAX_PENDING 16
#define QUEUE_ENTRIES 2
#define BENCH_QUEUE_ENTRIES 100000

enum {
	READ_BLOCK = REGDEV_BLOCK_READ,
	WRITE_BLOCK = REGDEV_BLOCK_WRITE,
	TYPED = REGDEV_BLOCK_TYPED,
	CHECKED = REGDEV_BLOCK_CHECKED,
	ASYNC = 0x4, /* until recorderComplete */
	EARLY = 0x8, /* calls back before it returns */
	QUEUE = 0x10,
	DMA = 0x20,
	SWAP = 0x40,
	BARE = 0x80, /* no functions at all */
	UNSIZED = 0x400,
	WORDS = 0x800,
	BENCH = 0x1000, /* prints nothing, and its queue is long */
};

static const struct flag flag_table[] = {
	{ "readblock", READ_BLOCK, 0 },
	{ "writeblock", WRITE_BLOCK, 0 },
	{ "typed", TYPED, 0 },
	{ "checked", CHECKED, 0 },
	{ "async", ASYNC, 0 },
	{ "early", EARLY, 0 },
	{ "queue", QUEUE, 0 },
	{ "dma", DMA, 0 },
	{ "swap", SWAP, 0 },
	{ "bare", BARE, 0 },
	{ "unsized", UNSIZED, 0 },
	{ "words", WORDS, 0 },
	{ "bench", BENCH, 0 },
	{ 0 },
};

struct request {
	bool write;
	size_t offset;
	unsigned int dlen;
	size_t nelem;
	void *data;
	unsigned char *mask;
	regDevTransferComplete callback;
	const char *user;
};

struct regDevice {
	unsigned int flags;
	atomic_int status;
	atomic_bool held;
	epicsEventId released;
	IOSCANPVT in_scan, out_scan;
	struct request pending[MAX_PENDING];
	size_t pending_count;
	char memory[SIZE];
	_Alignas(8) char dma[4 * SIZE];
	size_t dma_used;
};

static int carry_out(regDevice *recorder, const struct request *request)
{
	char *registers = recorder->memory + request->offset;

	if (recorder->status)
		return recorder->status;
	if (request->write)
		regDevCopy(request->dlen, request->nelem, request->data, registers, request->mask,
			   NO_SWAP);
	else
		regDevCopy(request->dlen, request->nelem, registers, request->data, NULL, NO_SWAP);
	return 0;
}

static void *try_lock(void *lock)
{
	if (pthread_mutex_trylock(lock))
		return NULL;
	pthread_mutex_unlock(lock);
	return lock;
}

static bool is_locked(regDevice *recorder)
{
	pthread_t other;
	void *was_free;

	pthread_create(&other, NULL, try_lock, &device_of(recorder)->lock);
	pthread_join(other, &was_free);
	return !was_free;
}

static void print_call(regDevice *recorder, const struct request *request, int priority)
{
	char mask[2 * SIZE + 1] = "-";
	bool is_dma = (char *)request->data >= recorder->dma &&
		      (char *)request->data < recorder->dma + sizeof(recorder->dma);

	for (size_t at = 0; request->mask && at < request->dlen; at++)
		snprintf(mask + 2 * at, 3, "%02x", request->mask[at]);
	if (!is_locked(recorder))
		abort();
	printf("call %s %s %zu %u %zu %s %d %d %d;\n", request->user,
	       request->write ? "write" : "read", request->offset, request->dlen, request->nelem,
	       mask, priority, !!request->callback, is_dma);
}

static int submit(regDevice *recorder, struct request request, int priority)
{
	if (!(recorder->flags & BENCH))
		print_call(recorder, &request, priority);
	while (recorder->held)
		epicsEventMustWait(recorder->released);
	if (!request.callback || !(recorder->flags & (ASYNC | EARLY)))
		return carry_out(recorder, &request);
	if (recorder->flags & EARLY)
		request.callback(request.user, carry_out(recorder, &request));
	else if (recorder->pending_count < MAX_PENDING)
		recorder->pending[recorder->pending_count++] = request;
	return ASYNC_COMPLETION;
}

static int recorder_read(regDevice *recorder, size_t offset, unsigned int dlen, size_t nelem,
			 void *data, int priority, regDevTransferComplete callback,
			 const char *user)
{
	return submit(recorder,
		      (struct request){ false, offset, dlen, nelem, data, NULL, callback, user },
		      priority);
}

static int recorder_write(regDevice *recorder, size_t offset, unsigned int dlen, size_t nelem,
			  void *data, void *mask, int priority, regDevTransferComplete callback,
			  const char *user)
{
	return submit(recorder,
		      (struct request){ true, offset, dlen, nelem, data, mask, callback, user },
		      priority);
}

static IOSCANPVT in_scan_list(regDevice *recorder, size_t offset, unsigned int dlen, size_t nelem,
			      int vector, const char *user)
{
	printf("scan %s in %zu %u %zu %d;\n", user, offset, dlen, nelem, vector);
	return recorder->in_scan;
}

static IOSCANPVT out_scan_list(regDevice *recorder, size_t offset, unsigned int dlen, size_t nelem,
			       int vector, const char *user)
{
	printf("scan %s out %zu %u %zu %d;\n", user, offset, dlen, nelem, vector);
	return recorder->out_scan;
}

/* What it hands out is dirty, and it runs out early. */
static void *allocate(regDevice *recorder, void *old, size_t size)
{
	char *memory = recorder->dma + recorder->dma_used;

	if (!size || size > sizeof(recorder->dma) - recorder->dma_used)
		return NULL;
	recorder->dma_used += (size + 7) & ~(size_t)7;
	return memset(memory, 0x55, size);
}

static bool configure(const iocshArgBuf *arguments)
{
	static const regDevSupport support = { NULL, in_scan_list, out_scan_list, recorder_read,
					       recorder_write };
	static const regDevSupport bare;
	regDevice *recorder = calloc(1, sizeof(*recorder));
	unsigned int flags = 0;

	flags_parse("recorderConfigure", flag_table, arguments[1].sval, &flags);
	recorder->flags = flags;
	recorder->released = epicsEventMustCreate(epicsEventEmpty);
	scanIoInit(&recorder->in_scan);
	scanIoInit(&recorder->out_scan);
	for (size_t at = 0; at < SIZE; at++)
		recorder->memory[at] = (char)at;
	if (regDevRegisterDevice(arguments[0].sval, flags & BARE ? &bare : &support, recorder,
				 flags & UNSIZED ? 0 : SIZE)) {
		free(recorder);
		return false;
	}
	if (flags & QUEUE)
		regDevInstallWorkQueue(recorder,
				       flags & BENCH ? BENCH_QUEUE_ENTRIES : QUEUE_ENTRIES);
	if (flags & DMA)
		regDevRegisterDmaAlloc(recorder, allocate);
	if (flags & WORDS)
		regDevSetOffsetUnit(recorder, 4);
	return !regDevMakeBlockdevice(recorder,
				      flags & (READ_BLOCK | WRITE_BLOCK | TYPED | CHECKED),
				      !!(flags & SWAP), flags & BARE ? recorder->memory : NULL);
}

/* Ends the pending request with this index, 0 being the oldest. */
static void complete(regDevice *recorder, size_t index)
{
	struct request request;
	int status;

	regDevLock(recorder);
	if (index >= recorder->pending_count)
		abort();
	request = recorder->pending[index];
	memmove(recorder->pending + index, recorder->pending + index + 1,
		(--recorder->pending_count - index) * sizeof(request));
	status = carry_out(recorder, &request);
	regDevUnlock(recorder);
	request.callback(request.user, status);
}

static bool control(const iocshArgBuf *arguments)
{
	regDevice *recorder = regDevFind(arguments[0].sval);
	const char *action = arguments[1].sval;
	uint64_t value = 0;

	command_number("recorder", "value", arguments[2].sval, &value);
	if (!strcmp(action, "complete")) {
		complete(recorder, value);
	} else if (!strcmp(action, "status")) {
		recorder->status = (int)value;
	} else if (!strcmp(action, "hold")) {
		recorder->held = value;
		epicsEventMustTrigger(recorder->released);
	} else if (!strcmp(action, "connected")) {
		regDevSetConnected(recorder, (int)value);
	} else {
		printf("names %s %s;\n", regDevName(recorder),
		       regDevName((regDevice *)&value) || regDevFind("absent") ? "made up" :
										 "only");
	}
	return true;
}

COMMAND(recorderConfigure, configure, "A device whose bytes start as their offsets.\n", "name",
	"flags");
COMMAND(recorder, control, "complete INDEX, status N, hold 0|1, connected 0|1, or names\n", "name",
	"action", "value");

static void recorderRegistrar(void)
{
	command_register(&recorderConfigure_command);
	command_register(&recorder_command);
}
epicsExportRegistrar(recorderRegistrar);
