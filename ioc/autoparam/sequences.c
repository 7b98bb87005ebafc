// SPDX-License-Identifier: MIT
/* Device support for the records that hold a string or an array. */
#include "support.h"

#include <errno.h>
#include <string.h>

#include <aaiRecord.h>
#include <aaoRecord.h>
#include <lsiRecord.h>
#include <lsoRecord.h>
#include <menuFtype.h>
#include <printfRecord.h>
#include <recGbl.h>
#include <stringinRecord.h>
#include <stringoutRecord.h>
#include <waveformRecord.h>

#include <epicsExport.h>

/* Where a record keeps its elements. Only a string may lack @count. */
struct storage {
	void *data;
	size_t size; /* in elements */
	epicsUInt32 *count;
	epicsEnum16 ftvl;
};

static const struct {
	epicsEnum16 ftvl;
	epicsEnum16 unsigned_ftvl;
	const char *names;
} element_types[AP_TYPES] = {
	[AUTOPARAM_STRING] = { menuFtypeCHAR, menuFtypeUCHAR, "CHAR or UCHAR" },
	[AUTOPARAM_INT8_ARRAY] = { menuFtypeCHAR, menuFtypeUCHAR, "CHAR or UCHAR" },
	[AUTOPARAM_INT16_ARRAY] = { menuFtypeSHORT, menuFtypeUSHORT, "SHORT or USHORT" },
	[AUTOPARAM_INT32_ARRAY] = { menuFtypeLONG, menuFtypeULONG, "LONG or ULONG" },
	[AUTOPARAM_INT64_ARRAY] = { menuFtypeINT64, menuFtypeUINT64, "INT64 or UINT64" },
	[AUTOPARAM_FLOAT32_ARRAY] = { menuFtypeFLOAT, menuFtypeFLOAT, "FLOAT" },
	[AUTOPARAM_FLOAT64_ARRAY] = { menuFtypeDOUBLE, menuFtypeDOUBLE, "DOUBLE" },
};

static int prepare(struct ap_binding *binding, struct storage storage, struct regdev_error *error)
{
	if (storage.ftvl != element_types[binding->type].ftvl &&
	    storage.ftvl != element_types[binding->type].unsigned_ftvl)
		return regdev_fail(error, -EINVAL, "this DTYP needs FTVL %s",
				   element_types[binding->type].names);
	binding->capacity = storage.size - (binding->type == AUTOPARAM_STRING);
	return 0;
}

static long load(struct ap_binding *binding, struct storage storage, const struct ap_value *value)
{
	size_t count = value->buffer->count;

	if (count > binding->capacity) {
		count = binding->capacity;
		/* The start of an array is still right, but that of a text can mean something else. */
		if (binding->type == AUTOPARAM_STRING)
			recGblSetSevrMsg(binding->record, HW_LIMIT_ALARM, INVALID_ALARM,
					 "the text is cut short");
	}
	memcpy(storage.data, value->buffer->data, count * ap_types[binding->type].element_size);
	if (binding->type == AUTOPARAM_STRING)
		((char *)storage.data)[count++] = '\0';
	if (storage.count)
		*storage.count = count;
	binding->record->udf = FALSE;
	return 0;
}

static enum autoparam_status fetch(struct ap_binding *binding, struct storage storage,
				   struct ap_value *value)
{
	size_t count =
		storage.count && *storage.count < storage.size ? *storage.count : storage.size;

	if (binding->type == AUTOPARAM_STRING)
		count = strnlen(storage.data, count);
	return ap_value_fill(value, binding->type, storage.data, count) ? AUTOPARAM_SUCCESS :
									  AUTOPARAM_ERROR;
}

#define SHORT_STRING(r) ((struct storage){ (r)->val, sizeof((r)->val), NULL, menuFtypeCHAR })
#define LONG_STRING(r) ((struct storage){ (r)->val, (r)->sizv, &(r)->len, menuFtypeCHAR })
#define ARRAY(r) ((struct storage){ (r)->bptr, (r)->nelm, &(r)->nord, (r)->ftvl })

#define SEQUENCE_SUPPORT(Name, name, STORAGE)                                             \
	static int prepare_##name(struct ap_binding *binding, struct regdev_error *error) \
	{                                                                                 \
		return prepare(binding, STORAGE((name##Record *)binding->record), error); \
	}                                                                                 \
                                                                                          \
	static long load_##name(struct ap_binding *binding, const struct ap_value *value) \
	{                                                                                 \
		return load(binding, STORAGE((name##Record *)binding->record), value);    \
	}                                                                                 \
                                                                                          \
	static enum autoparam_status fetch_##name(struct ap_binding *binding,             \
						  struct ap_value *value)                 \
	{                                                                                 \
		return fetch(binding, STORAGE((name##Record *)binding->record), value);   \
	}                                                                                 \
                                                                                          \
	AP_SUPPORT(Name, NULL, .prepare = prepare_##name, .load = load_##name,            \
		   .fetch = fetch_##name)

SEQUENCE_SUPPORT(Stringin, stringin, SHORT_STRING);
SEQUENCE_SUPPORT(Stringout, stringout, SHORT_STRING);
SEQUENCE_SUPPORT(Lsi, lsi, LONG_STRING);
SEQUENCE_SUPPORT(Lso, lso, LONG_STRING);
SEQUENCE_SUPPORT(Printf, printf, LONG_STRING);
SEQUENCE_SUPPORT(Waveform, waveform, ARRAY);
SEQUENCE_SUPPORT(Aai, aai, ARRAY);
SEQUENCE_SUPPORT(Aao, aao, ARRAY);
