// SPDX-License-Identifier: MIT
/*
 * Bytes from a client, through the daemon's server into the LCP service. Each input gets a service
 * of its own: so one input reproduces a failure, and leaves nothing behind to set off a leak scan.
 */
#include "daemon/lcp/database.h"
#include "daemon/lcp/handle.h"
#include "daemon/worker.h"

#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_INPUT 65536 /* what a socket takes without waiting */

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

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

int getsockname(int fd, __SOCKADDR_ARG address, socklen_t *length)
{
	struct sockaddr_in *bound;

	memcpy(&bound, &address, sizeof(address));
	bound->sin_port = htons(fd);
	return 0;
}

/* The log composes its lines, but finds no reader. */
int poll(struct pollfd *descriptors, nfds_t count, int timeout_ms)
{
	return 0;
}

/* These stand in for database.c and worker.c, since a file and a thread cost more than an input. */
int database_open(const char *path, struct database **database, struct regdev_error *error)
{
	return 0;
}

void database_close(struct database *database)
{
}

int database_load(struct database *database, const struct host_clock *clock,
		  struct lcp_memory *(*found)(void *context, struct endpoint endpoint),
		  void *context, struct regdev_error *error)
{
	return 0;
}

int database_save(struct database *database, const struct host_clock *clock,
		  const struct lcp_memory *memories, size_t count, struct regdev_error *error)
{
	return 0;
}

struct worker {
	worker_fn *work, *finished;
	void *context;
};

struct worker *worker_create(struct event_base *base, worker_fn *work, worker_fn *finished,
			     void *context)
{
	static struct worker worker;

	worker = (struct worker){ work, finished, context };
	return &worker;
}

bool worker_is_busy(const struct worker *worker)
{
	return false;
}

void worker_start(struct worker *worker)
{
	worker->work(worker->context);
	worker->finished(worker->context);
}

void worker_destroy(struct worker *worker)
{
}

static int call(void *fleet, const char *name, const struct caller *caller, json_t *arguments,
		json_t **result, struct regdev_error *error)
{
	for (const struct command *command = lcp_service.commands; command->name; command++)
		if (!strcmp(name, command->name))
			return command->run(fleet, caller, arguments, result, error);
	*result = lcp_service.status(fleet);
	return 0;
}

static struct fleet *start_service(const struct service_host *host)
{
	const struct config_schema *const schemas[] = { &lcp_schema, NULL };
	static struct config *config;
	struct regdev_error error;
	struct fleet *fleet;
	void *self;

	if ((!config && config_parse("", "", 0, schemas, &config, &error)) ||
	    lcp_service.start(host, config, &self, &error))
		abort();
	fleet = self;
	/* Close to its limits, so that inputs reach them, and none spends its time on megabytes. */
	fleet->transfer_bytes = MAX_TRANSFER_BYTES - 65536;
	fleet->watched = MAX_WATCHED_IN_ALL - 1024;
	return fleet;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct service_host host = { .state_folder = "" };
	static char answer[65536];
	struct server *server;
	struct fleet *fleet;
	int ends[2];

	if (!host.base) {
		host.base = event_base_new();
		log_set_level(LEVEL_DEBUG);
		signal(SIGPIPE, SIG_IGN);
	}
	if (size > MAX_INPUT)
		return 0;
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends))
		abort();
	fleet = start_service(&host);
	server = server_create(host.base,
			       &(struct server_handlers){ call, fleet, lcp_service.stream, fleet });
	server_adopt(server, ends[0]);
	send(ends[1], data, size, 0);
	shutdown(ends[1], SHUT_WR);
	while (server_client_count(server)) {
		event_base_loop(host.base, EVLOOP_ONCE | EVLOOP_NONBLOCK);
		recv(ends[1], answer, sizeof(answer), 0);
	}
	close(ends[1]);
	server_destroy(server);
	if (fleet->watched != MAX_WATCHED_IN_ALL - 1024)
		abort();
	lcp_service.stop(fleet);
	return 0;
}
