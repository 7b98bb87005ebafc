/* SPDX-License-Identifier: MIT */
/*
 * autoparam: device support in which records create their own variables.
 *
 * A driver registers functions, which are kinds of access. A record's link names a function and
 * its arguments, and a variable comes into being for each distinct address.
 *
 * Each driver has one recursive lock. All its callbacks but shutdown run with that lock held, and
 * must not lock or process a record. Any thread may call any function here; those that need the
 * lock take it.
 *
 * Structures grow at their end, and 0 is always the default: initialise them by member name.
 * Functions that return int return 0, or log the cause and return a negative errno value.
 */
#ifndef AUTOPARAM_H
#define AUTOPARAM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <alarm.h>
#include <epicsThread.h>
#include <epicsTime.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

struct autoparam_driver;

enum autoparam_type {
	AUTOPARAM_INT32,
	AUTOPARAM_INT64,
	AUTOPARAM_FLOAT64,
	AUTOPARAM_BITS, /* 32 bits with a mask */
	AUTOPARAM_STRING,
	AUTOPARAM_INT8_ARRAY,
	AUTOPARAM_INT16_ARRAY,
	AUTOPARAM_INT32_ARRAY,
	AUTOPARAM_INT64_ARRAY,
	AUTOPARAM_FLOAT32_ARRAY,
	AUTOPARAM_FLOAT64_ARRAY,
};

/* A failure raises the alarm named here, with severity INVALID. */
enum autoparam_status {
	AUTOPARAM_SUCCESS,
	AUTOPARAM_ERROR, /* READ or WRITE */
	AUTOPARAM_TIMEOUT, /* TIMEOUT */
	AUTOPARAM_OVERFLOW, /* HWLIMIT */
	AUTOPARAM_DISCONNECTED, /* COMM */
	AUTOPARAM_DISABLED, /* DISABLE */
	AUTOPARAM_PENDING, /* from a handler only: autoparam_complete() will follow */
};

/* What goes with a value. All zero, like a NULL pointer to it, means good and taken now. */
struct autoparam_quality {
	enum autoparam_status status;
	/* Each of these two replaces its half of the status's alarm unless it is 0. */
	epicsAlarmCondition alarm;
	epicsAlarmSeverity severity;
	epicsTimeStamp time; /* for records with TSE -2 */
	char message[40]; /* for the record's AMSG */
};

/* Lives as long as its driver. Only @context may be changed. */
struct autoparam_variable {
	struct autoparam_driver *driver;
	const char *function;
	const char *text; /* function and arguments, from the first link that named it */
	enum autoparam_type type;
	const void *address; /* as parse filled it in */
	void *context; /* the driver's own */
};

/* ---- Binding ---- */

struct autoparam_link {
	struct autoparam_driver *driver;
	const char *record;
	/* The first word. parse may point it at the name of another function. */
	const char *function;
	const char *arguments; /* the rest, without leading blanks */
	enum autoparam_type type; /* what the record's DTYP asks for */
	bool is_output;
};

