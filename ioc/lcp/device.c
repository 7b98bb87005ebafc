// SPDX-License-Identifier: MIT
/*
 * An LCP controller as a regDev device. Reads are served from the daemon's last poll, and a write
 * completes with its outcome. An element is one register, or the low bits of one.
 */
#include "device.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include <cantProceed.h>
#include <epicsEvent.h>
#include <epicsMutex.h>
#include <epicsString.h>
#include <epicsTime.h>
#include <errlog.h>
#include <regDev.h>

#include "connection.h"
#include "definition.h"
#include "scans.h"

#define REGISTER_BYTES 4
#define ADDRESSES (REGDEV_LCP_WO + REGDEV_LCP_GROUP_SIZE)
/* How long a read waits for a register's first value, and a blocked caller for anything. */
#define FIRST_VALUE_NS UINT64_C(5000000000)
#define BLOCKING_SECONDS 6.0
#define FAILED (-1)

struct span {
	uint32_t address;
	uint32_t count;
	unsigned int dlen;
	uint32_t mask; /* of a write */
};

struct transfer {
	TAILQ_ENTRY(transfer) next;
	regDevice *device;
	struct span span;
	void *data; /* of a read */
	uint64_t deadline_ns;
	int result; /* of a read's last attempt */
	const char *obstacle;
	const char *user;
	regDevTransferComplete callback;
	/* For a caller that blocks. It may give up, so whoever is last frees the transfer. */
	epicsEventId ended;
	bool abandoned;
	int status;
	struct regdev_error failure;
};

TAILQ_HEAD(transfers, transfer);

struct regDevice {
	struct ioc_controller controller;
	struct scans *scans;
	/* Only the connection's thread uses these. */
	bool online;
	bool connected; /* as the records know it */
	uint32_t restarts;
	/* The last status told of a restart, and the registers may still be those from before it. */
	bool just_restarted;

	epicsMutexId lock; /* never held while a record processes */
	struct transfers waiting; /* reads */
	uint8_t watched[ADDRESSES / 8];
	uint8_t answered[ADDRESSES / 8]; /* has ever been valid or rejected */
};

static uint32_t get_element(const void *data, unsigned int dlen, size_t index)
{
	uint16_t half;
	uint32_t word;

	if (dlen == 1)
		return ((const uint8_t *)data)[index];
	if (dlen == 2)
		return *(uint16_t *)memcpy(&half, (const char *)data + 2 * index, sizeof(half));
	return *(uint32_t *)memcpy(&word, (const char *)data + 4 * index, sizeof(word));
}

static void put_element(void *data, unsigned int dlen, size_t index, uint32_t value)
{
	if (dlen == 1)
		((uint8_t *)data)[index] = (uint8_t)value;
	else if (dlen == 2)
		memcpy((char *)data + 2 * index, &(uint16_t){ (uint16_t)value }, 2);
	else
		memcpy((char *)data + 4 * index, &value, 4);
}

static uint32_t mask_of(const void *pmask, unsigned int dlen)
{
	return pmask ? get_element(pmask, dlen, 0) : UINT32_MAX >> (32 - 8 * dlen);
}

static int fail(const char *reason)
{
	regDevExplainFailure(reason);
	return FAILED;
}

static bool has_bit(const uint8_t *bits, uint32_t address)
{
	return bits[address / 8] & 1U << address % 8;
}

static void set_bit(uint8_t *bits, uint32_t address)
{
	bits[address / 8] |= 1U << address % 8;
}

static int watch(regDevice *device, const struct span *span)
{
	struct regdev_error error;
	bool known = true;
	int status = SUCCESS;

	epicsMutexMustLock(device->lock);
	for (uint32_t i = 0; i < span->count; i++)
		known &= has_bit(device->watched, span->address + i);
	if (!known &&
	    regdev_controller_watch(device->controller.handle, span->address, span->count, &error))
		status = fail(error.message);
	for (uint32_t i = 0; !known && status == SUCCESS && i < span->count; i++)
		set_bit(device->watched, span->address + i);
	epicsMutexUnlock(device->lock);
	return status;
}

/* Checks an access, and has the daemon poll its registers from now on. */
static int open_span(regDevice *device, size_t offset, unsigned int dlen, size_t nelem,
		     struct span *span)
{
	size_t address = offset / REGISTER_BYTES;

