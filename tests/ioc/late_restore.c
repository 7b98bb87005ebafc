// SPDX-License-Identifier: MIT
/* Sets the field $RESTORE_FIELD to $RESTORE_VALUE when and how autosave's second pass would. */
#include <stdlib.h>

#include <cantProceed.h>
#include <dbAccess.h>
#include <dbStaticLib.h>
#include <initHooks.h>

#include <epicsExport.h>

static void restore(initHookState state)
{
	DBENTRY entry;

	if (state != initHookAfterInitDatabase)
		return;
	dbInitEntry(pdbbase, &entry);
	if (dbFindRecord(&entry, getenv("RESTORE_FIELD")) ||
	    dbPutString(&entry, getenv("RESTORE_VALUE")))
		cantProceed("cannot restore RESTORE_FIELD\n");
	dbFinishEntry(&entry);
}

static void lateRestoreRegistrar(void)
{
	if (getenv("RESTORE_FIELD") && getenv("RESTORE_VALUE"))
		initHookRegister(restore);
}
epicsExportRegistrar(lateRestoreRegistrar);
