// SPDX-License-Identifier: MIT
#include <regDev.h>

#include <epicsExport.h>

int regDevDebug;
epicsExportAddress(int, regDevDebug);