	if (dlen != 1 && dlen != 2 && dlen != REGISTER_BYTES)
		return fail("an LCP register has 32 bits; use T=int32, T=uint32 or T=float");
	if (offset % REGISTER_BYTES || address >= ADDRESSES || !is_register_address(address) ||
	    nelem == 0 || nelem > REGDEV_LCP_GROUP_SIZE - address % REGDEV_LCP_GROUP_SIZE)
		return fail(
			"the offset must be an LCP address, and all elements in its group: 0x1xxxx (RO), 0x2xxxx (WA) or 0x3xxxx (WO)");
	*span = (struct span){ .address = address, .count = nelem, .dlen = dlen };
	return watch(device, span);
}

static struct regdev_register state_of(regDevice *device, uint32_t address)
{
	struct regdev_register state = { 0 };

	regdev_controller_get(device->controller.handle, address, 1, &state, NULL);
	return state;
}

/* Only a register's first value is worth waiting for: later, waiting would hide an alarm. */
static int try_read(regDevice *device, const struct span *span, void *data, const char **obstacle)
{
	struct regdev_register one, *states = &one;
	int status = SUCCESS;

	*obstacle = "the controller is offline";
	if (span->count > 1)
		states = mallocMustSucceed(span->count * sizeof(*states), "LCP read");
	if (regdev_controller_get(device->controller.handle, span->address, span->count, states,
				  NULL))
		status = FAILED;
	for (uint32_t i = 0; status != FAILED && i < span->count; i++) {
		if (states[i].flags & REGDEV_REGISTER_VALID)
			continue;
		bool coming = !(states[i].flags & REGDEV_REGISTER_REJECTED) &&
			      !has_bit(device->answered, span->address + i) &&
			      ioc_controller_status(&device->controller).flags &
				      (REGDEV_CONTROLLER_ONLINE | REGDEV_CONTROLLER_CONNECTING);

		status = coming ? ASYNC_COMPLETION : FAILED;
		if (states[i].flags & REGDEV_REGISTER_REJECTED)
			*obstacle = "the controller refuses to read this address";
	}
	for (uint32_t i = 0; status == SUCCESS && i < span->count; i++)
		put_element(data, span->dlen, i, states[i].value);
	if (states != &one)
		free(states);
	return status;
}

static struct transfer *new_transfer(regDevice *device, const struct span *span,
				     regDevTransferComplete callback, const char *user)
{
	struct transfer *transfer = mallocMustSucceed(sizeof(*transfer), "LCP transfer");

	*transfer = (struct transfer){
		.device = device,
		.span = *span,
		.user = user,
		.callback = callback,
		.ended = callback ? NULL : epicsEventMustCreate(epicsEventEmpty),
		.status = ASYNC_COMPLETION,
	};
	return transfer;
}

static void free_transfer(struct transfer *transfer)
{
	if (transfer->ended)
		epicsEventDestroy(transfer->ended);
	free(transfer);
}

/* @reason is for a failure, and goes to the thread that reports it. */
static void end_transfer(struct transfer *transfer, int status, const char *reason)
{
	regDevice *device = transfer->device;
	bool last = true;

	if (transfer->callback) {
		if (status == FAILED)
			regDevExplainFailure(reason);
		transfer->callback(transfer->user, status);
	} else {
		epicsMutexMustLock(device->lock);
		transfer->status = status;
		if (status == FAILED)
			regdev_fail(&transfer->failure, status, "%s", reason);
		last = transfer->abandoned;
		epicsEventMustTrigger(transfer->ended);
		epicsMutexUnlock(device->lock);
	}
	if (last)
		free_transfer(transfer);
}

/* The connection's thread processes this device's records, so it needs regDev's lock meanwhile. */
static int block_on(struct transfer *transfer)
{
	regDevice *device = transfer->device;

	regDevUnlock(device);
	epicsEventWaitWithTimeout(transfer->ended, BLOCKING_SECONDS);
	regDevLock(device);
	epicsMutexMustLock(device->lock);
	int status = transfer->status;

	transfer->abandoned = true;
	epicsMutexUnlock(device->lock);
	if (status == ASYNC_COMPLETION)
		return fail("no answer from regdevd yet; a write may still take effect");
	if (status == FAILED)
		fail(transfer->failure.message);
	free_transfer(transfer);
	return status;
}