/* Gives the reason for refusing a link, which is logged with the record's name. Returns -EINVAL. */
int autoparam_refuse(struct autoparam_link *link, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* What a numeric output record stands at. */
struct autoparam_setpoint {
	struct autoparam_variable *variable;
	bool defined; /* it has written this value, or has started from it */
	int64_t integer;
	double real; /* for AUTOPARAM_FLOAT64 */
	uint32_t mask; /* all ones, except for AUTOPARAM_BITS */
	bool has_input; /* an input record shows these bits of the variable */
	/* The verdict: */
	struct autoparam_quality quality; /* an alarm, which lasts until the next review or write */
	bool reload; /* the record takes its value from an initial read */
};

struct autoparam_config {
	const char *name; /* the port in links: up to 63 characters */
	void *context;

	/*
	 * parse turns a link into @address, which is address_size bytes and starts as zeros. It runs
	 * for every record, so it should take no resources. Records with equal addresses share a
	 * variable, whatever their functions: put the function into the address. Without parse,
	 * links that have the same words share a variable.
	 */
	size_t address_size;
	int (*parse)(struct autoparam_link *link, void *address);
	/* Both or neither. By default the bytes of addresses are compared. */
	bool (*equal)(const void *address, const void *other);
	size_t (*hash)(const void *address);
	/* Sees all links before the first is parsed, for definitions that span several records. */
	void (*preview)(const struct autoparam_link *link);
	/* Sets up a new variable, or refuses it. */
	int (*create)(struct autoparam_link *link, struct autoparam_variable *variable);
	void (*destroy)(struct autoparam_variable *variable);

	/* Called once during iocInit, when every variable exists and no record has processed. */
	void (*init)(struct autoparam_driver *driver);
	/*
	 * Called when the driver is destroyed, without the lock. No request arrives any more and all
	 * else is intact: complete what is pending, and join the driver's threads.
	 */
	void (*shutdown)(struct autoparam_driver *driver);
	/* Serves the shell command autoparamConnect. On success the connection state follows. */
	int (*connect)(struct autoparam_driver *driver, bool connect);
	/*
	 * Judges a setpoint after each write, and after autoparam_review(). It must not wait. With
	 * it, an output's initial read also wins over a value that autosave restores.
	 */
	void (*review)(struct autoparam_setpoint *setpoint);

	bool blocking; /* handlers may wait: they run on a thread of this driver */
	unsigned int priority; /* of that thread; epicsThreadPriorityMedium by default */
	unsigned int stack_size; /* in bytes; that of epicsThreadStackMedium by default */
	bool manual_interrupts; /* a successful write is not published by default */
	bool manual_connect; /* the driver starts disconnected */
	bool auto_destruct; /* destroy the driver when the IOC exits */
};

/* Call it before iocInit. Copies @config. Logs the cause and returns NULL on failure. */
struct autoparam_driver *autoparam_create(const struct autoparam_config *config);

/* Its records go DISABLE/INVALID, and its name is free again. Not for use in a callback. */
void autoparam_destroy(struct autoparam_driver *driver);

struct autoparam_driver *autoparam_find(const char *name);
const char *autoparam_name(const struct autoparam_driver *driver);
void *autoparam_context(const struct autoparam_driver *driver);

/* Hold the lock to make several calls one unit, and to guard the driver's own data. */
void autoparam_lock(struct autoparam_driver *driver);
void autoparam_unlock(struct autoparam_driver *driver);

/* While disconnected, requests end as AUTOPARAM_DISCONNECTED and reach no handler. */
void autoparam_set_connected(struct autoparam_driver *driver, bool connected);

/* ---- Handlers ---- */

enum autoparam_publish {
	AUTOPARAM_PUBLISH_DEFAULT, /* a write unless manual_interrupts is set; never a read */
	AUTOPARAM_PUBLISH_YES,
	AUTOPARAM_PUBLISH_NO,
};

/* It and the handler's other pointers are good until the request has ended. */
struct autoparam_request {
	struct autoparam_variable *variable;
	const char *record;
	double timeout; /* from the link, in seconds */
	bool initial; /* a read that gives an output its first value; it cannot be left pending */
	/* The result, beside the status that the handler returns: */
	struct autoparam_quality quality;
	enum autoparam_publish publish; /* a failure is never published */
	bool reload; /* after a successful write, the record takes its value from an initial read */
};

/* Ends a request whose handler returned AUTOPARAM_PENDING. Call it once, outside that handler. */
void autoparam_complete(struct autoparam_request *request, enum autoparam_status status);

/* Called when a variable gets its first subscriber (@start) and when it loses its last. */
typedef int autoparam_registrar(struct autoparam_variable *variable, bool start);

/*
 * Any handler may be NULL. Numbers and strings are then read from the cache, or stored in it and
 * published. Registering a function again replaces its handlers, but cannot change its type.
 */
int autoparam_register_int32(struct autoparam_driver *driver, const char *function,
			     enum autoparam_status (*read)(struct autoparam_request *, int32_t *),
			     enum autoparam_status (*write)(struct autoparam_request *, int32_t),
			     autoparam_registrar *registrar);
int autoparam_register_int64(struct autoparam_driver *driver, const char *function,
			     enum autoparam_status (*read)(struct autoparam_request *, int64_t *),
			     enum autoparam_status (*write)(struct autoparam_request *, int64_t),
			     autoparam_registrar *registrar);
int autoparam_register_float64(struct autoparam_driver *driver, const char *function,
			       enum autoparam_status (*read)(struct autoparam_request *, double *),
			       enum autoparam_status (*write)(struct autoparam_request *, double),
			       autoparam_registrar *registrar);

/* A write must leave the bits outside @mask alone. */
typedef enum autoparam_status autoparam_read_bits(struct autoparam_request *request,
						  uint32_t *value, uint32_t mask);
typedef enum autoparam_status autoparam_write_bits(struct autoparam_request *request,
						   uint32_t value, uint32_t mask);
int autoparam_register_bits(struct autoparam_driver *driver, const char *function,
			    autoparam_read_bits *read, autoparam_write_bits *write,
			    autoparam_registrar *registrar);

/*
 * Declares autoparam_register_NAME() and its two handler types. A read fills up to @capacity
 * elements and sets *@count, which starts as 0. A string has room for a NUL beyond its capacity,
 * and is always terminated by the library.
 */
#define AUTOPARAM_DECLARE_SEQUENCE(name, element)                                                 \
	typedef enum autoparam_status autoparam_read_##name(struct autoparam_request *request,    \
							    element elements[], size_t capacity,  \
							    size_t *count);                       \
	typedef enum autoparam_status autoparam_write_##name(                                     \
		struct autoparam_request *request, const element elements[], size_t count);       \
	int autoparam_register_##name(struct autoparam_driver *driver, const char *function,      \
				      autoparam_read_##name *read, autoparam_write_##name *write, \
				      autoparam_registrar *registrar)

