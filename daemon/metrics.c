// SPDX-License-Identifier: MIT
#include "daemon/metrics.h"

#include "daemon/listener.h"
#include "daemon/log.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/http.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>

#define MAX_HEADER_BYTES 8192
#define IDLE_SECONDS 10

struct metrics {
	struct evbuffer *text;
	const char *family;
};

struct metrics_server {
	struct evhttp *http;
	struct evconnlistener *listener;
	metrics_collect_fn *collect;
	void *context;
};

void metrics_family(struct metrics *metrics, const char *name, enum metric_type type,
		    const char *help)
{
	metrics->family = name;
	evbuffer_add_printf(metrics->text, "# HELP %s %s\n# TYPE %s %s\n", name, help, name,
			    type == METRIC_COUNTER ? "counter" : "gauge");
}

static void add_escaped(struct evbuffer *out, const char *text)
{
	for (; *text; text++) {
		if (*text == '\\' || *text == '"' || *text == '\n')
			evbuffer_add(out, "\\", 1);
		evbuffer_add(out, *text == '\n' ? "n" : text, 1);
	}
}

void metrics_sample(struct metrics *metrics, double value, ...)
{
	bool labelled = false;
	const char *label;
	va_list labels;

	evbuffer_add_printf(metrics->text, "%s", metrics->family);
	va_start(labels, value);
	while ((label = va_arg(labels, const char *))) {
		evbuffer_add_printf(metrics->text, "%c%s=\"", labelled ? ',' : '{', label);
		add_escaped(metrics->text, va_arg(labels, const char *));
		evbuffer_add(metrics->text, "\"", 1);
		labelled = true;
	}
	va_end(labels);
	if (labelled)
		evbuffer_add(metrics->text, "}", 1);
	if (isfinite(value))
		evbuffer_add_printf(metrics->text, " %.15g\n", value);
	else
		evbuffer_add_printf(metrics->text, " %s\n",
				    isnan(value) ? "NaN" : (value > 0 ? "+Inf" : "-Inf"));
}

void metrics_single(struct metrics *metrics, const char *name, enum metric_type type,
		    const char *help, double value)
{
	metrics_family(metrics, name, type, help);
	metrics_sample(metrics, value, NULL);
}

static void on_request(struct evhttp_request *request, void *context)
{
	struct metrics_server *server = context;
	struct metrics metrics = { .text = evhttp_request_get_output_buffer(request) };

	server->collect(server->context, &metrics);
	evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
			  "text/plain; version=0.0.4; charset=utf-8");
	evhttp_send_reply(request, HTTP_OK, "OK", NULL);
}

int metrics_listen(struct event_base *base, struct endpoint endpoint, metrics_collect_fn *collect,
		   void *context, struct metrics_server **server, struct regdev_error *error)
{
	struct sockaddr_in address = endpoint_to_socket(endpoint);
	struct evconnlistener *listener =
		listener_open(base, &address, sizeof(address), NULL, NULL);
	struct metrics_server *created;
	char text[ENDPOINT_TEXT_SIZE];
	int cause = errno;

	if (!listener) {
		endpoint_format(endpoint, text);
		errno = cause;
		return regdev_fail(
			error, -cause,
			"cannot serve metrics on %s: %m; change 'metrics' under [daemon]", text);
	}
	created = must(malloc(sizeof(*created)));
	*created = (struct metrics_server){ must(evhttp_new(base)), listener, collect, context };
	evhttp_set_allowed_methods(created->http, EVHTTP_REQ_GET);
	evhttp_set_max_headers_size(created->http, MAX_HEADER_BYTES);
	evhttp_set_max_body_size(created->http, 0);
	evhttp_set_timeout(created->http, IDLE_SECONDS);
	evhttp_set_cb(created->http, "/metrics", on_request, created);
	must(evhttp_bind_listener(created->http, listener));
	*server = created;
	return 0;
}

void metrics_close(struct metrics_server *server)
{
	if (!server)
		return;
	listener_forget(server->listener);
	evhttp_free(server->http);
	free(server);
}