static void end_settled_reads(regDevice *device)
{
	struct transfers settled = TAILQ_HEAD_INITIALIZER(settled);
	uint64_t now_ns = epicsMonotonicGet();
	struct transfer *read, *next;

	epicsMutexMustLock(device->lock);
	for (read = TAILQ_FIRST(&device->waiting); read; read = next) {
		next = TAILQ_NEXT(read, next);
		if (!read->abandoned)
			read->result = try_read(device, &read->span, read->data, &read->obstacle);
		if (!read->abandoned && read->result == ASYNC_COMPLETION &&
		    now_ns < read->deadline_ns)
			continue;
		TAILQ_REMOVE(&device->waiting, read, next);
		TAILQ_INSERT_TAIL(&settled, read, next);
	}
	epicsMutexUnlock(device->lock);
	for (read = TAILQ_FIRST(&settled); read; read = next) {
		next = TAILQ_NEXT(read, next);
		if (read->result == ASYNC_COMPLETION)
			end_transfer(read, FAILED, "the controller has not answered yet");
		else
			end_transfer(read, read->result, read->obstacle);
	}
}

static void sync_unlocked(regDevice *device)
{
	regDevUnlock(device);
	ioc_controller_sync();
	regDevLock(device);
}

static int read_registers(regDevice *device, size_t offset, unsigned int dlen, size_t nelem,
			  void *pdata, int priority, regDevTransferComplete callback,
			  const char *user)
{
	struct transfer *read = NULL;
	struct span span;

	if (dlen == 0)
		return ioc_controller_status(&device->controller).flags & REGDEV_CONTROLLER_ONLINE ?
			       SUCCESS :
			       FAILED;
	if (open_span(device, offset, dlen, nelem, &span) != SUCCESS)
		return FAILED;
	epicsMutexMustLock(device->lock);
	const char *obstacle;
	int status = try_read(device, &span, pdata, &obstacle);

	if (status == FAILED)
		fail(obstacle);
	if (status == ASYNC_COMPLETION) {
		read = new_transfer(device, &span, callback, user);
		read->data = pdata;
		read->result = status;
		read->deadline_ns = epicsMonotonicGet() + FIRST_VALUE_NS;
		TAILQ_INSERT_TAIL(&device->waiting, read, next);
	}
	epicsMutexUnlock(device->lock);
	return read && !callback ? block_on(read) : status;
}

/* Whether the controller holds other bits than the store, and no resend is going to mend that. */
static bool differs(regDevice *device, const struct span *span)
{
	for (uint32_t i = 0; i < span->count; i++) {
		struct regdev_register state = state_of(device, span->address + i);

		if ((state.flags & (REGDEV_REGISTER_VALID | REGDEV_REGISTER_PENDING)) ==
			    REGDEV_REGISTER_VALID &&
		    ((state.value ^ state.setting) & state.setting_mask & span->mask))
			return true;
	}
	return false;
}

static void write_ended(void *context, const struct regdev_outcome *outcome)
{
	struct transfer *write = context;
	/* Only a record, which has a callback, can take the setting that its write has yielded to. */
	bool superseded = outcome->result == -EALREADY && write->callback;

	if (outcome->result && !superseded)
		end_transfer(write, FAILED, outcome->message);
	else if (differs(write->device, &write->span))
		end_transfer(write, FAILED, "the controller holds another value than this setting");
	else
		end_transfer(write, superseded ? REGDEV_SUPERSEDED : SUCCESS, NULL);
}

static int write_registers(regDevice *device, size_t offset, unsigned int dlen, size_t nelem,
			   void *pdata, void *pmask, int priority, regDevTransferComplete callback,
			   const char *user)
{
	struct regdev_error error;
	struct span span;

	if (open_span(device, offset, dlen, nelem, &span) != SUCCESS)
		return FAILED;
	span.mask = mask_of(pmask, dlen);

	struct transfer *write = new_transfer(device, &span, callback, user);
	uint32_t *values = mallocMustSucceed(nelem * sizeof(*values), "LCP write");

	for (size_t i = 0; i < nelem; i++)
		values[i] = get_element(pdata, dlen, i);
	int result =
		regdev_controller_write(device->controller.handle, span.address, values, span.count,
					span.mask, ioc_write_flags(), write_ended, write, &error);

	free(values);
	if (result == 0)
		return callback ? ASYNC_COMPLETION : block_on(write);
	free_transfer(write);
	return fail(error.message);
}

