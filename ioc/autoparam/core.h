/* SPDX-License-Identifier: MIT */
/*
 * What the parts of autoparam share.
 *
 * Locks are taken in this order: a record's, a driver's, and then one of the short ones that
 * guard a driver's lists or the delivery queues. A thread that publishes therefore never touches
 * a record: the delivery threads do that.
 */
#ifndef AUTOPARAM_CORE_H
#define AUTOPARAM_CORE_H

#include <sys/queue.h>

#include <dbCommon.h>
#include <devSup.h>
#include <epicsEvent.h>
#include <epicsMutex.h>
#include <menuPriority.h>
#include <regdev/error.h>

#include "link.h"
#include "value.h"

struct ap_binding;
struct ap_request;

/* A handler, kept without its type. */
typedef void ap_handler(void);

struct ap_handlers {
	enum autoparam_type type;
	ap_handler *read;
	ap_handler *write;
	autoparam_registrar *registrar;
	/* Gives read or write its type back, and calls it. */
	enum autoparam_status (*call)(const struct ap_handlers *handlers,
				      struct ap_request *request);
};

struct ap_function {
	SLIST_ENTRY(ap_function) next;
	struct ap_handlers handlers;
	char name[];
};

/* Guarded by its driver's lock. */
struct ap_variable {
	struct autoparam_variable public;
	const struct ap_handlers *handlers;
	size_t hash;
	size_t address_size;
	struct ap_variable *same_bucket;
	STAILQ_ENTRY(ap_variable) next;
	TAILQ_ENTRY(ap_variable) next_dirty;
	bool dirty;
	unsigned int sets; /* counts changes to the cache */
	struct ap_sample cache;
	struct ap_sample published;
	SLIST_HEAD(, ap_binding) bindings;
	uint32_t input_mask; /* the bits that input records show */
	atomic_uint subscribers;
	_Alignas(max_align_t) char tail[];
};

struct autoparam_driver {
	struct autoparam_config config;
	char name[AP_MAX_PORT + 1];
	TAILQ_ENTRY(autoparam_driver) next;

	epicsMutexId lock;
	atomic_bool connected;
	bool closing;
	SLIST_HEAD(, ap_function) functions;
	TAILQ_HEAD(, ap_variable) dirty;
	struct ap_variable **buckets;
	size_t bucket_count; /* a power of two */

	epicsMutexId list_lock;
	STAILQ_HEAD(, ap_variable) variables; /* changed under both locks */
	size_t variable_count;
	STAILQ_HEAD(, ap_binding) requests; /* of a blocking driver */
	bool worker_must_stop;
	epicsEventId work;
	epicsThreadId worker;
};

struct ap_request {
	struct autoparam_request public;
	struct ap_binding *binding;
	bool is_write;
	struct ap_value value;
	union {
		int32_t int32;
		int64_t int64;
		double float64;
		uint32_t bits;
	} number; /* what a read handler fills in */
	int64_t preset; /* that, before the call */
	unsigned int sets; /* of the variable, when the request began */
};

/* A record's share of the delivery queues, guarded by their lock. */
struct ap_inbox {
	STAILQ_ENTRY(ap_binding) next;
	STAILQ_ENTRY(ap_binding) next_parked;
	bool listed;
	bool parked;
	bool completed;
	bool review;
	bool held; /* samples and reviews wait for the record's request to end */
	unsigned int priority;
	struct ap_sample *samples;
	unsigned int fifo; /* as configured; 0 keeps the latest sample only */
	unsigned int first;
	unsigned int count;
	unsigned long overflows;
};

enum ap_setpoint_state {
	AP_SETPOINT_NONE,
	AP_SETPOINT_HELD, /* the device took what the record shows */
	AP_SETPOINT_REFUSED,
};

struct ap_alarm {
	epicsEnum16 status;
	epicsEnum16 severity;
};

/* Joins a record to a variable, and lives as long as the record. */
struct ap_binding {
	/* Constant after initialisation. */
	dbCommon *record;
	const struct ap_record_type *record_type;
	enum autoparam_type type;
	bool is_output;
	uint32_t mask;
	int bits; /* of an int32; negative if signed, 0 if not given */
	size_t capacity; /* in elements */
	double timeout;
	SLIST_ENTRY(ap_binding) next;

