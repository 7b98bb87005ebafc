// SPDX-License-Identifier: MIT
#include "ioc/device/device.h"

#include <errlog.h>
#include <epicsExport.h>

int regDevDebug;
epicsExportAddress(int, regDevDebug);

int regDevLegacy;
epicsExportAddress(int, regDevLegacy);

void legacy_notice(const char *subject, const char *corrected, const char *legacy)
{
	if (regDevLegacy)
		errlogPrintf("regDev: %s: %s, as regDevLegacy asks; without it: %s\n", subject,
			     legacy, corrected);
	else
		errlogPrintf("regDev: %s: %s; with PSI regDev, or \"var regDevLegacy 1\": %s\n",
			     subject, corrected, legacy);
	/* There may be thousands of these, and errlog drops what overflows its buffer. */
	errlogFlush();
}
