// SPDX-License-Identifier: MIT
/* DTYP "regdev time": the state of event time as records, and its validation. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include <aiRecord.h>
#include <alarm.h>
#include <aoRecord.h>
#include <biRecord.h>
#include <boRecord.h>
#include <callback.h>
#include <cantProceed.h>
#include <dbAccess.h>
#include <devSup.h>
#include <errlog.h>
#include <longinRecord.h>
#include <lsiRecord.h>
#include <mbbiRecord.h>
#include <recGbl.h>

#include "ioc/time/inquiry.h"
#include "ioc/time/provider.h"

#include <epicsExport.h>

#define NO_CONVERSION 2

enum source {
	FROM_PAGE_VALID, /* these two need no daemon */
	FROM_PAGE_FAULT,
	FROM_STATUS,
	FROM_COUNTERS,
	TO_DAEMON,
};

static const struct item {
	const char *name; /* in the link */
	const char *record_type;
	enum source source;
	const char *key; /* in the daemon's answer, if not the name; or its command */
	double scale;
} items[] = {
	{ "valid", "bi", FROM_PAGE_VALID, NULL, 1 },
	{ "fault", "mbbi", FROM_PAGE_FAULT, NULL, 1 },
	{ "role", "mbbi", FROM_STATUS, "role_value", 1 },
	{ "explanation", "lsi", FROM_STATUS, NULL, 1 },
	{ "offset", "ai", FROM_STATUS, "offset_ns", 1e-9 },
	{ "error", "ai", FROM_STATUS, "error_ns", 1e-9 },
	{ "tick_rate", "ai", FROM_STATUS, "measured_tick_rate_hz", 1 },
	{ "rate_ppm", "ai", FROM_STATUS, NULL, 1 },
	{ "syncs", "longin", FROM_COUNTERS, NULL, 1 },
	{ "faults", "longin", FROM_COUNTERS, NULL, 1 },
	{ "outliers", "longin", FROM_COUNTERS, NULL, 1 },
	{ "lock_losses", "longin", FROM_COUNTERS, NULL, 1 },
	{ "datagrams_sent", "longin", FROM_COUNTERS, NULL, 1 },
	{ "datagrams_received", "longin", FROM_COUNTERS, NULL, 1 },
	{ "datagrams_stale", "longin", FROM_COUNTERS, NULL, 1 },
	{ "datagrams_rejected", "longin", FROM_COUNTERS, NULL, 1 },
	{ "datagrams_rival", "longin", FROM_COUNTERS, NULL, 1 },
	{ "validate", "ao", TO_DAEMON, "time.validate", 1 },
	{ "sync", "bo", TO_DAEMON, "time.sync", 1 },
};

#define ITEMS_END (items + sizeof(items) / sizeof(items[0]))

struct binding {
	struct errand errand; /* first, so that it leads back here */
	const struct item *item;
	dbCommon *record;
	epicsCallback callback;
};

static const struct item *find_item(dbCommon *record)
{
	const char *text = dbGetDevLink(record)->value.instio.string;
	char name[32] = "", surplus[2], choices[256] = "";
	bool one_word = sscanf(text, "%31s %1s", name, surplus) == 1;
	int length = 0;

	for (const struct item *item = items; item < ITEMS_END; item++) {
		if (strcmp(item->record_type, record->rdes->name))
			continue;
		if (one_word && !strcmp(item->name, name))
			return item;
		length += snprintf(choices + length, sizeof(choices) - length, " @%s", item->name);
	}
	errlogPrintf("%s: \"@%s\" is nothing that a %s can have of the time; choose from:%s\n",
		     record->name, text, record->rdes->name, choices);
	return NULL;
}

/* A record that cannot be bound keeps a NULL dpvt, and so its alarm. */
static long bind_record(dbCommon *record)
{
	const struct item *item = find_item(record);
	struct binding *binding;

	if (item && !provider_receiver())
		errlogPrintf(
			"%s: there is no event time; call regdevTimeConfigure before iocInit\n",
			record->name);
	if (!item || !provider_receiver())
		return 0;
	binding = callocMustSucceed(1, sizeof(*binding), record->name);
	binding->item = item;
	binding->record = record;
	record->dpvt = binding;
	if (item->source >= FROM_STATUS)
		inquiry_start();
	return 0;
}

static long bind_output(dbCommon *record)
{
	bind_record(record);
	return NO_CONVERSION;
}

static long get_scan(int detach, dbCommon *record, IOSCANPVT *scan)
{
	const struct binding *binding = record->dpvt;

	if (!binding)
		return -1;
	*scan = binding->item->source >= FROM_STATUS ? inquiry_changes() : provider_changes();
	return 0;
}

