// SPDX-License-Identifier: MIT
/* regdevTimeConfigure, and EventTime's EvtTimeConfigure. */
#include <math.h>
#include <string.h>

#include <errlog.h>

#include "ioc/common/command.h"
#include "ioc/time/inquiry.h"
#include "ioc/time/provider.h"

#include <epicsExport.h>

#define FIRST_RECEIVER "evr0"

static const struct parameter {
	const char *name;
	const char *key; /* in regdevd's configuration */
	const char *status_key;
	double scale; /* from regdevd's unit to the argument's */
	double slack; /* relative */
} parameters[] = {
	{ "master", "generator", "master", 1, 0 },
	{ "sync_rate_sec", "sync_rate", "sync_rate", 1, 0 },
	/* The nearest whole part of the event clock. */
	{ "clock_rate_hz", "tick_rate", "tick_rate_hz", 1, 0.01 },
	{ "master_port", "master_port", "master_port", 1, 0 },
	{ "slave_port", "slave_port", "slave_port", 1, 0 },
	{ "time_out", "time_out", "time_out", 1000, 1e-9 },
};

#define PARAMETERS (sizeof(parameters) / sizeof(parameters[0]))

static uint64_t expected[PARAMETERS];

static bool use_receiver(const char *command, const char *receiver)
{
	const char *in_use = provider_receiver();
	struct regdev_error error;

	if (in_use && strcmp(in_use, receiver)) {
		errlogPrintf("%s: this IOC has its time from %s already, and can have only one\n",
			     command, in_use);
		return false;
	}
	if (!in_use && provider_start(receiver, &error)) {
		errlogPrintf("%s: %s\n", command, error.message);
		return false;
	}
	return true;
}

static bool configure(const iocshArgBuf *arguments)
{
	if (arguments[0].sval && arguments[0].sval[0])
		return use_receiver("regdevTimeConfigure", arguments[0].sval);
	errlogPrintf("regdevTimeConfigure: name a receiver, such as evr0; see regdevctl list\n");
	return false;
}

/* Of the last five arguments, 0 stands for whatever the daemon has. */
static bool agrees_with(const json_t *status)
{
	bool agrees = true;

	for (size_t i = 0; i < PARAMETERS; i++) {
		const json_t *value = json_object_get(status, parameters[i].status_key);
		double theirs =
			json_is_true(value) + json_number_value(value) * parameters[i].scale;

		if ((i && !expected[i]) || json_is_null(value) ||
		    fabs(theirs - expected[i]) <= parameters[i].slack * theirs)
			continue;
		errlogPrintf(
			"EvtTimeConfigure: %s is %llu here, but regdevd has %.10g, which applies; change this argument, or %s in its [time] section\n",
			parameters[i].name, (unsigned long long)expected[i], theirs,
			parameters[i].key);
		agrees = false;
	}
	return agrees;
}

static void check_later(json_t *status)
{
	agrees_with(status);
}

static bool configure_as_event_time(const iocshArgBuf *arguments)
{
	const char *receiver = provider_receiver();
	struct regdev_error error;
	json_t *status;
	bool good;

	memset(expected, 0, sizeof(expected));
	for (size_t i = 0; i < PARAMETERS; i++)
		if (!command_number("EvtTimeConfigure", parameters[i].name, arguments[i].sval,
				    &expected[i]))
			return false;
	expected[0] = expected[0] != 0;
	status = inquiry_ask(&error);
	if (!receiver)
		receiver = json_string_value(json_object_get(status, "receiver"));
	good = use_receiver("EvtTimeConfigure", receiver ? receiver : FIRST_RECEIVER);
	if (good && status) {
		good = agrees_with(status);
	} else if (good) {
		errlogPrintf("EvtTimeConfigure: %s. Using %s; the arguments are checked later\n",
			     error.message, provider_receiver());
		inquiry_start();
		inquiry_defer(check_later);
	}
	json_decref(status);
	return good;
}

COMMAND(regdevTimeConfigure, configure,
	"Takes the IOC's time stamps from a receiver, such as evr0, while its time is valid.\n",
	"receiver");
COMMAND(EvtTimeConfigure, configure_as_event_time,
	"Takes the IOC's time stamps from regdevd's receiver, and checks the arguments against\n"
	"regdevd's configuration. Of the last five, 0 accepts what it has.\n",
	"master", "sync_rate_sec", "clock_rate_hz", "master_port", "slave_port", "time_out");

static void regdevTimeRegistrar(void)
{
	command_register(&regdevTimeConfigure_command);
	command_register(&EvtTimeConfigure_command);
}
epicsExportRegistrar(regdevTimeRegistrar);
