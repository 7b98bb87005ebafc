// SPDX-License-Identifier: MIT
/* Parameters that are not in the controller: the daemon's, and those that only the IOC has. */
#include "port.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

#include <epicsStdio.h>
#include <errlog.h>

#define STATE_FLAGS \
	(REGDEV_CONTROLLER_ONLINE | REGDEV_CONTROLLER_ALL_READ | REGDEV_CONTROLLER_WRITE_ACCESS)
/* Two estimates of one boot time can be this far apart, in seconds. */
#define UP_SINCE_TOLERANCE 3

enum source {
	PACKET_ID,
	SENT,
	RECEIVED,
	STREAM_PACKET_ID,
	STREAM_SENT,
	STREAM_RECEIVED,
	STATE,
	DIAG_FLAGS,
	UP_SINCE,
	ALL_FLAGS,
	RESTARTS,
	TIMEOUTS,
	ROUND_TRIP,
	WRITER,
};

struct builtin {
	const char *name;
	enum source source;
	enum parameter_type type;
	uint32_t address;
	uint32_t needs; /* the state flag without which it is in alarm */
};

#define FGPDB(name, source, type, access)                                                    \
	{                                                                                    \
		name, source, PARAMETER_##type, PARAMETER_##access, REGDEV_CONTROLLER_ONLINE \
	}
#define OURS(name, source, type, needs)                                    \
	{                                                                  \
		name, source, PARAMETER_##type, PARAMETER_READ_ONLY, needs \
	}

static const struct builtin builtins[] = {
	FGPDB("syncPktID", PACKET_ID, INT32, READ_ONLY),
	FGPDB("syncPktsSent", SENT, INT32, READ_ONLY),
	FGPDB("syncPktsRcvd", RECEIVED, INT32, READ_ONLY),
	FGPDB("asyncPktID", STREAM_PACKET_ID, INT32, READ_ONLY),
	FGPDB("asyncPktsSent", STREAM_SENT, INT32, READ_ONLY),
	FGPDB("asyncPktsRcvd", STREAM_RECEIVED, INT32, READ_ONLY),
	FGPDB("stateFlags", STATE, DIGITAL, READ_ONLY),
	FGPDB("diagFlags", DIAG_FLAGS, DIGITAL, WRITABLE),
	FGPDB("ctlrUpSince", UP_SINCE, INT32, WRITABLE),
	OURS("regdevState", ALL_FLAGS, DIGITAL, 0),
	OURS("regdevRestarts", RESTARTS, INT32, REGDEV_CONTROLLER_ATTACHED),
	OURS("regdevTimeouts", TIMEOUTS, INT32, REGDEV_CONTROLLER_ATTACHED),
	OURS("regdevRoundTrip", ROUND_TRIP, FLOAT64, REGDEV_CONTROLLER_ONLINE),
	OURS("regdevWriter", WRITER, OCTET, REGDEV_CONTROLLER_ONLINE),
};

const struct builtin *builtin_find(const char *name, struct parameter_traits *traits)
{
	for (size_t i = 0; i < sizeof(builtins) / sizeof(builtins[0]); i++) {
		if (strcmp(builtins[i].name, name) == 0) {
			traits->address = builtins[i].address;
			traits->type = builtins[i].type;
			return &builtins[i];
		}
	}
	return NULL;
}

/* Counters wrap at 32 bits. */
static double value_of(const struct port *port, enum source source)
{
	const struct regdev_controller_status *status = &port->status;
	const double values[] = {
		[PACKET_ID] = (int32_t)status->packet_id,
		[SENT] = (int32_t)status->sent,
		[RECEIVED] = (int32_t)status->received,
		[STREAM_PACKET_ID] = (int32_t)status->stream_packet_id,
		[STREAM_SENT] = (int32_t)status->stream_sent,
		[STREAM_RECEIVED] = (int32_t)status->stream_received,
		[STATE] = status->flags & STATE_FLAGS,
		[DIAG_FLAGS] = port->diag_flags,
		[UP_SINCE] = (int32_t)status->up_since,
		[ALL_FLAGS] = status->flags,
		[RESTARTS] = (int32_t)status->restarts,
		[TIMEOUTS] = (int32_t)status->timeouts,
		[ROUND_TRIP] = (double)status->round_trip_ns * 1e-9,
		[WRITER] = 0,
	};

	return values[source];
}