/* The record's part of the daemon's answer, for json_decref(); or NULL, with an alarm. */
static json_t *fetch(dbCommon *record, struct regdev_error *error)
{
	const struct item *item = ((const struct binding *)record->dpvt)->item;
	json_t *status = inquiry_status(error), *value;

	if (!status) {
		recGblSetSevrMsg(record, COMM_ALARM, INVALID_ALARM, "no answer from regdevd");
		return NULL;
	}
	value = item->source == FROM_COUNTERS ? json_object_get(status, "counters") : status;
	value = json_incref(json_object_get(value, item->key ? item->key : item->name));
	json_decref(status);
	return value ? value : json_null();
}

static bool is_bound(dbCommon *record)
{
	if (!record->dpvt)
		recGblSetSevrMsg(record, LINK_ALARM, INVALID_ALARM, "not bound; see the IOC's log");
	return record->dpvt;
}

/* Returns false, with an alarm, if there is no value. */
static bool read_number(dbCommon *record, double *number)
{
	const struct binding *binding = record->dpvt;
	struct regdev_error error;
	struct regdev_time now;
	json_t *value;
	bool known;

	if (!is_bound(record))
		return false;
	if (binding->item->source < FROM_STATUS) {
		known = provider_now(&now);
		*number = binding->item->source == FROM_PAGE_VALID ? known : now.fault;
		return true;
	}
	value = fetch(record, &error);
	known = json_is_number(value);
	*number = json_number_value(value) * binding->item->scale;
	json_decref(value);
	if (!known)
		recGblSetSevrMsg(record, READ_ALARM, INVALID_ALARM, "not known at present");
	return known;
}

static long read_ai(aiRecord *record)
{
	double number;

	if (read_number((dbCommon *)record, &number)) {
		record->val = number;
		record->udf = false;
	}
	return NO_CONVERSION;
}

static long read_bi(biRecord *record)
{
	double number;

	if (!read_number((dbCommon *)record, &number))
		return NO_CONVERSION;
	record->rval = number;
	return 0;
}

static long read_mbbi(mbbiRecord *record)
{
	double number;

	if (read_number((dbCommon *)record, &number)) {
		record->val = record->rval = number;
		record->udf = false;
	}
	return NO_CONVERSION;
}

static long read_longin(longinRecord *record)
{
	double number;

	if (!read_number((dbCommon *)record, &number))
		return -1;
	record->val = fmod(number, INT32_MAX + 1.0);
	return 0;
}

static long read_lsi(lsiRecord *record)
{
	struct regdev_error error;
	json_t *value;

	if (!is_bound((dbCommon *)record))
		return -1;
	value = fetch((dbCommon *)record, &error);
	snprintf(record->val, record->sizv, "%s",
		 json_is_string(value) ? json_string_value(value) : error.message);
	json_decref(value);
	record->len = strlen(record->val) + 1;
	record->udf = false;
	return 0;
}

static void errand_done(struct errand *errand)
{
	struct binding *binding = (struct binding *)errand;

	callbackRequestProcessCallback(&binding->callback, binding->record->prio, binding->record);
}

static long send_command(dbCommon *record, double tolerance)
{
	struct binding *binding = record->dpvt;
	struct errand *errand;

	if (!is_bound(record))
		return -1;
	errand = &binding->errand;
	if (record->pact) {
		if (!errand->outcome.code)
			return 0;
		errlogPrintf("%s: %s\n", record->name, errand->outcome.message);
		recGblSetSevrMsg(record, WRITE_ALARM, INVALID_ALARM, "%s", errand->outcome.message);
		return -1;
	}
	errand->command = binding->item->key;
	errand->done = errand_done;
	snprintf(errand->arguments, sizeof(errand->arguments), "{\"tolerance\": %.9e}",
		 isfinite(tolerance) ? tolerance : -1);
	record->pact = true;
	inquiry_send(errand);
	return 0;
}

static long write_ao(aoRecord *record)
{
	return send_command((dbCommon *)record, record->val);
}

static long write_bo(boRecord *record)
{
	return send_command((dbCommon *)record, 0);
}

#define INPUT(count)                                     \
	{                                                \
		count, NULL, NULL, bind_record, get_scan \
	}
#define OUTPUT(count)                                \
	{                                            \
		count, NULL, NULL, bind_output, NULL \
	}

static aidset regdevTimeAi = { INPUT(6), read_ai, NULL };
static bidset regdevTimeBi = { INPUT(5), read_bi };
static mbbidset regdevTimeMbbi = { INPUT(5), read_mbbi };
static longindset regdevTimeLongin = { INPUT(5), read_longin };
static lsidset regdevTimeLsi = { INPUT(5), read_lsi };
static aodset regdevTimeAo = { OUTPUT(6), write_ao, NULL };
static bodset regdevTimeBo = { OUTPUT(5), write_bo };

epicsExportAddress(dset, regdevTimeAi);
epicsExportAddress(dset, regdevTimeBi);
epicsExportAddress(dset, regdevTimeMbbi);
epicsExportAddress(dset, regdevTimeLongin);
epicsExportAddress(dset, regdevTimeLsi);
epicsExportAddress(dset, regdevTimeAo);
epicsExportAddress(dset, regdevTimeBo);
