/* SPDX-License-Identifier: MIT */
/*
 * The interface between regDev's record support and a low-level driver, which serves a named range
 * of bytes: a device. Source compatible with PSI regDev 3.6.
 */
#ifndef regDev_h
#define regDev_h

#include <stddef.h>
#include <stdio.h>

#include <dbScan.h>
#include <epicsVersion.h>
#include <iocsh.h>
#include <shareLib.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* Each driver defines this struct for itself. */
typedef struct regDevice regDevice;

/* What read and write return. Any other value is an error. */
#define SUCCESS 0
#define ASYNC_COMPLETION 1

/* Ends an asynchronous transfer. @user must be the very pointer that came with the request. */
typedef void (*regDevTransferComplete)(const char *user, int status);

/*
 * A driver's functions; any may be NULL. They are called with the device locked and, if its size
 * is known, within range. @user is the record's name, @priority its PRIO (0 to 2).
 *
 * read and write move @nelem elements of @dlen bytes, in host byte order. @pmask is NULL, or @dlen
 * bytes that tell which bits of each element to change. A read with @dlen and @nelem 0 only asks
 * whether the device is connected.
 *
 * If @callback is NULL the driver must finish before it returns, and may block. Otherwise it may
 * return ASYNC_COMPLETION and call @callback once, later, from another thread and without the
 * device's lock. @pdata and @pmask stay valid until then.
 */
typedef struct regDevSupport {
	/* Continues the device's line in dbior, and ends it. */
	void (*report)(regDevice *device, int level);
	/* The scan list for an I/O Intr record. @intvec is the link's V, or -1. */
	IOSCANPVT(*getInScanPvt)
	(regDevice *device, size_t offset, unsigned int dlen, size_t nelem, int intvec,
	 const char *user);
	IOSCANPVT(*getOutScanPvt)
	(regDevice *device, size_t offset, unsigned int dlen, size_t nelem, int intvec,
	 const char *user);
	int (*read)(regDevice *device, size_t offset, unsigned int dlen, size_t nelem, void *pdata,
		    int priority, regDevTransferComplete callback, const char *user);
	int (*write)(regDevice *device, size_t offset, unsigned int dlen, size_t nelem, void *pdata,
		     void *pmask, int priority, regDevTransferComplete callback, const char *user);
} regDevSupport;

/* @size is 0 if unknown. Returns 0, or S_dev_multDevice if the name is taken. */
int regDevRegisterDevice(const char *name, const regDevSupport *support, regDevice *device,
			 size_t size);

/* Both return NULL for a device that is not registered. */
regDevice *regDevFind(const char *name);
const char *regDevName(regDevice *device);

/* The device's lock, which is recursive and inherits priority. */
int regDevLock(regDevice *device);
int regDevUnlock(regDevice *device);

/*
 * For a driver that blocks: records queue their transfers, up to @maxEntries for each priority,
 * and a thread for each priority calls the driver without a callback.
 */
int regDevInstallWorkQueue(regDevice *device, unsigned int maxEntries);

/*
 * Where array buffers and the block copy come from. @dmaAlloc is like realloc but need not keep
 * the content; size 0 frees.
 */
int regDevRegisterDmaAlloc(regDevice *device,
			   void *(*dmaAlloc)(regDevice *device, void *ptr, size_t size));

#define REGDEV_BLOCK_READ 1
#define REGDEV_BLOCK_WRITE 2
/* Not in PSI regDev: move the block in elements as wide as the triggering record's type. */
#define REGDEV_BLOCK_TYPED 0x100
/* Not in PSI regDev: reading the copy fails unless the last read of the block has succeeded. */
#define REGDEV_BLOCK_CHECKED 0x200

/*
 * Gives the device a copy in RAM that records use, and that moves as a whole when a record with
 * PRIO HIGH is processed. @buffer is that copy, or NULL to allocate one. @swap applies to each
 * element between copy and record. Returns 0 or S_dev_noMemory.
 */
