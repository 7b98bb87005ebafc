// SPDX-License-Identifier: MIT
/* The handlers of scalar parameters of any kind, and how a put ends. */
#include "port.h"

#include <errno.h>

#include <epicsStdio.h>
#include <errlog.h>

/* Short enough for AMSG. The log has the daemon's whole message. */
static const struct {
	int result;
	const char *reason;
} reasons[] = {
	{ -ENOTCONN, "not sent: offline" },
	{ -EACCES, "another client has write access" },
	{ -EROFS, "the controller is configured read-only" },
	{ -ENOBUFS, "not sent: too many writes wait" },
	{ -ECANCELED, "cancelled" },
	{ -EBUSY, "a write of this memory is under way" },
	{ -EIO, "the controller refused or lost it" },
	{ -ETIMEDOUT, "no reply: it may or may not have acted" },
	{ -ENOSPC, "written, but not stored" },
};

enum autoparam_status refuse_put(struct autoparam_request *request, const char *reason)
{
	epicsSnprintf(request->quality.message, sizeof(request->quality.message), "%s", reason);
	return AUTOPARAM_ERROR;
}

enum autoparam_status status_of_outcome(struct autoparam_request *request, int result,
					const char *message)
{
	struct parameter *parameter = request->variable->context;

	/* A record that is scanned would flood the log. */
	if (result && result != -EALREADY && result != parameter->last_result)
		errlogPrintf("%s: %s\n", request->record, message);
	parameter->last_result = result;
	/* A value from the IOC's start has yielded to the store, which the record must now show. */
	request->reload = result == -EALREADY;
	if (result == 0 || result == -EALREADY)
		return AUTOPARAM_SUCCESS;
	for (size_t i = 0; i < sizeof(reasons) / sizeof(reasons[0]); i++)
		if (reasons[i].result == result)
			return refuse_put(request, reasons[i].reason);
	return refuse_put(request, message);
}

void scalar_publish(struct parameter *parameter)
{
	struct autoparam_variable *variable = parameter->variable;

	if (variable->type == AUTOPARAM_STRING) {
		builtin_publish_text(parameter);
		return;
	}
	struct reading reading = parameter->kind->read(parameter);

	/* A record that has had no value is in UDF alarm by itself. */
	if (!reading.defined && reading.quality.alarm == epicsAlarmUDF)
		return;
	if (!reading.defined)
		autoparam_set_quality(variable, &reading.quality);
	else if (variable->type == AUTOPARAM_FLOAT64)
		autoparam_set_float64(variable, reading.number, &reading.quality);
	else if (variable->type == AUTOPARAM_BITS)
		autoparam_set_bits(variable, (uint32_t)reading.number, UINT32_MAX,
				   &reading.quality);
	else
		autoparam_set_int32(variable, (int32_t)reading.number, &reading.quality);
}

static struct reading read_scalar(struct autoparam_request *request, uint32_t mask)
{
	struct parameter *parameter = request->variable->context;
	struct reading reading = { 0 };

	if (request->initial) {
		reading.defined = register_setting(parameter, mask, &reading.number);
		reading.quality.status = reading.defined ? AUTOPARAM_SUCCESS : AUTOPARAM_ERROR;
	} else {
		reading = parameter->kind->read(parameter);
	}
	request->quality = reading.quality;
	return reading;
}

static enum autoparam_status write_scalar(struct autoparam_request *request, double number,
					  uint32_t mask)
{
	struct parameter *parameter = request->variable->context;
	uint32_t address = parameter->traits.address;

	if (address == PARAMETER_READ_ONLY || REGDEV_LCP_GROUP(address) == REGDEV_LCP_RO)
		return refuse_put(request, "the parameter is read-only");
	return parameter->kind->write(request, number, mask);
}

static enum autoparam_status read_int32(struct autoparam_request *request, int32_t *value)
{
	struct reading reading = read_scalar(request, UINT32_MAX);

	if (reading.defined)
		*value = (int32_t)reading.number;
	return reading.quality.status;
}

static enum autoparam_status read_bits(struct autoparam_request *request, uint32_t *value,
				       uint32_t mask)
{
	struct reading reading = read_scalar(request, mask);

	if (reading.defined)
		*value = (uint32_t)reading.number & mask;
	return reading.quality.status;
}

static enum autoparam_status read_float64(struct autoparam_request *request, double *value)
{
	struct reading reading = read_scalar(request, UINT32_MAX);

	if (reading.defined)
		*value = reading.number;
	return reading.quality.status;
}

static enum autoparam_status write_int32(struct autoparam_request *request, int32_t value)
{
	return write_scalar(request, value, UINT32_MAX);
}

static enum autoparam_status write_bits(struct autoparam_request *request, uint32_t value,
					uint32_t mask)
{
	return write_scalar(request, value, mask);
}

static enum autoparam_status write_float64(struct autoparam_request *request, double value)
{
	return write_scalar(request, value, UINT32_MAX);
}

static enum autoparam_status write_string(struct autoparam_request *request, const char text[],
					  size_t length)
{
	return refuse_put(request, "the parameter is read-only");
}

void scalars_register(struct autoparam_driver *driver)
{
	const char *const *names = parameter_type_names;

	autoparam_register_int32(driver, names[PARAMETER_INT32], read_int32, write_int32, NULL);
	autoparam_register_bits(driver, names[PARAMETER_DIGITAL], read_bits, write_bits, NULL);
	autoparam_register_float64(driver, names[PARAMETER_FLOAT64], read_float64, write_float64,
				   NULL);
	autoparam_register_string(driver, names[PARAMETER_OCTET], NULL, write_string, NULL);
}
