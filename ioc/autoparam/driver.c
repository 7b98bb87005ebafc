// SPDX-License-Identifier: MIT
/* Drivers: their functions, their life cycle and their shell commands. */
#include "core.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <cantProceed.h>
#include <dbLock.h>
#include <drvSup.h>
#include <epicsExit.h>
#include <epicsStdio.h>
#include <errlog.h>
#include <gpHash.h>
#include <initHooks.h>
#include <iocsh.h>

#include <epicsExport.h>

static struct {
	epicsThreadOnceId once;
	epicsMutexId lock;
	struct gphPvt *by_name;
	TAILQ_HEAD(, autoparam_driver) all;
} drivers = { .once = EPICS_THREAD_ONCE_INIT };

/* The lock is not held meanwhile: a driver's callback may look for another driver. */
static void for_each_driver(void (*visit)(struct autoparam_driver *driver))
{
	epicsMutexMustLock(drivers.lock);
	for (struct autoparam_driver *driver = TAILQ_FIRST(&drivers.all), *next; driver;
	     driver = next) {
		next = TAILQ_NEXT(driver, next);
		epicsMutexUnlock(drivers.lock);
		visit(driver);
		epicsMutexMustLock(drivers.lock);
	}
	epicsMutexUnlock(drivers.lock);
}

static void for_each_record(struct autoparam_driver *driver,
			    void (*visit)(struct ap_binding *binding))
{
	struct ap_variable *variable;
	struct ap_binding *binding;

	STAILQ_FOREACH(variable, &driver->variables, next) {
		SLIST_FOREACH(binding, &variable->bindings, next) {
			dbScanLock(binding->record);
			visit(binding);
			dbScanUnlock(binding->record);
		}
	}
}

static void call_init(struct autoparam_driver *driver)
{
	if (driver->config.review)
		for_each_record(driver, ap_show_setpoint);
	autoparam_lock(driver);
	if (driver->config.init)
		driver->config.init(driver);
	autoparam_unlock(driver);
}

static void destroy_if_automatic(struct autoparam_driver *driver)
{
	if (driver->config.auto_destruct)
		autoparam_destroy(driver);
}

static void shut_down(void *unused)
{
	/* This comes first, so that no record shows what is only the IOC's end. */
	ap_delivery_stop();
	for_each_driver(destroy_if_automatic);
}

static void follow_ioc(initHookState state)
{
	switch (state) {
	case initHookAfterScanInit:
		for_each_driver(call_init);
		ap_delivery_start();
		break;
	case initHookAfterDatabaseRunning:
		for_each_driver(autoparam_flush);
		ap_delivery_accept(true);
		break;
	case initHookAtIocPause:
		ap_delivery_accept(false);
		break;
	case initHookAtShutdown:
		shut_down(NULL);
		break;
	default:
		break;
	}
}

static void set_up(void *unused)
{
	drivers.lock = epicsMutexMustCreate();
	gphInitPvt(&drivers.by_name, 1024);
	TAILQ_INIT(&drivers.all);
	ap_delivery_init();
	initHookRegister(follow_ioc);
	/* For an IOC that exits before iocInit. */
	epicsAtExit(shut_down, NULL);
}

static void lock_drivers(void)
{
	epicsThreadOnce(&drivers.once, set_up, NULL);
	epicsMutexMustLock(drivers.lock);
}

struct autoparam_driver *autoparam_find(const char *name)
{
	lock_drivers();
	GPHENTRY *entry = name ? gphFind(drivers.by_name, name, NULL) : NULL;
	struct autoparam_driver *driver = entry ? entry->userPvt : NULL;

	epicsMutexUnlock(drivers.lock);
	return driver;
}

bool ap_any_driver_previews(void)
{
	struct autoparam_driver *driver;
	bool any = false;

	lock_drivers();
	TAILQ_FOREACH(driver, &drivers.all, next)
		any |= driver->config.preview != NULL;
	epicsMutexUnlock(drivers.lock);
	return any;
}

static const char *config_problem(const struct autoparam_config *config)
{
	const char *name = config->name;

	if (!name || !*name || strlen(name) > AP_MAX_PORT || strpbrk(name, AP_BLANKS ",()"))
		return "a name has 1 to 63 characters, and no blank, comma or parenthesis";
	if (!config->parse != !config->address_size)
		return "give both parse and address_size, or neither";
	if (!config->equal != !config->hash || (config->equal && !config->parse))
		return "give both equal and hash, and parse with them";
	if (autoparam_find(name))
		return "the name is taken; choose another";
	return NULL;
}

static void free_driver(struct autoparam_driver *driver)
{
	while (!SLIST_EMPTY(&driver->functions)) {
		struct ap_function *function = SLIST_FIRST(&driver->functions);

		SLIST_REMOVE_HEAD(&driver->functions, next);
		free(function);
	}
	epicsMutexDestroy(driver->lock);
	epicsMutexDestroy(driver->list_lock);
	free(driver);
}

static struct autoparam_driver *new_driver(const struct autoparam_config *config)
{
	struct autoparam_driver *driver = callocMustSucceed(1, sizeof(*driver), "autoparam");

	memcpy(driver->name, config->name, strlen(config->name));
	driver->config = *config;
	driver->config.name = driver->name;
	driver->connected = !config->manual_connect;
	driver->lock = epicsMutexMustCreate();
	driver->list_lock = epicsMutexMustCreate();
	TAILQ_INIT(&driver->dirty);
	STAILQ_INIT(&driver->variables);
	STAILQ_INIT(&driver->requests);
	return driver;
}

struct autoparam_driver *autoparam_create(const struct autoparam_config *config)
{
	lock_drivers();
	const char *problem = config_problem(config);
	struct autoparam_driver *driver = problem ? NULL : new_driver(config);

