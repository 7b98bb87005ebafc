// SPDX-License-Identifier: MIT
/* A port's life: its creation, its start during iocInit, and what the daemon reports. */
#include "port.h"

#include <stdlib.h>

#include <cantProceed.h>
#include <epicsStdio.h>
#include <errlog.h>
#include <initHooks.h>

static STAILQ_HEAD(, port) ports = STAILQ_HEAD_INITIALIZER(ports);

static void for_each_register(struct port *port, void (*visit)(struct parameter *parameter))
{
	for (const struct register_group *group = port->groups;
	     group < port->groups + REGISTER_GROUPS; group++)
		for (size_t i = 0; i < group->size; i++)
			if (group->by_index[i])
				visit(group->by_index[i]);
}

static void publish_register(struct parameter *parameter)
{
	if (!parameter || !parameter->variable)
		return;
	scalar_publish(parameter);
	autoparam_review(parameter->variable);
}

static void publish_status(struct port *port, const struct regdev_controller_status *status)
{
	struct parameter *parameter;

	if ((status->flags & REGDEV_CONTROLLER_ATTACHED) &&
	    status->diag_flags != port->status.diag_flags)
		port->diag_flags = status->diag_flags;
	port->status = *status;
	SLIST_FOREACH(parameter, &port->scalars, next)
		scalar_publish(parameter);
}

/* Until the start they return at once, so that iocInit can wait for the daemon under the lock. */
static void status_changed(struct ioc_controller *controller,
			   const struct regdev_controller_status *status)
{
	struct port *port = (struct port *)controller;

	if (!port->started)
		return;
	autoparam_lock(port->driver);
	publish_status(port, status);
	/* The client calls registers invalid while it lags, and does not report when it catches up. */
	if (port->in_doubt && (status->flags & REGDEV_CONTROLLER_ONLINE)) {
		port->in_doubt = false;
		for_each_register(port, publish_register);
	}
	autoparam_flush(port->driver);
	autoparam_unlock(port->driver);
}

static void registers_changed(struct ioc_controller *controller,
			      const struct regdev_register *registers, size_t count)
{
	struct port *port = (struct port *)controller;

	if (!port->started)
		return;
	autoparam_lock(port->driver);
	for (size_t i = 0; i < count; i++)
		publish_register(parameter_at(port, registers[i].address));
	autoparam_flush(port->driver);
	autoparam_unlock(port->driver);
}

static void watch_register(struct parameter *parameter)
{
	struct regdev_error error;

	if (regdev_controller_watch(parameter->port->controller.handle, parameter->traits.address,
				    1, &error) != 0)
		errlogPrintf("%s: %s: %s\n", parameter->port->controller.name, parameter->name,
			     error.message);
}

void port_watch(struct port *port)
{
	if (port->watching)
		return;
	struct parameter *up_secs = parameter_find(port, "upSecs");
	struct regdev_error error;

	port->watching = true;
	if (up_secs && up_secs->traits.address &&
	    regdev_controller_set_up_secs(port->controller.handle, up_secs->traits.address, &error))
		errlogPrintf("%s: upSecs: %s\n", port->controller.name, error.message);
	for_each_register(port, watch_register);
}

static void start(struct autoparam_driver *driver)
{
	struct port *port = autoparam_context(driver);
	struct parameter *array;

	port_watch(port);
	port->started = true;
	SLIST_FOREACH(array, &port->arrays, next)
		array_watch(array);

	struct regdev_controller_status status = ioc_controller_status(&port->controller);

	publish_status(port, &status);
	for_each_register(port, publish_register);
	autoparam_flush(driver);
}

static void follow_ioc(initHookState state)
{
	if (state == initHookAfterScanInit || state == initHookAfterInitialProcess)
		registers_defer_writes(state == initHookAfterScanInit);
}

struct port *port_create(const char *name, const struct regdev_controller_options *target)
{
	struct port *port = callocMustSucceed(1, sizeof(*port), "LCP port");
	struct autoparam_config config = {
		.name = name,
		.context = port,
		.init = start,
		.review = register_review,
		.manual_interrupts = true,
	};

	parameters_configure(&config);
	port->driver = autoparam_create(&config);
	if (port->driver)
		port->controller = (struct ioc_controller){ .name = autoparam_name(port->driver),
							    .on_status = status_changed,
							    .on_registers = registers_changed };
	if (!port->driver || ioc_controller_open(&port->controller, target) != 0) {
		autoparam_destroy(port->driver);
		free(port);
		return NULL;
	}
	scalars_register(port->driver);
	arrays_register(port->driver);
	if (STAILQ_EMPTY(&ports))
		initHookRegister(follow_ioc);
	STAILQ_INSERT_TAIL(&ports, port, next);
	return port;
}

struct port *port_find(const char *name)
{
	struct autoparam_driver *driver = autoparam_find(name);
	struct port *port;

	STAILQ_FOREACH(port, &ports, next)
		if (port->driver == driver)
			break;
	return port;
}

void port_print_names(void)
{
	struct port *port;

	STAILQ_FOREACH(port, &ports, next)
		printf("%s\n", port->controller.name);
}
