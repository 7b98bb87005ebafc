// SPDX-License-Identifier: MIT
/* The driver's side of a read or a write: handlers, their defaults, results and the worker. */
#include "core.h"

#include <errno.h>
#include <string.h>

void ap_request_begin(struct ap_request *request, struct ap_binding *binding, bool is_write)
{
	request->public = (struct autoparam_request){
		.variable = &binding->variable->public,
		.record = binding->record->name,
		.timeout = binding->timeout,
	};
	request->binding = binding;
	request->is_write = is_write;
}

static enum autoparam_status explain(struct ap_request *request, enum autoparam_status status,
				     const char *message)
{
	strncpy(request->public.quality.message, message,
		sizeof(request->public.quality.message) - 1);
	return status;
}

static void take_number(struct ap_request *request, struct ap_value *value)
{
	switch (request->binding->type) {
	case AUTOPARAM_INT32:
		value->integer = request->number.int32;
		break;
	case AUTOPARAM_BITS:
		value->integer = request->number.bits & request->binding->mask;
		break;
	case AUTOPARAM_FLOAT64:
		value->real = request->number.float64;
		break;
	default:
		value->integer = request->number.int64;
		break;
	}
}

/* A read that fails still hands its value over, if it has one: it has touched the preset. */
static void take_value(struct ap_request *request, bool success)
{
	const struct ap_binding *binding = request->binding;
	struct ap_value *value = &request->value;

	if (ap_is_number(binding->type)) {
		take_number(request, value);
		value->defined = success || request->number.int64 != request->preset;
		return;
	}
	if (value->buffer->count > binding->capacity)
		value->buffer->count = binding->capacity;
	value->buffer->data[value->buffer->count * ap_types[binding->type].element_size] = '\0';
	value->defined = success || value->buffer->count;
}

static bool is_published(const struct ap_request *request)
{
	const struct autoparam_request *public = &request->public;

	if (public->quality.status != AUTOPARAM_SUCCESS)
		return false;
	if (public->publish != AUTOPARAM_PUBLISH_DEFAULT)
		return public->publish == AUTOPARAM_PUBLISH_YES;
	return request->is_write && !public->variable->driver->config.manual_interrupts;
}

static void conclude(struct ap_request *request, enum autoparam_status status)
{
	struct ap_variable *variable = ap_variable_of(request->public.variable);
	struct autoparam_quality *quality = &request->public.quality;
	struct ap_binding *binding = request->binding;

	quality->status = status < AUTOPARAM_PENDING ? status : AUTOPARAM_ERROR;
	if (!request->is_write)
		take_value(request, status == AUTOPARAM_SUCCESS);
	if (is_published(request)) {
		ap_cache_store(variable, &request->value, binding->mask, quality);
		ap_cache_publish(variable);
		return;
	}
	/* The device's answer may be the value that it had before, and so be news to this record only. */
	if (request->is_write && status == AUTOPARAM_SUCCESS && binding->subscriptions &&
	    variable->sets != request->sets && !variable->dirty)
		ap_cache_repeat(variable, binding);
	/* A failure that the driver has set keeps its own alarm. */
	if (variable->cache.quality.status == AUTOPARAM_SUCCESS) {
		variable->cache.quality.alarm = quality->alarm;
		variable->cache.quality.severity = quality->severity;
	}
}

static enum autoparam_status use_cache(struct ap_request *request, struct ap_variable *variable)
{
	if (ap_is_array(variable->public.type))
		return explain(request, AUTOPARAM_ERROR, "the function has no such handler");
	if (request->is_write) {
		ap_cache_store(variable, &request->value, request->binding->mask, NULL);
		ap_cache_publish(variable);
		return AUTOPARAM_SUCCESS;
	}
	ap_value_assign(&request->value, &variable->cache.value);
	request->public.quality = variable->cache.quality;
	if (!request->value.defined && request->public.quality.status == AUTOPARAM_SUCCESS)
		return explain(request, AUTOPARAM_ERROR, "no value yet");
	return request->public.quality.status;
}

static bool prepare_read(struct ap_request *request)
{
	const struct ap_binding *binding = request->binding;

	request->preset = request->number.int64;
	return ap_is_number(binding->type) ||
	       ap_value_reserve(&request->value,
				binding->capacity * ap_types[binding->type].element_size);
}

