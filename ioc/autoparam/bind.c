// SPDX-License-Identifier: MIT
/* From a record's DTYP, link and info items to its variable and its subscription. */
#include "core.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <cantProceed.h>
#include <dbAccess.h>
#include <dbScan.h>
#include <dbStaticLib.h>
#include <devSup.h>
#include <epicsStdio.h>
#include <epicsStdlib.h>
#include <errlog.h>

#define NUMBER_FIFO 10
#define MAX_FIFO 100000
/* errlog cuts a message at 256 characters, and the cause comes after the link. */
#define QUOTED_LINK 60

/* DTYPs and info items have our own names, and asyn's. */
static const char *const prefixes[] = { "autoparam", "asyn" };

/* What a record says of itself. */
struct description {
	struct ap_parsing parsing;
	struct ap_link link;
	const struct ap_record_type *record_type;
};

static const char *after(const char *text, const char *prefix)
{
	return text && strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static bool parse_dtyp(const char *dtyp, struct description *description)
{
	struct ap_parsing *parsing = &description->parsing;

	for (size_t i = 0; i < NELEMENTS(prefixes); i++) {
		for (enum autoparam_type type = 0; type < AP_TYPES; type++) {
			const struct ap_type *names = &ap_types[type];
			const char *suffix = after(after(dtyp, prefixes[i]), names->dtyp);

			if (!suffix || (strcmp(suffix, names->input_suffix) != 0 &&
					strcmp(suffix, names->output_suffix) != 0))
				continue;
			parsing->dtyp_prefix = prefixes[i];
			parsing->public.type = type;
			parsing->public.is_output = *suffix ?
							    !strcmp(suffix, names->output_suffix) :
							    description->record_type->is_output;
			return true;
		}
	}
	return false;
}

static const char *link_text(dbCommon *record)
{
	const DBLINK *link = dbGetDevLink(record);

	return link && link->type == INST_IO && link->value.instio.string ?
		       link->value.instio.string :
		       "";
}

static int describe(dbCommon *record, struct description *description, struct regdev_error *error)
{
	const devSup *support = dbDTYPtoDevSup(record->rdes, record->dtyp);
	struct autoparam_link *link = &description->parsing.public;

	description->parsing = (struct ap_parsing){ .public.record = record->name, .error = error };
	description->record_type = &((const struct ap_support *)support->pdset)->type;
	if (!parse_dtyp(support->choice, description))
		return regdev_fail(error, -EINVAL, "DTYP %s is not autoparam's", support->choice);
	if (ap_link_parse(link_text(record), &description->link, error) != 0)
		return -EINVAL;
	link->function = description->link.function;
	link->arguments = description->link.arguments;
	link->driver = autoparam_find(description->link.port);
	if (!link->driver)
		return regdev_fail(error, -ENODEV,
				   "there is no port %s; configure it before iocInit",
				   description->link.port);
	return 0;
}

static void preview_record(dbCommon *record)
{
	const devSup *support = dbDTYPtoDevSup(record->rdes, record->dtyp);
	struct description description;
	struct regdev_error ignored;

	if (!support || !support->pdset || support->pdset->init_record != ap_init_record ||
	    describe(record, &description, &ignored) != 0)
		return;
	struct autoparam_driver *driver = description.parsing.public.driver;

	autoparam_lock(driver);
	if (driver->config.preview)
		driver->config.preview(&description.parsing.public);
	autoparam_unlock(driver);
}

static void preview_records(void)
{
	DBENTRY entry;

	dbInitEntry(pdbbase, &entry);
	for (long end = dbFirstRecordType(&entry); !end; end = dbNextRecordType(&entry))
		for (long last = dbFirstRecord(&entry); !last; last = dbNextRecord(&entry))
			if (!dbIsAlias(&entry))
				preview_record(entry.precnode->precord);
	dbFinishEntry(&entry);
}

/* Leaves @value alone if the record has no such item. */
static int read_info(dbCommon *record, const char *item, epicsUInt32 limit, epicsUInt32 *value,
		     struct regdev_error *error)
{
	const char *text = NULL;
	char name[40];
	DBENTRY entry;

	dbInitEntryFromRecord(record, &entry);
	for (size_t i = 0; !text && ellCount(&entry.precnode->infoList) && i < NELEMENTS(prefixes);
	     i++) {
		epicsSnprintf(name, sizeof(name), "%s:%s", prefixes[i], item);
		text = dbGetInfo(&entry, name);
	}
	dbFinishEntry(&entry);
	if (text && (epicsParseUInt32(text, value, 10, NULL) != 0 || *value > limit))
		return regdev_fail(error, -EINVAL, "info(%s) is \"%s\"; it must be from 0 to %u",
				   name, text, limit);
	return 0;
}

static int apply_mask(struct ap_binding *binding, const struct ap_link *link,
		      struct regdev_error *error)
{
	binding->mask = UINT32_MAX;
	if (binding->type == AUTOPARAM_BITS) {
		binding->mask = (uint32_t)link->mask;
		if (!binding->mask || link->mask_kind == AP_MASK_COUNT)
			return regdev_fail(
				error, -EINVAL,
				"this DTYP needs a mask other than 0: PORT(mask=M) or asynMask(PORT,0,M)");
	} else if (binding->type == AUTOPARAM_INT32 && link->mask_kind != AP_MASK_BITS) {
		if (link->mask < -32 || link->mask > 32)
			return regdev_fail(
				error, -EINVAL,
				"with this DTYP the mask counts bits, from -32 (signed) to 32");
		binding->bits = (int)link->mask;
	} else if (link->mask_kind != AP_MASK_NONE) {
		return regdev_fail(error, -EINVAL, "this DTYP takes no such mask");
	}
	return 0;
}

/* Only a registrar's refusal to start is a failure: a record can always leave. */
static int subscribe(struct ap_binding *binding, bool start)
{
	struct ap_variable *variable = binding->variable;
	struct autoparam_driver *driver = variable->public.driver;
	unsigned int step = start ? 1 : -1U;
	int result = 0;

	ap_inbox_open(binding);
	autoparam_lock(driver);
	binding->subscriptions += step;
	/* The present value goes first: the registrar may publish a newer one. */
	if (start)
		ap_cache_repeat(variable, binding);
	if (atomic_fetch_add(&variable->subscribers, step) == (start ? 0 : 1) &&
	    variable->handlers->registrar)
		result = variable->handlers->registrar(&variable->public, start);
	if (result)
		errlogPrintf("%s: port %s cannot %s interrupts for \"%s\"\n", binding->record->name,
			     driver->name, start ? "start" : "cancel", variable->public.text);
	if (result && start) {
		binding->subscriptions--;
		atomic_fetch_sub(&variable->subscribers, 1);
	}
	if (!binding->subscriptions)
		ap_inbox_discard(binding);
	autoparam_unlock(driver);
	return start ? result : 0;
}

long ap_get_ioint_info(int detach, dbCommon *record, IOSCANPVT *list)
{
	/* Base wants a list. It is never scanned: each value is brought to its record. */
	static IOSCANPVT unscanned;
	static epicsThreadOnceId once = EPICS_THREAD_ONCE_INIT;
	struct ap_binding *binding = record->dpvt;

	epicsThreadOnce(&once, (EPICSTHREADFUNC)scanIoInit, &unscanned);
	*list = unscanned;
	return binding && binding->variable ? subscribe(binding, !detach) : 0;
}

static int attach(struct ap_binding *binding, struct description *description)
{
	struct autoparam_driver *driver = description->parsing.public.driver;
	struct ap_variable *variable;

	autoparam_lock(driver);
	int result = ap_variable_bind(&description->parsing, description->link.text, &variable);

	if (result == 0) {
		binding->variable = variable;
		SLIST_INSERT_HEAD(&variable->bindings, binding, next);
		if (!binding->is_output)
			variable->input_mask |= binding->mask;
	}
	autoparam_unlock(driver);
	return result;
}

struct options {
	epicsUInt32 fifo;
	epicsUInt32 readback;
	epicsUInt32 initial_readback;
};

static int bind_record(struct ap_binding *binding, struct options *options,
		       struct regdev_error *error)
{
	dbCommon *record = binding->record;
	struct description description;

	if (describe(record, &description, error) != 0)
		return -EINVAL;
	binding->type = description.parsing.public.type;
	binding->is_output = description.parsing.public.is_output;
	binding->timeout = description.link.timeout;
	options->fifo = ap_is_number(binding->type) ? NUMBER_FIFO : 0;
	options->initial_readback = ap_is_number(binding->type);
	if (read_info(record, "FIFO", MAX_FIFO, &options->fifo, error) ||
	    read_info(record, "READBACK", 1, &options->readback, error) ||
	    read_info(record, "INITIAL_READBACK", 1, &options->initial_readback, error) ||
	    apply_mask(binding, &description.link, error) ||
	    (binding->record_type->prepare && binding->record_type->prepare(binding, error)))
		return -EINVAL;
	binding->inbox.fifo = options->fifo;
	binding->inbox.priority = record->prio % menuPriority_NUM_CHOICES;
	return attach(binding, &description);
}

static void disable(dbCommon *record, const char *cause)
{
	const char *link = link_text(record);

	errlogPrintf("%s: disabled: \"@%.*s%s\": %s\n", record->name, QUOTED_LINK, link,
		     strlen(link) > QUOTED_LINK ? "..." : "", cause);
	/* There may be thousands of these, and errlog drops what overflows its buffer. */
	errlogFlush();
	record->stat = LINK_ALARM;
	record->sevr = INVALID_ALARM;
	record->pact = TRUE;
}

static long start_output(struct ap_binding *binding, const struct options *options, long result)
{
	dbCommon *record = binding->record;

	/* An aao is initialised before it has a buffer. */
	if (options->initial_readback && !ap_is_array(binding->type) &&
	    ap_reload(binding, &result)) {
		record->stat = NO_ALARM;
		record->sevr = NO_ALARM;
	} else if (binding->variable->public.driver->config.review) {
		/* A VAL from the database would look as if the device had it. */
		record->sevr = record->udfs;
	}
	if (options->readback && subscribe(binding, true) != 0)
		disable(record, "READBACK is set, but the driver cannot supply it");
	return result;
}

long ap_init_record(dbCommon *record)
{
	static const struct dbBase *previewed;
	struct ap_binding *binding = callocMustSucceed(1, sizeof(*binding), "autoparam");
	struct regdev_error error = { 0 };
	struct options options = { 0 };

	if (previewed != pdbbase && ap_any_driver_previews())
		preview_records();
	previewed = pdbbase;
	binding->record = record;
	binding->record_type = &((const struct ap_support *)record->dset)->type;
	record->dpvt = binding;

	long result = binding->record_type->converts ? AP_KEEP_VAL : 0;

	if (bind_record(binding, &options, &error) != 0)
		disable(record, error.message);
	else if (binding->is_output)
		return start_output(binding, &options, result);
	return result;
}
