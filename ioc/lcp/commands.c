// SPDX-License-Identifier: MIT
/* The shell commands for LCP: our own, and those of drvFGPDB. */
#include "device.h"
#include "port.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include <dbDefs.h>
#include <epicsString.h>
#include <errlog.h>
#include <iocInit.h>
#include <registry.h>

#include "ioc/common/command.h"

#include <epicsExport.h>

#define BLANKS " \t"

static const char *const resend_modes[] = {
	[REGDEV_RESEND_AFTER_CTLR_RESTART] = "AfterCtlrRestart",
	[REGDEV_RESEND_AFTER_IOC_RESTART] = "AfterIOCRestart",
	[REGDEV_RESEND_NEVER] = "Never",
};

/* Its address is the key under which the registry keeps "host:port" for each UDP port's name. */
static char udp_ports;

static bool fail(const char *command, const char *subject, const char *cause)
{
	errlogPrintf("%s: \"%s\": %s\n", command, subject ? subject : "", cause);
	return false;
}

static bool can_configure(const char *command, const iocshArgBuf *arguments)
{
	const char *name = arguments[0].sval, *target = arguments[1].sval;

	if (!name || !*name || !target || !*target)
		return fail(command, name, "it needs at least two arguments; see its help");
	return getIocState() == iocVoid || fail(command, name, "it must come before iocInit");
}

static bool configure_device(const iocshArgBuf *arguments)
{
	return can_configure("regdevLcpConfigure", arguments) &&
	       lcp_device_create(arguments[0].sval, arguments[1].sval) == 0;
}

static bool configure_parameters(const iocshArgBuf *arguments)
{
	struct regdev_controller_options target = { .name = arguments[1].sval };

	return can_configure("regdevLcpParameters", arguments) &&
	       port_create(arguments[0].sval, &target);
}

static bool configure_udp_port(const iocshArgBuf *arguments)
{
	static const char command[] = "drvAsynIPPortConfigure";
	const char *name = arguments[0].sval, *host_info = arguments[1].sval;

	if (!can_configure(command, arguments))
		return false;
	const char *address = host_info + strspn(host_info, BLANKS);
	size_t length = strcspn(address, BLANKS);
	const char *protocol = address + length + strspn(address + length, BLANKS);

	if (!memchr(address, ':', length) || strncasecmp(protocol, "udp", 3) != 0 ||
	    protocol[3 + strspn(protocol + 3, BLANKS)] != '\0')
		return fail(
			command, host_info,
			"only \"host:port udp\" works here, for drvFGPDB_Config; other ports need an IOC with asyn");
	if (registryFind(&udp_ports, name))
		return fail(command, name, "the name is taken; choose another");
	char *copy = epicsStrnDup(address, length);
	char *local_port = strchr(strchr(copy, ':') + 1, ':');

	if (local_port) {
		errlogPrintf("%s: \"%s\": regdevd chooses the local port itself\n", command,
			     host_info);
		*local_port = '\0';
	}
	registryAdd(&udp_ports, epicsStrDup(name), copy);
	return true;
}

static bool configure_fgpdb(const iocshArgBuf *arguments)
{
	static const char command[] = "drvFGPDB_Config";
	const char *udp_port = arguments[1].sval, *mode = arguments[3].sval;
	struct regdev_controller_options target = { .name = arguments[0].sval };
	uint64_t flags = 0;

	if (!can_configure(command, arguments) ||
	    !command_number(command, "diagFlags", arguments[2].sval, &flags))
		return false;
	target.address = registryFind(&udp_ports, udp_port);
	if (!target.address)
		return fail(command, udp_port,
			    "no such UDP port; call drvAsynIPPortConfigure first");
	for (size_t i = 1; mode && i < NELEMENTS(resend_modes); i++)
		if (strcmp(mode, resend_modes[i]) == 0)
			target.resend = i;
	if (!target.resend)
		return fail(command, mode,
			    "the resend mode is AfterCtlrRestart, AfterIOCRestart or Never");

	struct port *port = port_create(target.name, &target);

	return port && port_set_diag_flags(port, (uint32_t)flags) == 0;
}

static bool set_diag_flags(const iocshArgBuf *arguments)
{
	static const char command[] = "drvFGPDB_SetDiagFlags";
	struct port *port = port_find(arguments[0].sval);
	uint64_t flags = 0;

	if (!port)
		return fail(command, arguments[0].sval, "no such port; drvFGPDB_Report lists them");
	return command_number(command, "diagFlags", arguments[1].sval, &flags) &&
	       port_set_diag_flags(port, (uint32_t)flags) == 0;
}

static bool report(const iocshArgBuf *arguments)
{
	port_print_names();
	return true;
}

COMMAND(regdevLcpConfigure, configure_device,
	"Makes a controller of regdevd a device for DTYP \"regDev\". Offsets are LCP addresses.\n",
	"name", "controller");
COMMAND(regdevLcpParameters, configure_parameters,
	"Makes a controller of regdevd an autoparam port with named parameters.\n", "port",
	"controller");
COMMAND(drvAsynIPPortConfigure, configure_udp_port,
	"Names a controller's address for drvFGPDB_Config. The last three have no effect.\n",
	"udpPort", "host:port udp", "priority", "noAutoConnect", "noProcessEos");
COMMAND(drvFGPDB_Config, configure_fgpdb,
	"Asks regdevd for the controller at that address, and makes it a port.\n"
	"resendMode is AfterCtlrRestart, AfterIOCRestart or Never.\n",
	"port", "udpPort", "diagFlags", "resendMode");
COMMAND(drvFGPDB_SetDiagFlags, set_diag_flags, "Chooses what regdevd logs about a controller.\n",
	"port", "diagFlags");
COMMAND(drvFGPDB_Report, report, "Lists the ports with named parameters.\n", NULL);

static void regdevLcpRegistrar(void)
{
	command_register(&regdevLcpConfigure_command);
	command_register(&regdevLcpParameters_command);
}
epicsExportRegistrar(regdevLcpRegistrar);

static void regdevFgpdbRegistrar(void)
{
	command_register(&drvAsynIPPortConfigure_command);
	command_register(&drvFGPDB_Config_command);
	command_register(&drvFGPDB_SetDiagFlags_command);
	command_register(&drvFGPDB_Report_command);
}
epicsExportRegistrar(regdevFgpdbRegistrar);