/* Returns whether the request has ended. */
static bool run_locked(struct ap_request *request, struct ap_variable *variable)
{
	const struct autoparam_driver *driver = variable->public.driver;
	const struct ap_handlers *handlers = variable->handlers;
	enum autoparam_status status;

	request->sets = variable->sets;
	request->value.defined = request->is_write;
	if (driver->closing) {
		status = explain(request, AUTOPARAM_DISABLED, "the driver has shut down");
	} else if (!driver->connected) {
		status = explain(request, AUTOPARAM_DISCONNECTED, "the port is disconnected");
	} else if (!(request->is_write ? handlers->write : handlers->read)) {
		status = use_cache(request, variable);
	} else if (!request->is_write && !prepare_read(request)) {
		status = explain(request, AUTOPARAM_ERROR, "out of memory");
	} else {
		status = handlers->call(handlers, request);
		if (status == AUTOPARAM_PENDING && !request->public.initial)
			return false;
		conclude(request, status);
		return true;
	}
	request->public.quality.status = status;
	return true;
}

static bool run(struct ap_request *request)
{
	struct autoparam_variable *variable = request->public.variable;

	autoparam_lock(variable->driver);
	bool ended = run_locked(request, ap_variable_of(variable));

	autoparam_unlock(variable->driver);
	return ended;
}

void autoparam_complete(struct autoparam_request *public, enum autoparam_status status)
{
	struct ap_request *request = (struct ap_request *)public;
	struct autoparam_driver *driver = public->variable->driver;

	autoparam_lock(driver);
	conclude(request, status);
	ap_inbox_complete(request->binding);
	autoparam_unlock(driver);
}

bool ap_request_submit(struct ap_request *request)
{
	struct autoparam_driver *driver = request->public.variable->driver;

	if (!driver->config.blocking)
		return run(request);
	epicsMutexMustLock(driver->list_lock);
	STAILQ_INSERT_TAIL(&driver->requests, request->binding, next_request);
	epicsMutexUnlock(driver->list_lock);
	epicsEventMustTrigger(driver->work);
	return false;
}

bool ap_read_initial(struct ap_binding *binding, struct ap_value *value)
{
	struct ap_request request = { 0 };

	ap_request_begin(&request, binding, false);
	request.public.initial = true;
	run(&request);
	bool success = request.public.quality.status == AUTOPARAM_SUCCESS;

	if (success)
		ap_value_assign(value, &request.value);
	ap_value_clear(&request.value);
	return success;
}

/* Waits for a request. NULL if there is none left and the worker is to stop. */
static struct ap_binding *next_request(struct autoparam_driver *driver)
{
	epicsMutexMustLock(driver->list_lock);
	while (STAILQ_EMPTY(&driver->requests) && !driver->worker_must_stop) {
		epicsMutexUnlock(driver->list_lock);
		epicsEventMustWait(driver->work);
		epicsMutexMustLock(driver->list_lock);
	}
	struct ap_binding *binding = STAILQ_FIRST(&driver->requests);

	if (binding)
		STAILQ_REMOVE_HEAD(&driver->requests, next_request);
	epicsMutexUnlock(driver->list_lock);
	return binding;
}

static void work(void *driver)
{
	struct ap_binding *binding;

	while ((binding = next_request(driver)))
		if (run(&binding->request))
			ap_inbox_complete(binding);
}

int ap_worker_start(struct autoparam_driver *driver)
{
	const struct autoparam_config *config = &driver->config;
	epicsThreadOpts options = {
		.priority = config->priority ? config->priority : epicsThreadPriorityMedium,
		.stackSize = config->stack_size ? config->stack_size : epicsThreadStackMedium,
		.joinable = 1,
	};

	driver->work = epicsEventMustCreate(epicsEventEmpty);
	driver->worker = epicsThreadCreateOpt(driver->name, work, driver, &options);
	if (driver->worker)
		return 0;
	epicsEventDestroy(driver->work);
	return -EAGAIN;
}

void ap_worker_stop(struct autoparam_driver *driver)
{
	if (!driver->worker)
		return;
	epicsMutexMustLock(driver->list_lock);
	driver->worker_must_stop = true;
	epicsMutexUnlock(driver->list_lock);
	epicsEventMustTrigger(driver->work);
	epicsThreadMustJoin(driver->worker);
	epicsEventDestroy(driver->work);
}