int regDevMakeBlockdevice(regDevice *device, unsigned int modes, int swap, void *buffer);

/*
 * Not in PSI regDev: links to this device count their offsets (and F) in registers of @bytes bytes.
 * The driver's functions still get bytes, and its size is still in bytes.
 */
int regDevSetOffsetUnit(regDevice *device, unsigned int bytes);

/*
 * Not in PSI regDev: for a device that can go away and lose its state. Going makes its records
 * INVALID at once. Coming repeats their initialisation: readback, or else processing if PINI asks
 * for it. Locks records and calls the driver, so call it with no lock held.
 */
int regDevSetConnected(regDevice *device, int connected);

/*
 * Not in PSI regDev: for a device whose settings outlive the IOC. An output record starts from what
 * @readSetting gives for its offset and mask, if that returns 0. Transfers during iocInit get a
 * callback. A write that ends with REGDEV_SUPERSEDED has succeeded in leaving the setting as it
 * was, and the record takes that value; a calcout, which cannot, is INVALID if its own differs.
 *
 * regDevSetConnected() never processes such a device's outputs. One without a setting or a readback
 * loses its alarm, unless @readSetting returns -ESTALE to say that the device has lost the setting.
 */
int regDevRegisterSettings(regDevice *device,
			   int (*readSetting)(regDevice *device, size_t offset, unsigned int dlen,
					      size_t nelem, void *pdata, const void *pmask));
#define REGDEV_SUPERSEDED 2

/*
 * Not in PSI regDev: gives the reason for the error that this thread is about to return, or to pass
 * to the callback. It is logged with the record's name, once for as long as the failure lasts.
 */
void regDevExplainFailure(const char *reason);

#define REGDEV_NO_SWAP 0
#define REGDEV_DO_SWAP 1
#define REGDEV_BE_SWAP 2 /* swap on big-endian hosts */
#define REGDEV_LE_SWAP 3 /* swap on little-endian hosts */
#define REGDEV_SWAP_TO_LE REGDEV_BE_SWAP
#define REGDEV_SWAP_FROM_LE REGDEV_BE_SWAP
#define REGDEV_SWAP_TO_BE REGDEV_LE_SWAP
#define REGDEV_SWAP_FROM_BE REGDEV_LE_SWAP
#define NO_SWAP REGDEV_NO_SWAP
#define DO_SWAP REGDEV_DO_SWAP
#define BE_SWAP REGDEV_BE_SWAP
#define LE_SWAP REGDEV_LE_SWAP

/*
 * Copies @nelem elements, first to last, by accesses of the largest of 8, 4, 2 and 1 bytes that
 * divides @dlen. Swapping reverses each element. With @pmask (@dlen bytes, in the order of @src)
 * it reads @dest and replaces only those bits.
 */
void regDevCopy(unsigned int dlen, size_t nelem, const volatile void *src, volatile void *dest,
		const void *pmask, int swap);

/* Bits of regDevDebug. */
#define REGDEV_DBG_INIT 1
#define REGDEV_DBG_IN 2
#define REGDEV_DBG_OUT 4
#define REGDEV_DBG_COPY 8
#define DBG_INIT REGDEV_DBG_INIT
#define DBG_IN REGDEV_DBG_IN
#define DBG_OUT REGDEV_DBG_OUT

extern int regDevDebug;

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): drivers use it */
#define _CURRENT_FUNCTION_ __func__
#define regDevDebugLog(level, format, ...)                                       \
	do {                                                                     \
		if ((level)&regDevDebug)                                         \
			printf("%s " format, _CURRENT_FUNCTION_, ##__VA_ARGS__); \
	} while (0)

/* For drivers that also build on old systems: printf's size_t modifier, and the kind of Base. */
#define Z "z"
#ifndef EPICS_3_14
#define EPICS_3_14
#endif

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
