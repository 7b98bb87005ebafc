// SPDX-License-Identifier: MIT
/* Parameters that are arrays in the controller's persistent memory, and their progress. */
#include "port.h"

#include <errno.h>
#include <string.h>

#include <cantProceed.h>
#include <errlog.h>

static bool can_show_progress(const struct parameter *status)
{
	return status->kind == &local_kind;
}

static void show_progress(struct parameter *status, double percent,
			  struct autoparam_quality quality)
{
	if (!can_show_progress(status))
		return;
	autoparam_lock(status->port->driver);
	status->local = (struct reading){ true, percent, quality };
	scalar_publish(status);
	autoparam_flush(status->port->driver);
	autoparam_unlock(status->port->driver);
}

static void read_progress(void *context, unsigned int percent)
{
	struct parameter *array = context;

	show_progress(array->read_status, percent, (struct autoparam_quality){ 0 });
}

static void write_progress(void *context, unsigned int percent)
{
	struct autoparam_request *request = context;
	struct parameter *array = request->variable->context;

	show_progress(array->write_status, percent, (struct autoparam_quality){ 0 });
}

static void publish(struct parameter *array)
{
	if (array->contents_quality.status == AUTOPARAM_SUCCESS) {
		autoparam_push_array(array->variable, AUTOPARAM_INT8_ARRAY, array->contents,
				     array->traits.region.length, NULL);
	} else if (array->contents_quality.alarm != epicsAlarmUDF) {
		autoparam_set_quality(array->variable, &array->contents_quality);
		autoparam_flush(array->port->driver);
	}
}

static void contents_changed(void *context, const struct regdev_outcome *outcome)
{
	struct parameter *array = context;
	size_t length = array->traits.region.length;

	autoparam_lock(array->port->driver);
	if (outcome->result == 0 && outcome->length == length) {
		if (!array->contents)
			array->contents = mallocMustSucceed(length, "LCP array");
		memcpy(array->contents, outcome->data, length);
		array->contents_quality = (struct autoparam_quality){ 0 };
	} else if (outcome->result != -ENOTCONN && outcome->result != -ECANCELED) {
		array->contents_quality =
			(struct autoparam_quality){ .status = AUTOPARAM_ERROR,
						    .message = "the memory could not be read" };
	} else if (array->contents) {
		array->contents_quality = OFFLINE_QUALITY;
	}
	publish(array);
	autoparam_unlock(array->port->driver);
}

void array_watch(struct parameter *array)
{
	const char *port = array->port->controller.name;
	struct parameter *statuses[] = { array->read_status, array->write_status };
	struct regdev_error error;

	for (size_t i = 0; i < 2; i++) {
		if (can_show_progress(statuses[i]))
			statuses[i]->local.defined = true;
		else
			errlogPrintf(
				"%s: no record shows the progress of %s; add one for \"%s 0x1 Int32\"\n",
				port, array->name, statuses[i]->name);
	}
	if (regdev_pmem_watch(array->port->controller.handle, &array->traits.region, read_progress,
			      contents_changed, array, &error) != 0)
		errlogPrintf("%s: %s: %s\n", port, array->name, error.message);
}

static enum autoparam_status read_array(struct autoparam_request *request, int8_t elements[],
					size_t capacity, size_t *count)
{
	const struct parameter *array = request->variable->context;
	size_t length = array->traits.region.length;

	request->quality = array->contents_quality;
	if (request->quality.status == AUTOPARAM_SUCCESS) {
		*count = length < capacity ? length : capacity;
		memcpy(elements, array->contents, *count);
	}
	return request->quality.status;
}

static enum autoparam_status end_write(struct autoparam_request *request, int result,
				       const char *message)
{
	static const struct autoparam_quality failed = { .alarm = epicsAlarmWrite,
							 .severity = epicsSevMajor,
							 .message = "the write failed" };
	struct parameter *array = request->variable->context;

	array->writing = false;
	if (result)
		show_progress(array->write_status, array->write_status->local.number, failed);
	return status_of_outcome(request, result, message);
}

static void write_ended(void *context, const struct regdev_outcome *outcome)
{
	struct autoparam_request *request = context;
	struct autoparam_driver *driver = request->variable->driver;

	autoparam_lock(driver);
	autoparam_complete(request, end_write(request, outcome->result, outcome->message));
	autoparam_unlock(driver);
}

static const char *obstacle(const struct parameter *array, size_t count)
{
	if (array->traits.address == PARAMETER_READ_ONLY)
		return "the parameter is read-only";
	if (count > array->traits.region.length)
		return "longer than the array's definition";
	if (count == 0)
		return "there is nothing to write";
	if (array->writing)
		return "a write of this array is under way";
	/* Persistent memory needs no restoring, and each start of an IOC would wear it. */
	if (ioc_write_flags() & REGDEV_WRITE_INITIALISING)
		return "not written during iocInit";
	return NULL;
}

static enum autoparam_status write_array(struct autoparam_request *request, const int8_t elements[],
					 size_t count)
{
	struct parameter *array = request->variable->context;
	struct regdev_pmem_region region = array->traits.region;
	const char *reason = obstacle(array, count);
	struct regdev_error error;

	if (reason)
		return refuse_put(request, reason);
	region.length = (uint32_t)count;
	array->writing = true;
	write_progress(request, 0);
	if (regdev_pmem_write(array->port->controller.handle, &region, elements, write_progress,
			      write_ended, request, &error) != 0)
		return end_write(request, error.code, error.message);
	return AUTOPARAM_PENDING;
}

/* Arrays are not cached, so a record that turns to I/O Intr would wait for the next change. */
static int subscribe(struct autoparam_variable *variable, bool start)
{
	if (start)
		publish(variable->context);
	return 0;
}

void arrays_register(struct autoparam_driver *driver)
{
	autoparam_register_int8_array(driver, parameter_type_names[PARAMETER_ARRAY], read_array,
				      write_array, subscribe);
}
