// SPDX-License-Identifier: MIT
/* Parameters that are registers: readings, writes, and whether a setpoint is in force. */
#include "port.h"

#include <stdlib.h>

#include <cantProceed.h>
#include <epicsStdio.h>

struct register_write {
	STAILQ_ENTRY(register_write) next;
	struct autoparam_request *request;
	uint32_t bits;
	uint32_t mask;
};

/*
 * Writes by PINI wait until all such records have been processed: a restored ctlrUpSince decides
 * whether they are sent, and may come last. Only the thread that runs iocInit defers any.
 */
static __thread bool deferring;
static STAILQ_HEAD(, register_write) deferred = STAILQ_HEAD_INITIALIZER(deferred);

static struct regdev_register state_of(const struct parameter *parameter)
{
	struct regdev_register state = { 0 };

	regdev_controller_get(parameter->port->controller.handle, parameter->traits.address, 1,
			      &state, NULL);
	if (!(state.flags & (REGDEV_REGISTER_VALID | REGDEV_REGISTER_REJECTED)))
		parameter->port->in_doubt = true;
	return state;
}

static bool encode(const struct parameter_traits *traits, double number, uint32_t *bits)
{
	if (traits->type == PARAMETER_FLOAT64)
		return register_encode(traits->format, number, bits);
	if (traits->type == PARAMETER_INT32)
		return register_encode_int32(traits->format, (int32_t)number, bits);
	*bits = (uint32_t)number;
	return true;
}

/* As in drvFGPDB, an Int32 shows the raw bits whatever the format. */
static double decode(const struct parameter_traits *traits, uint32_t bits)
{
	if (traits->type == PARAMETER_FLOAT64)
		return register_decode(traits->format, bits);
	return register_decode(traits->type == PARAMETER_INT32 ? FORMAT_S32 : FORMAT_U32, bits);
}

static struct reading read_register(struct parameter *parameter)
{
	struct regdev_register state = state_of(parameter);

	if (state.flags & REGDEV_REGISTER_VALID) {
		parameter->was_valid = true;
		return (struct reading){ true, decode(&parameter->traits, state.value), { 0 } };
	}
	if (state.flags & REGDEV_REGISTER_REJECTED)
		return (struct reading){
			.quality = { .status = AUTOPARAM_ERROR,
				     .message = "the controller refuses this address" }
		};
	return parameter->was_valid ? (struct reading){ .quality = OFFLINE_QUALITY } :
				      NO_READING_YET;
}

static void write_ended(void *context, const struct regdev_outcome *outcome)
{
	struct autoparam_request *request = context;
	struct autoparam_driver *driver = request->variable->driver;

	autoparam_lock(driver);
	/* A record that follows the register needs the answer even if it has not changed. */
	scalar_publish(request->variable->context);
	autoparam_flush(driver);
	autoparam_complete(request, status_of_outcome(request, outcome->result, outcome->message));
	autoparam_unlock(driver);
}

static enum autoparam_status send_write(const struct register_write *write)
{
	const struct parameter *parameter = write->request->variable->context;
	struct regdev_error error;

	if (regdev_controller_write(parameter->port->controller.handle, parameter->traits.address,
				    &write->bits, 1, write->mask, ioc_write_flags(), write_ended,
				    write->request, &error) == 0)
		return AUTOPARAM_PENDING;
	return status_of_outcome(write->request, error.code, error.message);
}

static enum autoparam_status write_register(struct autoparam_request *request, double number,
					    uint32_t mask)
{
	const struct parameter *parameter = request->variable->context;
	struct register_write write = { .request = request, .mask = mask };

	if (!encode(&parameter->traits, number, &write.bits)) {
		epicsSnprintf(request->quality.message, sizeof(request->quality.message),
			      "out of range for %s",
			      register_format_names[parameter->traits.format]);
		return AUTOPARAM_ERROR;
	}
	if (!deferring)
		return send_write(&write);
	struct register_write *copy = mallocMustSucceed(sizeof(*copy), "LCP write");

	*copy = write;
	STAILQ_INSERT_TAIL(&deferred, copy, next);
	return AUTOPARAM_PENDING;
}

const struct scalar_kind register_kind = { read_register, write_register };

void registers_defer_writes(bool defer)
{
	struct register_write *write;

	deferring = defer;
	while (!defer && (write = STAILQ_FIRST(&deferred))) {
		struct autoparam_driver *driver = write->request->variable->driver;

		autoparam_lock(driver);
		enum autoparam_status status = send_write(write);

		if (status != AUTOPARAM_PENDING)
			autoparam_complete(write->request, status);
		autoparam_unlock(driver);
		STAILQ_REMOVE_HEAD(&deferred, next);
		free(write);
	}
}

static bool is_setting(const struct parameter *parameter)
{
	return REGDEV_LCP_GROUP(parameter->traits.address) == REGDEV_LCP_WA;
}

bool register_setting(struct parameter *parameter, uint32_t mask, double *number)
{
	const struct parameter_traits *traits = &parameter->traits;
	struct port *port = parameter->port;
	uint32_t bits;
	int32_t integer;

	if (!is_setting(parameter))
		return false;
	if (!port->watching) {
		port_watch(port);
		ioc_controller_sync();
	}
	if (!ioc_controller_restores(&port->controller) ||
	    !ioc_controller_setting(&port->controller, traits->address, mask, &bits))
		return false;
	*number = decode(traits, bits);
	if (traits->type != PARAMETER_INT32)
		return true;
	/* Not the raw bits: writing this number must give the setting again. */
	if (!register_decode_int32(traits->format, bits, &integer))
		return false;
	*number = integer;
	return true;
}

static void flag_difference(struct autoparam_setpoint *setpoint,
			    const struct parameter_traits *traits, uint32_t held)
{
	struct autoparam_quality *quality = &setpoint->quality;
	double number =
		traits->type == PARAMETER_FLOAT64 ? setpoint->real : (double)setpoint->integer;
	uint32_t wanted;

	if (traits->type == PARAMETER_DIGITAL)
		number = (uint32_t)setpoint->integer;
	if (encode(traits, number, &wanted) && ((wanted ^ held) & setpoint->mask) == 0)
		return;
	quality->severity = epicsSevMajor;
	if (traits->type == PARAMETER_DIGITAL || !traits->format)
		epicsSnprintf(quality->message, sizeof(quality->message), "the controller has %#x",
			      held & setpoint->mask);
	else
		epicsSnprintf(quality->message, sizeof(quality->message),
			      "the controller has %.10g", register_decode(traits->format, held));
}

void register_review(struct autoparam_setpoint *setpoint)
{
	const struct parameter *parameter = setpoint->variable->context;

	if (!is_setting(parameter))
		return;
	struct regdev_register state = state_of(parameter);

	if (!setpoint->defined) /* the daemon may have started after the IOC */
		setpoint->reload = state.setting_mask != 0;
	else if (state.flags & REGDEV_REGISTER_VALID)
		flag_difference(setpoint, &parameter->traits, state.value);
	else if (setpoint->has_input)
		return; /* its readback is in alarm */
	else if (state.flags & REGDEV_REGISTER_REJECTED)
		setpoint->quality =
			(struct autoparam_quality){ .alarm = epicsAlarmRead,
						    .severity = epicsSevMinor,
						    .message = "it cannot be read back" };
	else
		setpoint->quality = OFFLINE_QUALITY;
}