static int read_setting(regDevice *device, size_t offset, unsigned int dlen, size_t nelem,
			void *pdata, const void *pmask)
{
	struct span span;
	uint32_t setting;

	if (REGDEV_LCP_GROUP(offset / REGISTER_BYTES) != REGDEV_LCP_WA ||
	    open_span(device, offset, dlen, nelem, &span) != SUCCESS)
		return FAILED;
	span.mask = mask_of(pmask, dlen);
	if (ioc_is_binding_records()) {
		sync_unlocked(device);
		if (!ioc_controller_restores(&device->controller))
			return FAILED;
	} else if (differs(device, &span)) {
		return -ESTALE;
	}
	for (uint32_t i = 0; i < span.count; i++) {
		if (!ioc_controller_setting(&device->controller, span.address + i, span.mask,
					    &setting))
			return FAILED;
		put_element(pdata, dlen, i, setting);
	}
	return SUCCESS;
}

static IOSCANPVT get_scan(regDevice *device, size_t offset, unsigned int dlen, size_t nelem,
			  int intvec, const char *user)
{
	struct span span = { .address = SCANS_CONNECTION, .count = 1 };

	if (dlen && open_span(device, offset, dlen, nelem, &span) != SUCCESS)
		return NULL;
	return scans_get(device->scans, span.address, span.count);
}

static bool all_answered(regDevice *device)
{
	bool answered = true;

	epicsMutexMustLock(device->lock);
	for (uint32_t address = REGDEV_LCP_RO; answered && address < REGDEV_LCP_WO; address++)
		if (has_bit(device->watched, address))
			answered = state_of(device, address).flags &
				   (REGDEV_REGISTER_VALID | REGDEV_REGISTER_REJECTED);
	epicsMutexUnlock(device->lock);
	return answered;
}

/* Records then repeat their first read, which must not wait: it runs in the connection's thread. */
static void reconnect_when_ready(regDevice *device)
{
	if (device->connected || !device->online || device->just_restarted || !all_answered(device))
		return;
	device->connected = true;
	regDevSetConnected(device, true);
	scans_notify_all(device->scans);
}

static void status_changed(struct ioc_controller *controller,
			   const struct regdev_controller_status *status)
{
	regDevice *device = (regDevice *)controller;
	bool online = status->flags & REGDEV_CONTROLLER_ONLINE;
	bool was_online = device->online;

	end_settled_reads(device);
	device->just_restarted = was_online && status->restarts != device->restarts;
	if (device->connected && (!online || device->just_restarted)) {
		device->connected = false;
		regDevSetConnected(device, false);
	}
	device->online = online;
	device->restarts = status->restarts;
	if (online != was_online)
		scans_notify(device->scans,
			     &(struct regdev_register){ .address = SCANS_CONNECTION }, 1);
	reconnect_when_ready(device);
}

static void registers_changed(struct ioc_controller *controller,
			      const struct regdev_register *registers, size_t count)
{
	regDevice *device = (regDevice *)controller;

	epicsMutexMustLock(device->lock);
	for (const struct regdev_register *state = registers; state < registers + count; state++)
		if (state->address < ADDRESSES &&
		    (state->flags & (REGDEV_REGISTER_VALID | REGDEV_REGISTER_REJECTED)))
			set_bit(device->answered, state->address);
	epicsMutexUnlock(device->lock);
	/* A record that is still active would miss its scan. */
	end_settled_reads(device);
	scans_notify(device->scans, registers, count);
	reconnect_when_ready(device);
}

static void report(regDevice *device, int level)
{
	ioc_controller_report(&device->controller);
}

int lcp_device_create(const char *name, const char *controller)
{
	static const regDevSupport support = {
		.report = report,
		.getInScanPvt = get_scan,
		.read = read_registers,
		.write = write_registers,
	};

	if (regDevFind(name)) {
		errlogPrintf("regdevLcpConfigure: there is a device \"%s\" already\n", name);
		return -EEXIST;
	}
	regDevice *device = callocMustSucceed(1, sizeof(*device), "LCP device");

	device->controller = (struct ioc_controller){ .name = epicsStrDup(name),
						      .on_status = status_changed,
						      .on_registers = registers_changed };
	device->scans = scans_create();
	device->lock = epicsMutexMustCreate();
	TAILQ_INIT(&device->waiting);
	if (ioc_controller_open(&device->controller,
				&(struct regdev_controller_options){ .name = controller }) != 0 ||
	    regDevRegisterDevice(name, &support, device, (size_t)ADDRESSES * REGISTER_BYTES) != 0)
		return -EINVAL;
	regDevSetOffsetUnit(device, REGISTER_BYTES);
	return regDevRegisterSettings(device, read_setting);
}
