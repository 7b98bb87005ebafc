/* SPDX-License-Identifier: MIT */
/* A registered device, as record support and this module's own drivers see it. */
#ifndef IOC_DEVICE_DEVICE_H
#define IOC_DEVICE_DEVICE_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#include <regDev.h>

struct block {
	unsigned int modes; /* REGDEV_BLOCK_*; 0 unless this is a block device */
	bool swap;
	bool ordinary; /* the copy is known to be RAM */
	bool read_only;
	bool stale; /* with REGDEV_BLOCK_CHECKED: the copy does not show the device */
	char *copy;
	IOSCANPVT received, sent;
};

struct device {
	/*
	 * A driver of ours may set @window if the device is no more than that memory, readable and
	 * writable. Records then spare themselves the call.
	 */
	char *window;
	/* Other code may use the lock to group accesses, so even single reads must take it. */
	atomic_bool lock_is_shared;
	pthread_mutex_t lock;

	bool window_is_ordinary; /* RAM, which takes accesses of any width */
	bool has_events; /* its records with TSE -2 always get a stamp from us */
	const regDevSupport *support;
	regDevice *driver;
	size_t size;
	unsigned int offset_unit;
	void *(*allocator)(regDevice *driver, void *old, size_t size);
	int (*read_setting)(regDevice *driver, size_t offset, unsigned int dlen, size_t nelem,
			    void *data, const void *mask);
	struct block block;
	struct work_queue *queue;
	struct binding *first_binding, *last_binding; /* in order of initialisation */
	struct updater *updater;
	struct device *next; /* in order of registration */
	struct device *next_by_name, *next_by_driver;
	char name[];
};

extern int regDevLegacy;

/* Says at start-up that other bytes reach the hardware than under PSI regDev, or would. */
void legacy_notice(const char *subject, const char *corrected, const char *legacy);

struct device *device_first(void);
struct device *device_find(const char *name, size_t length);
struct device *device_of(const regDevice *driver);
/* For a shell command: the device, or NULL after a message. */
struct device *device_for_command(const char *command, const char *name);

/* Zeroed memory from the driver's allocator or the heap, or NULL. */
void *device_allocate(struct device *device, size_t size);

/* Whether one of the REGDEV_*_SWAP modes swaps on this host. */
bool swap_applies(int mode);
/* regDevCopy() between two places in RAM, where wide accesses are allowed. */
void copy_ordinary(unsigned int dlen, size_t nelem, const void *src, void *dest, const void *pmask,
		   int swap);

static inline void device_lock(struct device *device)
{
	pthread_mutex_lock(&device->lock);
}

static inline void device_unlock(struct device *device)
{
	pthread_mutex_unlock(&device->lock);
}

static inline bool device_can_read(const struct device *device)
{
	return device->support->read || device->block.modes & REGDEV_BLOCK_READ;
}

#endif
