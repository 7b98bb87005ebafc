// SPDX-License-Identifier: MIT
#include "daemon/services.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

const struct service *const services[MAX_SERVICES + 1] = { &lcp_service, &time_service };

static int parse_metrics(const char *text, void *field, struct regdev_error *error)
{
	char on_loopback[32];

	if (!strcasecmp(text, "off") || !strcasecmp(text, "no") || !strcasecmp(text, "false"))
		return 0;
	if (strchr(text + 1, ':'))
		return endpoint_parse(text, field, error);
	snprintf(on_loopback, sizeof(on_loopback), "127.0.0.1:%.20s", text + (*text == ':'));
	if (endpoint_parse(on_loopback, field, NULL))
		return regdev_fail(error, -EINVAL,
				   "write a port from 1 to 65535, host:port, or off");
	return 0;
}

#define FIELD(member) CONFIG_FIELD(struct daemon_options, member)

static const char *const log_levels[] = { "error", "warning", "info", "debug", NULL };

static const struct config_key daemon_keys[] = {
	{ "state", CONFIG_TEXT, FIELD(state), .fallback = "/var/lib/regdev" },
	{ "socket_group", CONFIG_TEXT, FIELD(socket_group) },
	{ "log_level", CONFIG_CHOICE, FIELD(log_level), .fallback = "info", .choices = log_levels },
	{ "metrics", CONFIG_CUSTOM, FIELD(metrics), .parse = parse_metrics },
	{ 0 },
};

static const struct config_schema daemon_schema = {
	.kind = "daemon",
	.size = sizeof(struct daemon_options),
	.keys = daemon_keys,
};

void services_list_schemas(const struct config_schema *schemas[MAX_SERVICES + 2])
{
	*schemas++ = &daemon_schema;
	for (size_t i = 0; services[i]; i++)
		*schemas++ = services[i]->schema;
	*schemas = NULL;
}

int services_load_config(const char *path, struct config **config, struct regdev_error *error)
{
	const struct config_schema *schemas[MAX_SERVICES + 2];

	services_list_schemas(schemas);
	return config_load(path, schemas, config, error);
}

int services_check_config(const struct config *config, struct regdev_error *error)
{
	int result = 0;

	for (size_t i = 0; services[i] && !result; i++)
		if (services[i]->check)
			result = services[i]->check(config, error);
	return result;
}

void daemon_options_from(const struct config *config, struct daemon_options *options)
{
	const struct config_section *section = config_first(config, &daemon_schema);

	if (section)
		*options = *(const struct daemon_options *)section->values;
	else
		config_defaults(&daemon_schema, options);
}