static struct autoparam_quality quality_of(const struct port *port, uint32_t needs)
{
	return (port->status.flags & needs) == needs ? (struct autoparam_quality){ 0 } :
						       OFFLINE_QUALITY;
}

static struct reading read_builtin(struct parameter *parameter)
{
	const struct builtin *builtin = parameter->builtin;
	const struct port *port = parameter->port;
	struct reading reading = { true, value_of(port, builtin->source),
				   quality_of(port, builtin->needs) };
	bool is_state = builtin->source == STATE || builtin->source == ALL_FLAGS;

	/* Without the daemon the last value stays. A boot time of 0 must never reach autosave. */
	if (builtin->source == UP_SINCE ?
		    !port->status.up_since :
		    !is_state && !(port->status.flags & REGDEV_CONTROLLER_ATTACHED))
		reading = (struct reading){ .quality = OFFLINE_QUALITY };
	return reading;
}

void builtin_publish_text(struct parameter *parameter)
{
	const struct regdev_controller_status *status = &parameter->port->status;
	struct autoparam_quality quality = quality_of(parameter->port, parameter->builtin->needs);
	uint32_t address = status->writer_address;
	char text[32] = "";

	if (address)
		epicsSnprintf(text, sizeof(text), "%u.%u.%u.%u:%u", address >> 24,
			      address >> 16 & 0xff, address >> 8 & 0xff, address & 0xff,
			      status->writer_port);
	autoparam_set_string(parameter->variable, text, &quality);
}

int port_set_diag_flags(struct port *port, uint32_t flags)
{
	struct parameter *parameter = parameter_find(port, "diagFlags");
	struct regdev_error error;

	autoparam_lock(port->driver);
	int result = regdev_controller_set_diag_flags(port->controller.handle, flags, &error);

	if (result == 0)
		port->diag_flags = flags;
	else
		errlogPrintf("%s: %s\n", port->controller.name, error.message);
	if (parameter && parameter->variable) {
		scalar_publish(parameter);
		autoparam_flush(port->driver);
	}
	autoparam_unlock(port->driver);
	return result;
}

static uint32_t merge_bits(double old, double new, uint32_t mask)
{
	return ((uint32_t)old & ~mask) | ((uint32_t) new &mask);
}

static enum autoparam_status write_builtin(struct autoparam_request *request, double number,
					   uint32_t mask)
{
	const struct parameter *parameter = request->variable->context;
	struct port *port = parameter->port;

	if (parameter->builtin->source == DIAG_FLAGS) {
		if (port_set_diag_flags(port, merge_bits(port->diag_flags, number, mask)) != 0)
			return refuse_put(request, "the daemon did not take it");
	} else if (ioc_write_flags() & REGDEV_WRITE_INITIALISING) {
		regdev_controller_restore_up_since(port->controller.handle,
						   (uint32_t)(int32_t)number);
	} else if (fabs(number - value_of(port, UP_SINCE)) > UP_SINCE_TOLERANCE) {
		return refuse_put(request, "only a restart changes the boot time");
	}
	return AUTOPARAM_SUCCESS;
}

const struct scalar_kind builtin_kind = { read_builtin, write_builtin };

static struct reading read_local(struct parameter *parameter)
{
	struct reading reading = parameter->local;

	if (!reading.defined)
		return NO_READING_YET;
	if (!(parameter->port->status.flags & REGDEV_CONTROLLER_ONLINE))
		reading.quality = OFFLINE_QUALITY;
	return reading;
}

static enum autoparam_status write_local(struct autoparam_request *request, double number,
					 uint32_t mask)
{
	struct parameter *parameter = request->variable->context;

	if (parameter->traits.type == PARAMETER_DIGITAL)
		number = merge_bits(parameter->local.number, number, mask);
	parameter->local = (struct reading){ .defined = true, .number = number };
	scalar_publish(parameter);
	autoparam_flush(parameter->port->driver);
	return AUTOPARAM_SUCCESS;
}

const struct scalar_kind local_kind = { read_local, write_local };
