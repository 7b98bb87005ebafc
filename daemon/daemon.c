// SPDX-License-Identifier: MIT
/* Starts, reloads and stops the services, and routes commands to them. */
#include "daemon/daemon.h"

#include "daemon/places.h"
#include "daemon/services.h"
#include "daemon/supervisor.h"
#include "daemon/text.h"
#include "daemon/worker.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const int handled_signals[] = { SIGTERM, SIGINT, SIGHUP };
#define SIGNAL_COUNT (sizeof(handled_signals) / sizeof(handled_signals[0]))

/* The file is read on a thread, since the disk and the resolver can both be slow. */
struct reload {
	struct worker *reader;
	struct config *config;
	struct regdev_error error;
	int result;
	bool again;
	unsigned int count; /* finished ones, good or bad */
	struct regdev_error last_error;
};

struct daemon {
	const char *config_path;
	struct config *config;
	struct daemon_options options;
	struct service_host host;
	int state_fd;
	int64_t started_ns;
	void *selves[MAX_SERVICES];
	size_t running; /* how many services */
	struct server *server;
	struct client_socket *socket;
	struct metrics_server *metrics;
	struct event *signals[SIGNAL_COUNT];
	struct event *watchdog;
	struct reload reload;
};

static json_t *describe(const struct daemon *daemon)
{
	const struct regdev_error *failure = &daemon->reload.last_error;
	json_t *status =
		json_pack("{ss si si sI so si so so}", "version", REGDEV_VERSION, "protocol",
			  PROTOCOL_VERSION, "pid", getpid(), "uptime_s",
			  (json_int_t)((monotonic_ns() - daemon->started_ns) / SECOND_NS), "config",
			  text_to_json(daemon->config_path), "reloads", daemon->reload.count,
			  "reload_error", text_to_json(failure->code ? failure->message : NULL),
			  "clients", server_describe_clients(daemon->server));

	for (size_t i = 0; i < daemon->running; i++)
		if (services[i]->status)
			json_object_set_new(status, services[i]->name,
					    services[i]->status(daemon->selves[i]));
	return status;
}

static int route_command(void *context, const char *name, const struct caller *caller,
			 json_t *arguments, json_t **result, struct regdev_error *error)
{
	struct daemon *daemon = context;

	if (!strcmp(name, "status")) {
		*result = describe(daemon);
		return 0;
	}
	for (size_t i = 0; i < daemon->running; i++)
		for (const struct command *command = services[i]->commands;
		     command && command->name; command++)
			if (!strcmp(name, command->name))
				return command->run(daemon->selves[i], caller, arguments, result,
						    error);
	return regdev_fail(error, -EOPNOTSUPP, "regdevd %s has no command '%.60s'", REGDEV_VERSION,
			   name);
}

static void collect_metrics(void *context, struct metrics *metrics)
{
	struct daemon *daemon = context;

	metrics_family(metrics, "regdev_build_info", METRIC_GAUGE, "The daemon's version.");
	metrics_sample(metrics, 1, "version", REGDEV_VERSION, NULL);
	metrics_single(metrics, "regdev_uptime_seconds", METRIC_GAUGE,
		       "Time since the daemon started.",
		       (double)(monotonic_ns() - daemon->started_ns) / SECOND_NS);
	metrics_single(metrics, "regdev_clients", METRIC_GAUGE, "Connected clients.",
		       (double)server_client_count(daemon->server));
	metrics_single(metrics, "regdev_reload_failed", METRIC_GAUGE,
		       "1 if the last reload failed.", daemon->reload.last_error.code != 0);
	for (size_t i = 0; i < daemon->running; i++)
		if (services[i]->metrics)
			services[i]->metrics(daemon->selves[i], metrics);
}

/* The old server goes first, because the new one may want its port on another address. */
static int serve_metrics(struct daemon *daemon, struct endpoint endpoint,
			 struct regdev_error *error)
{
	metrics_close(daemon->metrics);
	daemon->metrics = NULL;
	if (!endpoint.port)
		return 0;
	return metrics_listen(daemon->host.base, endpoint, collect_metrics, daemon,
			      &daemon->metrics, error);
}

static int reload_service(struct daemon *daemon, size_t index, const struct config *config,
			  struct regdev_error *error)
{
	return services[index]->reload ?
		       services[index]->reload(daemon->selves[index], config, error) :
		       0;
}

/* Last to first: the controllers, which cannot refuse, are touched only if all else went well. */
static int reload_services(struct daemon *daemon, const struct config *config,
			   struct regdev_error *error)
{
	for (size_t i = daemon->running; i--;) {
		struct regdev_error undo;
		int result = reload_service(daemon, i, config, error);

		if (!result)
			continue;
		while (++i < daemon->running)
			if (reload_service(daemon, i, daemon->config, &undo))
				log_error("cannot return to the old configuration: %s",
					  undo.message);
		return result;
	}
	return 0;
}

static int apply_config(struct daemon *daemon, const struct config *config,
			struct regdev_error *error)
{
	struct daemon_options options, *old = &daemon->options;
	int result = services_check_config(config, error);
	bool metrics_moved;

