// SPDX-License-Identifier: MIT
#include "connection.h"

#include <errno.h>
#include <stdatomic.h>

#include <epicsStdio.h>
#include <epicsThread.h>
#include <errlog.h>
#include <initHooks.h>

#define SYNC_TIMEOUT_MS 5000
#define EXIT_TIMEOUT_MS 1000

/* Only the thread that runs the start-up script changes these. */
static struct regdev_client *client;
static bool daemon_hangs;
static atomic_bool ioc_has_run;
static __thread bool inside_ioc_init;
static __thread bool binding_records;

/* Registered after Base's own hook, so that records with PINI RUNNING have been processed. */
static void note_end_of_init(initHookState state)
{
	if (state == initHookAfterIocRunning)
		inside_ioc_init = false;
}

static void follow_ioc(initHookState state)
{
	if (state == initHookAtIocBuild)
		inside_ioc_init = binding_records = true;
	else if (state == initHookAfterScanInit)
		binding_records = false;
	else if (state == initHookAfterInitialProcess)
		initHookRegister(note_end_of_init);
	else if (state == initHookAfterDatabaseRunning)
		ioc_has_run = true;
	else if (state == initHookAfterShutdown)
		regdev_client_sync(client, EXIT_TIMEOUT_MS, NULL); /* the last puts must leave */
}

bool ioc_is_binding_records(void)
{
	return binding_records;
}

unsigned int ioc_write_flags(void)
{
	return inside_ioc_init || !ioc_has_run ? REGDEV_WRITE_INITIALISING : 0;
}

static void status_arrived(void *context, const struct regdev_controller_status *status,
			   const struct regdev_error *problem)
{
	struct ioc_controller *controller = context;
	int code = problem ? problem->code : 0;

	if (code != controller->logged_problem)
		errlogPrintf("%s: %s\n", controller->name,
			     problem ? problem->message : "regdevd now serves this controller");
	controller->logged_problem = code;
	controller->on_status(controller, status);
}

static void registers_arrived(void *context, const struct regdev_register *registers, size_t count)
{
	struct ioc_controller *controller = context;

	controller->on_registers(controller, registers, count);
}

static int open_client(struct regdev_error *error)
{
	if (client)
		return 0;
	/* Base sets its log up on first use, and not safely if two threads do that at once. */
	errlogInit(0);

	int result = regdev_client_open(NULL, REGDEV_CLIENT_PATIENT | REGDEV_CLIENT_THREAD, &client,
					error);

	if (result == 0)
		initHookRegister(follow_ioc);
	return result;
}

int ioc_controller_open(struct ioc_controller *controller,
			const struct regdev_controller_options *target)
{
	struct regdev_controller_options options = *target;
	struct regdev_error error;
	int result = open_client(&error);

	options.size = sizeof(options);
	options.context = controller;
	options.on_status = status_arrived;
	options.on_registers = registers_arrived;
	if (result == 0)
		result = regdev_controller_open(client, &options, &controller->handle, &error);
	if (result)
		errlogPrintf("%s: %s\n", controller->name, error.message);
	return result;
}

struct regdev_controller_status ioc_controller_status(struct ioc_controller *controller)
{
	struct regdev_controller_status status = { 0 };

	regdev_controller_get_status(controller->handle, &status, sizeof(status), NULL);
	return status;
}

void ioc_controller_report(struct ioc_controller *controller)
{
	struct regdev_controller_status status;
	struct regdev_error error;

	if (regdev_controller_get_status(controller->handle, &status, sizeof(status), &error) != 0)
		printf(" LCP controller: %s\n", error.message);
	else
		printf(" LCP controller, %s, %s write access\n",
		       status.flags & REGDEV_CONTROLLER_ONLINE ? "online" : "offline",
		       status.flags & REGDEV_CONTROLLER_WRITE_ACCESS ? "with" : "without");
}

void ioc_controller_sync(void)
{
	/* A daemon that does not answer delays the start once, not once for each record. */
	if (!daemon_hangs)
		daemon_hangs = regdev_client_sync(client, SYNC_TIMEOUT_MS, NULL) == -ETIMEDOUT;
}

bool ioc_controller_setting(struct ioc_controller *controller, uint32_t address, uint32_t mask,
			    uint32_t *setting)
{
	struct regdev_register state;

	if (regdev_controller_get(controller->handle, address, 1, &state, NULL) != 0 ||
	    (state.setting_mask & mask) != mask)
		return false;
	*setting = state.setting;
	return true;
}

bool ioc_controller_restores(struct ioc_controller *controller)
{
	return ioc_controller_status(controller).resend != REGDEV_RESEND_AFTER_IOC_RESTART;
}
