// SPDX-License-Identifier: MIT
/* The LCP service: its commands, status and metrics. */
#include "daemon/lcp/handle.h"
#include "daemon/text.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>

enum figure_kind {
	COUNTER,
	FLAG,
	REGISTERS_WITH_FLAG,
};

#define COUNT(member) COUNTER, offsetof(struct lcp_counters, member)

/* Each is a key of a controller's status, and the metric regdev_lcp_KEY, a counter with _total. */
static const struct figure {
	const char *key;
	enum figure_kind kind;
	size_t which; /* a counter's offset, or the flag */
	const char *help;
} figures[] = {
	{ "online", FLAG, REGDEV_CONTROLLER_ONLINE, "1 if the controller answers." },
	{ "write_access", FLAG, REGDEV_CONTROLLER_WRITE_ACCESS, "1 if the daemon may write." },
	{ "streaming", FLAG, REGDEV_CONTROLLER_STREAMING, "1 if readings come as a stream." },
	{ "rejected", REGISTERS_WITH_FLAG, REGDEV_REGISTER_REJECTED,
	  "Watched registers that cannot be read." },
	{ "altered", REGISTERS_WITH_FLAG, REGDEV_REGISTER_ALTERED,
	  "Watched registers that differ from their setting." },
	{ "sent", COUNT(sent[LCP_CHANNEL_MAIN]), "Datagrams sent." },
	{ "received", COUNT(received[LCP_CHANNEL_MAIN]), "Datagrams received." },
	{ "stream_received", COUNT(received[LCP_CHANNEL_STREAM]), "Streamed datagrams received." },
	{ "timeouts", COUNT(timeouts), "Requests that were never answered." },
	{ "discarded", COUNT(discarded), "Datagrams that were stale, foreign or malformed." },
	{ "writes_done", COUNT(writes_done), "Writes that were confirmed." },
	{ "writes_failed", COUNT(writes_failed), "Writes that were refused or not sent." },
	{ "writes_unknown", COUNT(writes_unknown), "Writes whose outcome is unknown." },
	{ "writes_dropped", COUNT(writes_dropped), "Writes of an earlier run that were given up." },
	{ "resent", COUNT(resent), "Settings sent again after a restart." },
	{ 0 },
};

static uint64_t value_of(const struct figure *figure, const struct lcp_session *session)
{
	if (figure->kind == COUNTER)
		return *(const uint64_t *)((const char *)&session->counters + figure->which);
	if (figure->kind == FLAG)
		return !!(lcp_session_flags(session) & figure->which);
	return lcp_count_registers(session, figure->which);
}

static json_t *describe_controller(const struct controller *controller)
{
	static const char *const links[] = { "connecting", "online", "offline" };
	const struct lcp_session *session = &controller->session;
	struct regdev_controller_status status = controller_status(controller);
	char address[ENDPOINT_TEXT_SIZE], writer[ENDPOINT_TEXT_SIZE];
	json_t *result = json_pack(
		"{ss ss ss sb sb ss? ss so? sI so? sI sI sI sI}", "name", controller->name,
		"address", endpoint_format(session->options.endpoint, address), "state",
		links[session->link], "configured", controller->in_file, "read_only",
		session->options.read_only, "writer",
		status.writer_port ? endpoint_format(session->writer, writer) : NULL, "resend",
		lcp_resend_names[status.resend], "up_secs",
		session->options.up_secs ? json_integer(session->options.up_secs) : NULL,
		"restarts", (json_int_t)status.restarts, "up_since",
		status.up_since ? json_integer(status.up_since) : NULL, "round_trip_ns",
		(json_int_t)status.round_trip_ns, "watched", (json_int_t)session->registers.count,
		"settings", (json_int_t)session->memory->settings.count, "waiting_writes",
		(json_int_t)session->write_count);

	for (const struct figure *figure = figures; figure->key; figure++) {
		uint64_t value = value_of(figure, session);

		json_object_set_new(result, figure->key,
				    figure->kind == FLAG ? json_boolean(value) :
							   json_integer(value));
	}
	return result;
}

static json_t *describe(void *self)
{
	struct fleet *fleet = self;
	const struct controller *controller;
	json_t *list = json_array();

	TAILQ_FOREACH(controller, &fleet->controllers, link)
		json_array_append_new(list, describe_controller(controller));
	return json_pack("{sb so so}", "available", fleet->store != NULL, "store_error",
			 text_to_json(fleet_store_error(fleet)), "controllers", list);
}

