// SPDX-License-Identifier: MIT
#include "ioc/drivers/interrupt.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <cantProceed.h>
#include <devLib.h>
#include <epicsStdio.h>
#include <errlog.h>

#include "ioc/common/worker.h"

struct listener {
	regDevice *device;
	interrupt_handler handler;
	IOSCANPVT scan;
	struct listener *next;
};

struct source {
	struct interrupt_address address;
	struct listener *_Atomic listeners;
	atomic_ulong count, missed;
	struct worker worker;
	int fd, stop_fd;
	struct source *next;
};

static pthread_mutex_t sources_lock = PTHREAD_MUTEX_INITIALIZER;
static struct source *_Atomic sources;

void interrupt_address_of_vector(struct interrupt_address *address, int vector)
{
	*address = (struct interrupt_address){ .vector = vector & 0xff, .level = vector >> 8 };
	snprintf(address->path, sizeof(address->path), "/dev/uio%d", vector);
	if (pdevLibVME && access(address->path, F_OK))
		address->path[0] = '\0';
}

static void on_interrupt(void *argument)
{
	struct source *source = argument;

	source->count++;
	for (struct listener *listener = source->listeners; listener; listener = listener->next)
		if (!listener->handler || !listener->handler(listener->device))
			scanIoRequest(listener->scan);
}

static void stop_uio(void *argument)
{
	eventfd_write(((struct source *)argument)->stop_fd, 1);
}

static bool wait_for_uio(struct source *source, uint32_t *count)
{
	struct pollfd fds[] = { { source->fd, POLLIN, 0 }, { source->stop_fd, POLLIN, 0 } };

	while (poll(fds, 2, -1) < 0 && errno == EINTR)
		;
	if (worker_must_stop(&source->worker))
		return false;
	errno = ENODEV;
	if (read(source->fd, count, sizeof(*count)) == sizeof(*count))
		return true;
	errlogPrintf("mmap: no more interrupts will come from %s: %s\n", source->address.path,
		     strerror(errno));
	return false;
}

static void serve_uio(void *argument)
{
	static const uint32_t enable = 1;
	struct source *source = argument;
	bool takes_enable = true;
	uint32_t count, last = 0;

	for (;;) {
		if (takes_enable)
			takes_enable = write(source->fd, &enable, sizeof(enable)) == sizeof(enable);
		if (!wait_for_uio(source, &count))
			return;
		if (source->count && count - last > 1 &&
		    !atomic_fetch_add(&source->missed, count - last - 1))
			errlogPrintf(
				"mmap: interrupts from %s were missed; \"dbior regDev 1\" counts them\n",
				source->address.path);
		last = count;
		on_interrupt(source);
	}
}

static int start_uio(struct source *source, struct regdev_error *error)
{
	const char *path = source->address.path;

	source->fd = open(path, O_RDWR | O_CLOEXEC | O_NOCTTY);
	if (source->fd < 0 && errno == EACCES)
		source->fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	if (source->fd < 0)
		return regdev_fail(error, -errno, "cannot open %s: %s", path, strerror(errno));
	source->stop_fd = eventfd(0, EFD_CLOEXEC);
	source->worker.interrupt = stop_uio;
	worker_start(&source->worker, "mmapUio", epicsThreadPriorityMax, serve_uio, source);
	return 0;
}

static int start_vme(struct source *source, struct regdev_error *error)
{
	const struct interrupt_address *address = &source->address;

	if (!address->vector || address->vector > 255 || address->level > 7)
		return regdev_fail(error, -EINVAL,
				   "expected a VME vector from 1 to 255 and a level from 1 to 7");
	/* A level that cannot be enabled here may have been by the board's own set-up. */
	if (devConnectInterruptVME(address->vector, on_interrupt, source))
		return regdev_fail(error, -ENODEV, "cannot connect VME vector %u", address->vector);
	if (address->level && devEnableInterruptLevelVME(address->level))
		errlogPrintf("mmap: cannot enable VME level %u\n", address->level);
	return 0;
}

static bool same_address(const struct interrupt_address *a, const struct interrupt_address *b)
{
	return !strcmp(a->path, b->path) && (a->path[0] || a->vector == b->vector);
}

static struct listener *find_listener(const struct source *source, const regDevice *device)
{
	struct listener *listener = source->listeners;

	while (listener && listener->device != device)
		listener = listener->next;
	return listener;
}

static struct listener *add_listener(struct source *source, regDevice *device,
				     interrupt_handler handler)
{
	struct listener *listener = callocMustSucceed(1, sizeof(*listener), "mmap interrupt");

	*listener = (struct listener){ device, handler, NULL, source->listeners };
	scanIoInit(&listener->scan);
	source->listeners = listener;
	return listener;
}

static struct listener *connect_locked(const struct interrupt_address *address, regDevice *device,
				       interrupt_handler handler, struct regdev_error *error)
{
	struct source *source = sources;
	struct listener *listener;

	while (source && !same_address(&source->address, address))
		source = source->next;
	if (source) {
		listener = find_listener(source, device);
		return listener ? listener : add_listener(source, device, handler);
	}
	source = callocMustSucceed(1, sizeof(*source), "mmap interrupt");
	source->address = *address;
	/* First, since the handler may be what silences an interrupt that is pending. */
	listener = add_listener(source, device, handler);
	if (address->path[0] ? start_uio(source, error) : start_vme(source, error)) {
		free(listener);
		free(source);
		return NULL;
	}
	source->next = sources;
	sources = source;
	return listener;
}

IOSCANPVT interrupt_connect(const struct interrupt_address *address, regDevice *device,
			    interrupt_handler handler, struct regdev_error *error)
{
	struct listener *listener;

	pthread_mutex_lock(&sources_lock);
	listener = connect_locked(address, device, handler, error);
	pthread_mutex_unlock(&sources_lock);
	return listener ? listener->scan : NULL;
}

void interrupt_report(const regDevice *device)
{
	for (struct source *source = sources; source; source = source->next) {
		if (!find_listener(source, device))
			continue;
		if (source->address.path[0])
			printf("    %s: ", source->address.path);
		else
			printf("    VME vector %u: ", source->address.vector);
		printf("%lu interrupts, %lu missed\n", (unsigned long)source->count,
		       (unsigned long)source->missed);
	}
}
