/* SPDX-License-Identifier: MIT */
/*
 * The IOC's one connection to regdevd, shared by all controllers and by both kinds of device
 * support. Its callbacks run on its own thread. Nothing is closed before the process ends.
 */
#ifndef IOC_LCP_CONNECTION_H
#define IOC_LCP_CONNECTION_H

#include <stdbool.h>

#include <regdev/client.h>

/* A controller as one device or port uses it. */
struct ioc_controller {
	const char *name; /* of that device or port, for messages */
	void (*on_status)(struct ioc_controller *controller,
			  const struct regdev_controller_status *status);
	void (*on_registers)(struct ioc_controller *controller,
			     const struct regdev_register *registers, size_t count);

	struct regdev_controller *handle;
	int logged_problem;
};

/* Of @target it uses name, address and resend. Succeeds without a daemon. Logs a failure. */
int ioc_controller_open(struct ioc_controller *controller,
			const struct regdev_controller_options *target);

struct regdev_controller_status ioc_controller_status(struct ioc_controller *controller);

/* Prints the state in words, and ends the line. */
void ioc_controller_report(struct ioc_controller *controller);

/* Waits briefly for the daemon's first answers. No callback may need a lock that the caller has. */
void ioc_controller_sync(void);

/* Whether outputs start from the store. Under AfterIOCRestart the database has the say. */
bool ioc_controller_restores(struct ioc_controller *controller);

/* Fails unless the store has all these bits of a watched register. */
bool ioc_controller_setting(struct ioc_controller *controller, uint32_t address, uint32_t mask,
			    uint32_t *setting);

/* Whether the calling thread runs iocInit and has not got as far as processing records. */
bool ioc_is_binding_records(void);

/* REGDEV_WRITE_INITIALISING if the calling thread writes on behalf of iocInit, or else 0. */
unsigned int ioc_write_flags(void);

#endif
