/* SPDX-License-Identifier: MIT */
/* The daemon's services, and the configuration that covers them all. */
#ifndef DAEMON_SERVICES_H
#define DAEMON_SERVICES_H

#include "daemon/log.h"
#include "daemon/service.h"

#include <limits.h>

#define MAX_SERVICES 4

/* The section [daemon]. */
struct daemon_options {
	char state[PATH_MAX];
	char socket_group[CONFIG_NAME_SIZE];
	enum log_level log_level;
	struct endpoint metrics; /* port 0: off */
};

/* In the order of starting; ends with NULL. */
extern const struct service *const services[MAX_SERVICES + 1];

/* Those of [daemon] and of each service; ends with NULL. */
void services_list_schemas(const struct config_schema *schemas[MAX_SERVICES + 2]);
int services_load_config(const char *path, struct config **config, struct regdev_error *error);
int services_check_config(const struct config *config, struct regdev_error *error);
void daemon_options_from(const struct config *config, struct daemon_options *options);

#endif
