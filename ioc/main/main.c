// SPDX-License-Identifier: MIT
/* regdev-ioc: Base's records and servers with all of this module. */
#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <dbAccess.h>
#include <dbStaticLib.h>
#include <envDefs.h>
#include <epicsExit.h>
#include <epicsVersion.h>
#include <errlog.h>
#include <iocsh.h>
#include <iocshRegisterCommon.h>

extern const char ioc_dbd[];
int ioc_registerRecordDeviceDriver(struct dbBase *base);

static const char usage[] =
	"Usage: regdev-ioc [SCRIPT]\n"
	"An EPICS IOC with regdev's device support. Runs the iocsh commands in SCRIPT, then\n"
	"those on standard input, and exits when that ends.\n";

/* Lets scripts name the shipped databases without a path, or by $(REGDEV_DB). */
static void announce_databases(void)
{
	char program[PATH_MAX] = "";
	char path[PATH_MAX + 32];

	if (readlink("/proc/self/exe", program, sizeof(program) - 1) < 0)
		return;
	snprintf(path, sizeof(path), ".:%s/share/regdev/db", dirname(dirname(program)));
	setenv("EPICS_DB_INCLUDE_PATH", path, 0);
	setenv("REGDEV_DB", path + strlen(".:"), 0);
}

static int load_definitions(void)
{
	FILE *dbd = fmemopen((void *)ioc_dbd, strlen(ioc_dbd), "r");

	/* With Base's default of 512, finding names takes most of the time to load a large IOC. */
	iocshRegisterCommon();
	iocshCmd("dbPvdTableSize 16384");
	/* Base closes the stream. */
	if (!dbd || dbReadDatabaseFP(&pdbbase, dbd, NULL, NULL))
		return -1;
	return ioc_registerRecordDeviceDriver(pdbbase);
}

int main(int argc, char **argv)
{
	const char *script = argc > 1 ? argv[1] : NULL;
	int failed;

	if (script && (!strcmp(script, "--help") || !strcmp(script, "-h"))) {
		fputs(usage, stdout);
		return 0;
	}
	if (script && !strcmp(script, "--version")) {
		puts("regdev-ioc " REGDEV_VERSION " (" EPICS_VERSION_STRING ")");
		return 0;
	}
	if (argc > 2 || (script && script[0] == '-')) {
		fputs(usage, stderr);
		return 2;
	}
	if (script && access(script, R_OK)) {
		fprintf(stderr, "regdev-ioc: cannot read the script %s: %s\n", script,
			strerror(errno));
		return 1;
	}
	setvbuf(stdout, NULL, _IOLBF, 0);
	announce_databases();
	failed = load_definitions() || (script && iocsh(script)) || iocsh(NULL);
	errlogFlush();
	epicsExit(failed);
	return failed;
}
