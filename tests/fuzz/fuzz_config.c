// SPDX-License-Identifier: MIT
/* The configuration file, with the keys and checks of every service. */
#include "daemon/services.h"

#include <netdb.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Random host names must not reach a name server. */
int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
		struct addrinfo **found)
{
	return EAI_NONAME;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const struct config_schema *schemas[MAX_SERVICES + 2];
	struct regdev_error error = { 0 };
	struct config *config = NULL;

	services_list_schemas(schemas);
	if (config_parse("file", data, size, schemas, &config, &error) ||
	    services_check_config(config, &error))
		if (strncmp(error.message, "file:", 5) || strchr(error.message, '\n'))
			abort();
	config_free(config);
	return 0;
}
