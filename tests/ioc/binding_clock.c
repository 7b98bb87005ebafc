// SPDX-License-Identifier: MIT
/* With REGDEV_TIME_BINDING set, prints the CPU time that iocInit spends on initialising records. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <initHooks.h>

#include <epicsExport.h>

static void follow_ioc(initHookState state)
{
	static double start;
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	double seconds = (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;

	if (state == initHookAfterInitDevSup)
		start = seconds;
	else if (state == initHookAfterScanInit)
		printf("binding took %.6f s\n", seconds - start);
}

static void bindingClockRegistrar(void)
{
	if (getenv("REGDEV_TIME_BINDING"))
		initHookRegister(follow_ioc);
}
epicsExportRegistrar(bindingClockRegistrar);