	if (driver && config->blocking && ap_worker_start(driver) != 0) {
		problem = "its thread does not start; check the priority and the stack size";
		free_driver(driver);
		driver = NULL;
	}
	if (driver) {
		gphAdd(drivers.by_name, driver->name, NULL)->userPvt = driver;
		TAILQ_INSERT_TAIL(&drivers.all, driver, next);
	} else {
		errlogPrintf("autoparam: cannot create port \"%s\": %s\n",
			     config->name ? config->name : "", problem);
	}
	epicsMutexUnlock(drivers.lock);
	return driver;
}

void autoparam_destroy(struct autoparam_driver *driver)
{
	if (!driver)
		return;
	lock_drivers();
	gphDelete(drivers.by_name, driver->name, NULL);
	TAILQ_REMOVE(&drivers.all, driver, next);
	epicsMutexUnlock(drivers.lock);

	autoparam_lock(driver);
	driver->closing = true;
	autoparam_unlock(driver);
	for_each_record(driver, ap_detach);
	ap_worker_stop(driver);
	if (driver->config.shutdown)
		driver->config.shutdown(driver);

	autoparam_lock(driver);
	ap_variables_free(driver);
	autoparam_unlock(driver);
	free_driver(driver);
}

const char *autoparam_name(const struct autoparam_driver *driver)
{
	return driver->name;
}

void *autoparam_context(const struct autoparam_driver *driver)
{
	return driver->config.context;
}

void autoparam_lock(struct autoparam_driver *driver)
{
	epicsMutexMustLock(driver->lock);
}

void autoparam_unlock(struct autoparam_driver *driver)
{
	epicsMutexUnlock(driver->lock);
}

void autoparam_set_connected(struct autoparam_driver *driver, bool connected)
{
	autoparam_lock(driver);
	driver->connected = connected;
	autoparam_unlock(driver);
}

struct ap_function *ap_function_find(struct autoparam_driver *driver, const char *name)
{
	struct ap_function *function;

	SLIST_FOREACH(function, &driver->functions, next)
		if (strcmp(function->name, name) == 0)
			break;
	return function;
}

int ap_function_register(struct autoparam_driver *driver, const char *name,
			 const struct ap_handlers *handlers)
{
	int result = 0;

	if (!name || !*name || strlen(name) > AP_MAX_FUNCTION || strpbrk(name, AP_BLANKS)) {
		errlogPrintf(
			"autoparam: %s: a function's name is one word of up to %d characters\n",
			driver->name, AP_MAX_FUNCTION);
		return -EINVAL;
	}
	autoparam_lock(driver);
	struct ap_function *function = ap_function_find(driver, name);

	if (!function) {
		function = callocMustSucceed(1, sizeof(*function) + strlen(name) + 1, "autoparam");
		memcpy(function->name, name, strlen(name));
		function->handlers = *handlers;
		SLIST_INSERT_HEAD(&driver->functions, function, next);
	} else if (function->handlers.type == handlers->type) {
		function->handlers = *handlers;
	} else {
		errlogPrintf("autoparam: %s: function %s is %s, and cannot be %s too\n",
			     driver->name, name, ap_types[function->handlers.type].dtyp,
			     ap_types[handlers->type].dtyp);
		result = -EEXIST;
	}
	autoparam_unlock(driver);
	return result;
}

static void report_variable(struct ap_variable *variable)
{
	struct ap_binding *binding;
	unsigned int records = 0;
	unsigned long overflows = 0;

	SLIST_FOREACH(binding, &variable->bindings, next) {
		records++;
		overflows += ap_inbox_overflows(binding);
	}
	printf("    %s: %s, %u records, %u subscribed, %lu values dropped\n", variable->public.text,
	       ap_types[variable->public.type].dtyp, records, atomic_load(&variable->subscribers),
	       overflows);
}

static long report(int level)
{
	struct autoparam_driver *driver;
	struct ap_variable *variable;

	lock_drivers();
	TAILQ_FOREACH(driver, &drivers.all, next) {
		printf("  %s: %s, %zu variables%s\n", driver->name,
		       driver->connected ? "connected" : "disconnected", driver->variable_count,
		       driver->config.blocking ? ", blocking" : "");
		if (level > 0)
			STAILQ_FOREACH(variable, &driver->variables, next)
				report_variable(variable);
	}
	epicsMutexUnlock(drivers.lock);
	return 0;
}

static drvet autoparam = { 2, report, NULL };
epicsExportAddress(drvet, autoparam);

static int connect_port(const char *name, bool connect)
{
	struct autoparam_driver *driver = autoparam_find(name);

	if (!driver) {
		errlogPrintf("autoparamConnect: no such port; \"dbior autoparam\" lists them\n");
		return -ENODEV;
	}
	autoparam_lock(driver);
	int result = driver->config.connect ? driver->config.connect(driver, connect) : 0;

	if (result == 0)
		driver->connected = connect;
	else
		errlogPrintf("autoparamConnect: %s: the driver failed: %s\n", name,
			     strerror(-result));
	autoparam_unlock(driver);
	return result;
}

static void connect_command(const iocshArgBuf *arguments)
{
	iocshSetError(connect_port(arguments[0].sval, arguments[1].ival != 0));
}

static void autoparamRegistrar(void)
{
	static const iocshArg port = { "port", iocshArgString }, on = { "connect", iocshArgInt };
	static const iocshArg *const arguments[] = { &port, &on };
	static const iocshFuncDef definition = { "autoparamConnect", 2, arguments,
						 "Connects (1) or disconnects (0) a port.\n" };

	iocshRegister(&definition, connect_command);
}
epicsExportRegistrar(autoparamRegistrar);