	/* Guarded by the record's lock. */
	struct ap_variable *variable; /* NULL once the driver is destroyed */
	bool active; /* its request has not ended */
	const struct ap_sample *delivery; /* what the record is being processed for */
	enum ap_setpoint_state state;
	struct ap_value setpoint;
	struct ap_alarm own_alarm; /* without the driver's verdict */
	struct ap_alarm shown_alarm; /* with it */

	/* Guarded by the driver's lock, and changed under the record's too. */
	unsigned int subscriptions; /* by SCAN and by READBACK */

	/* The driver's while the record is active, and the record's otherwise. */
	struct ap_request request;
	STAILQ_ENTRY(ap_binding) next_request;

	struct ap_inbox inbox;
};

struct ap_parsing {
	struct autoparam_link public;
	const char *dtyp_prefix;
	struct regdev_error *error;
};

/* What device support returns to have Base set VAL from RVAL, or not. */
#define AP_CONVERT 0
#define AP_KEEP_VAL 2

/* What differs between record types. */
struct ap_record_type {
	bool is_output; /* unless the DTYP says */
	bool converts; /* its initialisation must return AP_KEEP_VAL if it has no value */
	int (*prepare)(struct ap_binding *binding, struct regdev_error *error); /* may be NULL */
	/* Into the record. Returns what device support must. */
	long (*load)(struct ap_binding *binding, const struct ap_value *value);
	/* Out of the record. */
	enum autoparam_status (*fetch)(struct ap_binding *binding, struct ap_value *value);
};

/* A device support entry table that knows its record type. */
struct ap_support {
	dset common;
	long (*process)(dbCommon *record);
	long (*special_linconv)(dbCommon *record, int after);
	struct ap_record_type type;
};

static inline struct ap_variable *ap_variable_of(struct autoparam_variable *variable)
{
	return (struct ap_variable *)variable;
}

/* driver.c */
struct ap_function *ap_function_find(struct autoparam_driver *driver, const char *name);
int ap_function_register(struct autoparam_driver *driver, const char *name,
			 const struct ap_handlers *handlers);
bool ap_any_driver_previews(void);

/* variable.c; the caller holds the driver's lock */
int ap_variable_bind(struct ap_parsing *parsing, const char *text, struct ap_variable **variable);
void ap_variables_free(struct autoparam_driver *driver);

/* cache.c; the caller holds the driver's lock */
void ap_cache_store(struct ap_variable *variable, const struct ap_value *value, uint32_t mask,
		    const struct autoparam_quality *quality);
void ap_cache_publish(struct ap_variable *variable);
void ap_cache_repeat(struct ap_variable *variable, struct ap_binding *binding);

/* request.c */
void ap_request_begin(struct ap_request *request, struct ap_binding *binding, bool is_write);
/* Returns whether the request has ended. If not, ap_inbox_complete() will follow. */
bool ap_request_submit(struct ap_request *request);
bool ap_read_initial(struct ap_binding *binding, struct ap_value *value);
int ap_worker_start(struct autoparam_driver *driver);
void ap_worker_stop(struct autoparam_driver *driver);

/* delivery.c */
void ap_delivery_init(void);
void ap_delivery_start(void);
void ap_delivery_accept(bool accept);
void ap_delivery_stop(void);
void ap_inbox_open(struct ap_binding *binding);
void ap_inbox_put(struct ap_binding *binding, const struct ap_sample *sample);
void ap_inbox_discard(struct ap_binding *binding);
void ap_inbox_complete(struct ap_binding *binding);
void ap_inbox_review(struct ap_binding *binding);
unsigned long ap_inbox_overflows(struct ap_binding *binding);

/* bind.c */
long ap_init_record(dbCommon *record);
long ap_get_ioint_info(int detach, dbCommon *record, IOSCANPVT *list);

/* process.c; the caller holds the record's lock */
long ap_process(dbCommon *record);
bool ap_reload(struct ap_binding *binding, long *result);
void ap_finish_request(struct ap_binding *binding);
void ap_deliver(struct ap_binding *binding, const struct ap_sample *sample);
void ap_review(struct ap_binding *binding);
void ap_show_setpoint(struct ap_binding *binding);
void ap_detach(struct ap_binding *binding);

#endif
