/* SPDX-License-Identifier: MIT */
/* A controller's named parameters, as an autoparam driver. Its lock guards all of this. */
#ifndef IOC_LCP_PORT_H
#define IOC_LCP_PORT_H

#include <stdatomic.h>
#include <sys/queue.h>

#include <autoparam.h>

#include "connection.h"
#include "definition.h"

#define REGISTER_GROUPS 3
#define DIAG_PARAMETERS 0x1000 /* logs each parameter as it is created */

struct parameter;
struct builtin;

/* A scalar of any type; a double holds each 32-bit integer exactly. */
struct reading {
	bool defined;
	double number;
	struct autoparam_quality quality;
};

#define NO_READING_YET \
	((struct reading){ .quality = { .status = AUTOPARAM_ERROR, .alarm = epicsAlarmUDF } })
#define OFFLINE_QUALITY \
	((struct autoparam_quality){ .status = AUTOPARAM_DISCONNECTED, .message = "offline" })

/* What differs between a register, a built-in value and one that only the IOC has. */
struct scalar_kind {
	struct reading (*read)(struct parameter *parameter);
	enum autoparam_status (*write)(struct autoparam_request *request, double number,
				       uint32_t mask);
};

struct parameter {
	struct port *port;
	SLIST_ENTRY(parameter) next;
	struct parameter_traits traits;
	struct autoparam_variable *variable; /* NULL while no record has it */
	const struct scalar_kind *kind;
	int last_result;

	const struct builtin *builtin;
	bool was_valid; /* a register has had a reading */
	struct reading local; /* of a parameter that only the IOC has */

	/* Of an array. */
	struct parameter *read_status;
	struct parameter *write_status;
	void *contents;
	struct autoparam_quality contents_quality;
	bool writing;

	char name[];
};

struct register_group {
	struct parameter **by_index;
	size_t size;
};

struct port {
	struct ioc_controller controller;
	struct autoparam_driver *driver;
	STAILQ_ENTRY(port) next;
	SLIST_HEAD(, parameter) scalars; /* those that are not registers */
	SLIST_HEAD(, parameter) arrays;
	struct register_group groups[REGISTER_GROUPS];
	bool in_doubt; /* a register was found without a valid value */
	bool watching; /* the daemon knows the registers */
	atomic_bool started; /* all records are bound, and callbacks take effect */
	struct regdev_controller_status status;
	uint32_t diag_flags;
};

/* port.c */
struct port *port_create(const char *name, const struct regdev_controller_options *target);
struct port *port_find(const char *name);
void port_print_names(void);
void port_watch(struct port *port);

/* parameters.c */
struct parameter *parameter_find(struct port *port, const char *name);
struct parameter *parameter_at(struct port *port, uint32_t address);
void parameters_configure(struct autoparam_config *config);

/* scalars.c */
void scalars_register(struct autoparam_driver *driver);
void scalar_publish(struct parameter *parameter);
enum autoparam_status refuse_put(struct autoparam_request *request, const char *reason);
enum autoparam_status status_of_outcome(struct autoparam_request *request, int result,
					const char *message);

/* registers.c */
extern const struct scalar_kind register_kind;
bool register_setting(struct parameter *parameter, uint32_t mask, double *number);
void register_review(struct autoparam_setpoint *setpoint);
void registers_defer_writes(bool defer);

/* builtins.c */
extern const struct scalar_kind builtin_kind, local_kind;
const struct builtin *builtin_find(const char *name, struct parameter_traits *traits);
void builtin_publish_text(struct parameter *parameter);
int port_set_diag_flags(struct port *port, uint32_t flags);

/* arrays.c */
void arrays_register(struct autoparam_driver *driver);
void array_watch(struct parameter *array);

#endif