AUTOPARAM_DECLARE_SEQUENCE(string, char);
AUTOPARAM_DECLARE_SEQUENCE(int8_array, int8_t);
AUTOPARAM_DECLARE_SEQUENCE(int16_array, int16_t);
AUTOPARAM_DECLARE_SEQUENCE(int32_array, int32_t);
AUTOPARAM_DECLARE_SEQUENCE(int64_array, int64_t);
AUTOPARAM_DECLARE_SEQUENCE(float32_array, float);
AUTOPARAM_DECLARE_SEQUENCE(float64_array, double);

/* ---- The cache, and publishing ---- */

/* These change the cache; autoparam_flush() delivers. -EINVAL if the type is another. */
int autoparam_set_int32(struct autoparam_variable *variable, int32_t value,
			const struct autoparam_quality *quality);
int autoparam_set_int64(struct autoparam_variable *variable, int64_t value,
			const struct autoparam_quality *quality);
int autoparam_set_float64(struct autoparam_variable *variable, double value,
			  const struct autoparam_quality *quality);
int autoparam_set_bits(struct autoparam_variable *variable, uint32_t value, uint32_t mask,
		       const struct autoparam_quality *quality);
int autoparam_set_string(struct autoparam_variable *variable, const char *text,
			 const struct autoparam_quality *quality);
/* Keeps the value. It serves arrays too. */
void autoparam_set_quality(struct autoparam_variable *variable,
			   const struct autoparam_quality *quality);

/* @quality may be NULL. -ENODATA, which is not logged, while the value is undefined. */
int autoparam_get_int32(struct autoparam_variable *variable, int32_t *value,
			struct autoparam_quality *quality);
int autoparam_get_int64(struct autoparam_variable *variable, int64_t *value,
			struct autoparam_quality *quality);
int autoparam_get_float64(struct autoparam_variable *variable, double *value,
			  struct autoparam_quality *quality);
int autoparam_get_bits(struct autoparam_variable *variable, uint32_t *value, uint32_t mask,
		       struct autoparam_quality *quality);
/* -EOVERFLOW if the text and its NUL do not fit in @size bytes. */
int autoparam_get_string(struct autoparam_variable *variable, char *text, size_t size,
			 struct autoparam_quality *quality);

/* Delivers each variable that was set and now differs in value, status or alarm. */
void autoparam_flush(struct autoparam_driver *driver);

/* Delivers a copy of @count elements of @type at once, changed or not. It is not cached. */
int autoparam_push_array(struct autoparam_variable *variable, enum autoparam_type type,
			 const void *elements, size_t count,
			 const struct autoparam_quality *quality);

/* Has the review callback judge each output record of @variable soon. */
void autoparam_review(struct autoparam_variable *variable);

/*
 * Both return an array that ends in NULL and that the caller frees: all variables in the order of
 * their creation, or those that have subscribers now. They do not take the driver's lock.
 */
struct autoparam_variable **autoparam_list(struct autoparam_driver *driver);
struct autoparam_variable **autoparam_list_subscribed(struct autoparam_driver *driver);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
