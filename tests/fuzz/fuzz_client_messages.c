// SPDX-License-Identifier: MIT
/* Bytes from a client, through the daemon's server into the LCP service. */
#include "daemon/lcp/handle.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_INPUT 65536 /* what a socket takes without waiting */
#define INPUTS_PER_STORE 500

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static char folder[] = "fuzz-store-XXXXXX";
static struct service_host host = { .state_folder = folder };
static struct server *server;
static void *fleet;

/* The input names controllers by address, so no datagram may leave. */
ssize_t sendto(int fd, const void *bytes, size_t size, int flags, __CONST_SOCKADDR_ARG address,
	       socklen_t length)
{
	return (ssize_t)size;
}

/* Nor may a port be opened for them. */
int bind(int fd, __CONST_SOCKADDR_ARG address, socklen_t length)
{
	return 0;
}

static int call(void *context, const char *name, const struct caller *caller, json_t *arguments,
		json_t **result, struct regdev_error *error)
{
	for (const struct command *command = lcp_service.commands; command->name; command++)
		if (!strcmp(name, command->name))
			return command->run(fleet, caller, arguments, result, error);
	*result = lcp_service.status(fleet);
	return 0;
}

static void stop(void)
{
	char path[sizeof(folder) + sizeof(STORE_FILE)];

	server_destroy(server);
	lcp_service.stop(fleet);
	snprintf(path, sizeof(path), "%s/%s", folder, STORE_FILE);
	unlink(path);
}

static void clean_up(void)
{
	stop();
	rmdir(folder);
}

static void start(void)
{
	const struct config_schema *const schemas[] = { &lcp_schema, NULL };
	struct config *config;

	if (config_parse("", "", 0, schemas, &config, NULL) ||
	    lcp_service.start(&host, config, &fleet, NULL))
		abort();
	config_free(config);
	/* Close to its limits, so that inputs reach them, and none spends its time on megabytes. */
	((struct fleet *)fleet)->transfer_bytes = MAX_TRANSFER_BYTES - 65536;
	((struct fleet *)fleet)->watched = MAX_WATCHED_IN_ALL - 1024;
	server = server_create(host.base,
			       &(struct server_handlers){ call, NULL, lcp_service.stream, fleet });
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static unsigned int inputs;
	char answer[65536];
	int ends[2];

	if (!host.base) {
		host.base = event_base_new();
		log_set_level(LEVEL_ERROR);
		signal(SIGPIPE, SIG_IGN);
		if (!mkdtemp(folder) || atexit(clean_up))
			abort();
		start();
	} else if (++inputs % INPUTS_PER_STORE == 0) {
		stop();
		start();
	}
	if (size > MAX_INPUT || socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends))
		return 0;
	server_adopt(server, ends[0]);
	send(ends[1], data, size, 0);
	shutdown(ends[1], SHUT_WR);
	while (server_client_count(server)) {
		event_base_loop(host.base, EVLOOP_ONCE | EVLOOP_NONBLOCK);
		recv(ends[1], answer, sizeof(answer), 0);
	}
	close(ends[1]);
	return 0;
}