	if (result)
		return result;
	daemon_options_from(config, &options);
	if (strcmp(options.state, old->state) != 0 ||
	    strcmp(options.socket_group, old->socket_group) != 0)
		return regdev_fail(
			error, -EINVAL,
			"%s: 'state' and 'socket_group' change only with a restart of the daemon",
			daemon->config_path);
	metrics_moved = memcmp(&options.metrics, &old->metrics, sizeof(options.metrics)) != 0;
	if (metrics_moved)
		result = serve_metrics(daemon, options.metrics, error);
	if (!result)
		result = reload_services(daemon, config, error);
	if (result && metrics_moved)
		serve_metrics(daemon, old->metrics, NULL);
	if (!result) {
		*old = options;
		log_set_level(options.log_level);
	}
	return result;
}

static void read_config(void *context)
{
	struct daemon *daemon = context;
	struct reload *reload = &daemon->reload;

	reload->result = services_load_config(daemon->config_path, &reload->config, &reload->error);
}

static void start_reload(struct daemon *daemon)
{
	daemon->reload.again = worker_is_busy(daemon->reload.reader);
	if (daemon->reload.again)
		return;
	supervisor_reloading();
	worker_start(daemon->reload.reader);
}

static void finish_reload(void *context)
{
	struct daemon *daemon = context;
	struct reload *reload = &daemon->reload;

	if (reload->result || apply_config(daemon, reload->config, &reload->error)) {
		log_error("reload failed, so the running configuration stays: %s",
			  reload->error.message);
		reload->last_error = reload->error;
		config_free(reload->config);
	} else {
		log_info("reloaded %s", daemon->config_path);
		reload->last_error.code = 0;
		config_free(daemon->config);
		daemon->config = reload->config;
	}
	reload->config = NULL;
	reload->count++;
	supervisor_ready(reload->last_error.code ? reload->last_error.message : "running");
	if (reload->again)
		start_reload(daemon);
}

static void on_signal(evutil_socket_t number, short events, void *context)
{
	struct daemon *daemon = context;

	if (number == SIGHUP)
		start_reload(daemon);
	else
		event_base_loopbreak(daemon->host.base);
}

static int start_services(struct daemon *daemon, struct regdev_error *error)
{
	struct server_handlers handlers = { .call = route_command, .context = daemon };

	for (size_t i = 0; services[i]; i++) {
		int result = services[i]->start(&daemon->host, daemon->config, &daemon->selves[i],
						error);

		if (result)
			return result;
		daemon->running++;
		if (services[i]->stream) {
			handlers.stream = services[i]->stream;
			handlers.stream_self = daemon->selves[i];
		}
	}
	daemon->server = server_create(daemon->host.base, &handlers);
	return 0;
}

static int start(struct daemon *daemon, struct regdev_error *error)
{
	struct event_base *base = daemon->host.base;
	const char *socket_path = regdev_socket_path();
	int result;

	for (size_t i = 0; i < SIGNAL_COUNT; i++) {
		daemon->signals[i] =
			must(evsignal_new(base, handled_signals[i], on_signal, daemon));
		event_add(daemon->signals[i], NULL);
	}
	daemon->reload.reader = worker_create(base, read_config, finish_reload, daemon);
	daemon->state_fd = state_folder_claim(daemon->options.state, error);
	if (daemon->state_fd < 0)
		return daemon->state_fd;
	/* All that can be taken comes first, so that a second daemon never touches the hardware. */
	result = client_socket_open(base, socket_path, daemon->options.socket_group,
				    &daemon->server, &daemon->socket, error);
	if (!result)
		result = serve_metrics(daemon, daemon->options.metrics, error);
	if (!result)
		result = start_services(daemon, error);
	if (result)
		return result;
	daemon->watchdog = supervisor_start_watchdog(base);
	log_info("regdevd %s is ready on %s", REGDEV_VERSION, socket_path);
	supervisor_ready("running");
	return 0;
}

static void stop(struct daemon *daemon)
{
	client_socket_close(daemon->socket);
	server_destroy(daemon->server);
	metrics_close(daemon->metrics);
	while (daemon->running--)
		services[daemon->running]->stop(daemon->selves[daemon->running]);
	worker_destroy(daemon->reload.reader);
	config_free(daemon->reload.config);
	config_free(daemon->config);
	if (daemon->watchdog)
		event_free(daemon->watchdog);
	for (size_t i = 0; i < SIGNAL_COUNT; i++)
		event_free(daemon->signals[i]);
	if (daemon->state_fd >= 0)
		close(daemon->state_fd);
	event_base_free(daemon->host.base);
}

int daemon_run(const char *config_path, struct config *config, struct regdev_error *error)
{
	struct daemon daemon = { .config_path = config_path,
				 .config = config,
				 .started_ns = monotonic_ns() };
	int result;

	daemon_options_from(config, &daemon.options);
	log_set_level(daemon.options.log_level);
	daemon.host.base = must(event_base_new());
	daemon.host.state_folder = daemon.options.state;
	daemon.host.keeps_time = config_first(config, time_service.schema);
	result = start(&daemon, error);
	if (!result) {
		if (event_base_dispatch(daemon.host.base) < 0)
			result = regdev_fail(error, -EIO, "the event loop failed: %m");
		log_info("stopping");
		supervisor_stopping();
	}
	stop(&daemon);
	return result;
}