static void collect(void *self, struct metrics *metrics)
{
	struct fleet *fleet = self;
	const struct controller *each;
	char name[64];

	metrics_single(metrics, "regdev_lcp_store_failing", METRIC_GAUGE,
		       "1 if the store cannot be opened or written.",
		       fleet_store_error(fleet) != NULL);
	for (const struct figure *figure = figures; figure->key; figure++) {
		bool counts = figure->kind == COUNTER;

		snprintf(name, sizeof(name), "regdev_lcp_%s%s", figure->key,
			 counts ? "_total" : "");
		metrics_family(metrics, name, counts ? METRIC_COUNTER : METRIC_GAUGE, figure->help);
		TAILQ_FOREACH(each, &fleet->controllers, link)
			metrics_sample(metrics, value_of(figure, &each->session), "controller",
				       each->name, NULL);
	}
	metrics_family(metrics, "regdev_lcp_restarts_total", METRIC_COUNTER,
		       "Restarts of the controller.");
	TAILQ_FOREACH(each, &fleet->controllers, link)
		metrics_sample(metrics, each->entry->memory.facts.restarts, "controller",
			       each->name, NULL);
	metrics_family(metrics, "regdev_lcp_round_trip_seconds", METRIC_GAUGE,
		       "Smoothed time to a reply.");
	TAILQ_FOREACH(each, &fleet->controllers, link)
		metrics_sample(metrics, (double)each->session.round_trip_ns / SECOND_NS,
			       "controller", each->name, NULL);
}

static struct controller *named_controller(struct fleet *fleet, json_t *arguments,
					   struct regdev_error *error)
{
	const char *name = json_string_value(json_object_get(arguments, "name"));
	struct controller *controller = NULL;

	if (name)
		fleet_find(fleet, name, &controller, error);
	else
		regdev_fail(error, -EINVAL, "the command needs the controller's \"name\"");
	return controller;
}

static int run_status(void *fleet, const struct caller *caller, json_t *arguments, json_t **result,
		      struct regdev_error *error)
{
	const struct controller *controller = named_controller(fleet, arguments, error);

	if (!controller)
		return error->code;
	*result = describe_controller(controller);
	return 0;
}

static int run_remove(void *fleet, const struct caller *caller, json_t *arguments, json_t **result,
		      struct regdev_error *error)
{
	struct controller *controller = named_controller(fleet, arguments, error);

	if (!controller)
		return error->code;
	if (controller->in_file)
		return regdev_fail(
			error, -EPERM,
			"controller %s is in regdevd's configuration; remove it there and reload",
			controller->name);
	if (!LIST_EMPTY(&controller->handles))
		return regdev_fail(error, -EBUSY, "controller %s is in use by %s; stop that first",
				   controller->name,
				   peer_caller(LIST_FIRST(&controller->handles)->peer)->text);
	log_info("controller %s: %s asks for its removal", controller->name, caller->text);
	fleet_remove(fleet, controller);
	return 0;
}

static int start(const struct service_host *host, const struct config *config, void **self,
		 struct regdev_error *error)
{
	struct fleet *fleet;
	int result;

	if (sodium_init() < 0)
		return regdev_fail(error, -EIO, "libsodium cannot start");
	fleet = must(calloc(1, sizeof(*fleet)));
	result = fleet_open(fleet, host->base, host->state_folder, error);
	if (result && !host->keeps_time) {
		free(fleet);
		return result;
	}
	if (result)
		log_error("%s", fleet_store_error(fleet));
	fleet_apply_config(fleet, config);
	*self = fleet;
	return 0;
}

static int reload(void *fleet, const struct config *config, struct regdev_error *error)
{
	fleet_apply_config(fleet, config);
	return 0;
}

static void stop(void *fleet)
{
	fleet_close(fleet);
	free(fleet);
}

static const struct command commands[] = {
	{ "lcp.status", run_status },
	{ "lcp.remove", run_remove },
	{ 0 },
};

const struct service lcp_service = {
	.name = "lcp",
	.schema = &lcp_schema,
	.check = lcp_check_config,
	.start = start,
	.reload = reload,
	.stop = stop,
	.commands = commands,
	.status = describe,
	.metrics = collect,
	.stream = &lcp_stream_handler,
};
