// SPDX-License-Identifier: MIT
#include "daemon/lcp/controller.h"

#include "daemon/lcp/handle.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#define PORT_ATTEMPTS 16
#define CONTROLLER_LOG_BURST 30

static void run_at(struct controller *controller, int64_t now_ns);

static void receive(struct controller *controller, enum lcp_channel channel, int fd)
{
	/* One byte more than any reply, so that an oversized one cannot be cut down to fit. */
	uint8_t datagram[LCP_MAX_DATAGRAM + 1];
	struct sockaddr_in sender = { 0 };
	socklen_t sender_size = sizeof(sender);
	ssize_t size = recvfrom(fd, datagram, sizeof(datagram), 0, (struct sockaddr *)&sender,
				&sender_size);
	struct endpoint from = endpoint_from_socket(&sender);
	int64_t now_ns;

	if (size < 0)
		return;
	if (memcmp(&from, &controller->configured.endpoint, sizeof(from))) {
		controller->session.counters.discarded++;
		return;
	}
	now_ns = monotonic_ns();
	lcp_session_receive(&controller->session, channel, datagram, size, now_ns);
	run_at(controller, now_ns);
}

static void on_datagram(evutil_socket_t fd, short events, void *context)
{
	struct controller *controller = context;
	const struct event *stream = controller->sockets[LCP_CHANNEL_STREAM];

	receive(controller,
		stream && event_get_fd(stream) == fd ? LCP_CHANNEL_STREAM : LCP_CHANNEL_MAIN, fd);
}

static void close_socket(struct controller *controller, enum lcp_channel channel)
{
	struct event *event = controller->sockets[channel];
	int fd;

	if (!event)
		return;
	fd = event_get_fd(event);
	event_free(event);
	close(fd);
	controller->sockets[channel] = NULL;
}

/*
 * Returns the port, or 0 with errno set. The socket is not connected: that needs a route, and
 * would tie it to the address that the host has now.
 */
static uint16_t open_socket(struct controller *controller, enum lcp_channel channel, uint16_t port)
{
	bool on_loopback = controller->configured.endpoint.address >> 24 == IN_LOOPBACKNET;
	struct sockaddr_in address = endpoint_to_socket(
		(struct endpoint){ on_loopback ? INADDR_LOOPBACK : INADDR_ANY, port });
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), cause;
	socklen_t size = sizeof(address);

	if (fd < 0)
		return 0;
	if (bind(fd, (struct sockaddr *)&address, size) ||
	    getsockname(fd, (struct sockaddr *)&address, &size)) {
		cause = errno;
		close(fd);
		errno = cause;
		return 0;
	}
	close_socket(controller, channel);
	controller->sockets[channel] = must(event_new(
		controller->fleet->base, fd, EV_READ | EV_PERSIST, on_datagram, controller));
	event_add(controller->sockets[channel], NULL);
	return ntohs(address.sin_port);
}

/* Stays clear of the ports that other controllers will come back to. */
static uint16_t open_new_socket(struct controller *controller, enum lcp_channel channel)
{
	uint16_t port = 0;

	for (int attempt = 0; attempt < PORT_ATTEMPTS; attempt++) {
		port = open_socket(controller, channel, 0);
		if (!port || isclr(controller->fleet->stored_ports, port))
			break;
	}
	if (!port)
		log_limited(&controller->event_log, LEVEL_ERROR,
			    "controller %s: cannot open a UDP socket: %m", controller->name);
	return port;
}

static void ensure_sockets(struct controller *controller)
{
	struct lcp_session *session = &controller->session;
	uint16_t port = session->memory->facts.port;

	if (!controller->sockets[LCP_CHANNEL_MAIN] && !session->needs_port &&
	    (!port || !open_socket(controller, LCP_CHANNEL_MAIN, port))) {
		if (port)
			log_warning(
				"controller %s: cannot use UDP port %u again (%m), so write access may take 10 s",
				controller->name, port);
		session->needs_port = true;
	}
	if (session->needs_port) {
		port = open_new_socket(controller, LCP_CHANNEL_MAIN);
		if (port)
			lcp_session_use_port(session, port);
	}
	if (!session->options.stream_ns)
		close_socket(controller, LCP_CHANNEL_STREAM);
	else if (!controller->sockets[LCP_CHANNEL_STREAM])
		open_new_socket(controller, LCP_CHANNEL_STREAM);
}

static void send_datagram(void *context, enum lcp_channel channel, const uint8_t *datagram,
			  size_t size)
{
	struct controller *controller = context;
	struct sockaddr_in address = endpoint_to_socket(controller->configured.endpoint);

	if (controller->sockets[channel] &&
	    sendto(event_get_fd(controller->sockets[channel]), datagram, size, 0,
		   (struct sockaddr *)&address, sizeof(address)) < 0 &&
	    controller->session.link != LCP_OFFLINE)
		log_limited(&controller->event_log, LEVEL_WARNING, "controller %s: cannot send: %m",
			    controller->name);
}

static void note_changes(void *context, uint32_t first, uint32_t last)
{
	struct controller *controller = context;

	controller->changed_first =
		controller->changed_last ? MIN(controller->changed_first, first) : first;
	controller->changed_last = MAX(controller->changed_last, last);
}

static void log_event(void *context, enum log_level level, const char *message)
{
	struct controller *controller = context;

	log_limited(level == LEVEL_DEBUG ? &controller->trace_log : &controller->event_log,
		    MIN(level, LEVEL_INFO), "controller %s: %s", controller->name, message);
}

static uint32_t random_number(void *context)
{
	return randombytes_random();
}

static const struct lcp_hooks hooks = {
	.send = send_datagram,
	.registers_changed = note_changes,
	.write_done = request_write_done,
	.transfer_done = request_transfer_done,
	.transfer_progress = request_transfer_progress,
	.log = log_event,
	.random = random_number,
};

struct regdev_controller_status controller_status(const struct controller *controller)
{
	const struct lcp_session *session = &controller->session;
	const struct lcp_facts *facts = &session->memory->facts;
	const struct lcp_counters *counters = &session->counters;
	bool refused = session->access == LCP_ACCESS_REFUSED;

	return (struct regdev_controller_status){
		.flags = lcp_session_flags(session),
		.resend = session->options.resend,
		.diag_flags = session->diag_flags,
		.restarts = facts->restarts,
		.up_since = facts->uptime.known ?
				    (facts->uptime.boot_ns + wall_clock_ns() - monotonic_ns()) /
					    SECOND_NS :
				    0,
		.writer_address = refused ? session->writer.address : 0,
		.writer_port = refused ? session->writer.port : 0,
		.packet_id = session->last_id,
		.stream_packet_id = session->stream.request.id,
		.sent = counters->sent[LCP_CHANNEL_MAIN],
		.received = counters->received[LCP_CHANNEL_MAIN],
		.stream_sent = counters->sent[LCP_CHANNEL_STREAM],
		.stream_received = counters->received[LCP_CHANNEL_STREAM],
		.timeouts = counters->timeouts,
		.discarded = counters->discarded,
		.round_trip_ns = session->round_trip_ns,
	};
}

static void run_at(struct controller *controller, int64_t now_ns)
{
	struct timeval delay;
	int64_t next_ns;

	ensure_sockets(controller);
	next_ns = lcp_session_run(&controller->session, now_ns);
	store_sync(controller->fleet->store, controller->entry);
	handles_publish(controller);
	delay = delay_timeval(next_ns - now_ns);
	evtimer_add(controller->timer, &delay);
}

void controller_run(struct controller *controller)
{
	run_at(controller, monotonic_ns());
}

static void on_timer(evutil_socket_t fd, short events, void *controller)
{
	controller_run(controller);
}

/* The file has the last word; where it is silent, clients have. */
static struct lcp_options options_in_force(const struct controller *controller)
{
	const struct lcp_facts *facts = &controller->entry->memory.facts;
	struct lcp_options options = controller->configured;

	if (!options.up_secs)
		options.up_secs = facts->up_secs;
	if (!options.resend)
		options.resend = facts->resend ? facts->resend : REGDEV_RESEND_AFTER_CTLR_RESTART;
	return options;
}

void controller_reconfigure(struct controller *controller)
{
	struct lcp_options options = options_in_force(controller);

	lcp_session_configure(&controller->session, &options);
	controller_run(controller);
}

struct controller *controller_create(struct fleet *fleet, const char *name,
				     const struct lcp_options *configured)
{
	struct controller *controller = must(calloc(1, sizeof(*controller)));
	struct lcp_options options;

	snprintf(controller->name, sizeof(controller->name), "%s", name);
	controller->fleet = fleet;
	controller->configured = *configured;
	controller->entry = store_find_or_add(fleet->store, configured->endpoint);
	controller->entry->user = controller;
	controller->timer = must(evtimer_new(fleet->base, on_timer, controller));
	controller->event_log = (struct log_limit){ .burst = CONTROLLER_LOG_BURST };
	controller->write_log = (struct log_limit){ .burst = 1000, .interval_ns = SECOND_NS / 20 };
	controller->trace_log = (struct log_limit){ .burst = 1000, .interval_ns = SECOND_NS / 100 };
	options = options_in_force(controller);
	lcp_session_init(&controller->session, &options, &controller->entry->memory, &hooks,
			 controller, monotonic_ns());
	controller_run(controller);
	return controller;
}

void controller_destroy(struct controller *controller)
{
	lcp_session_end(&controller->session);
	handles_dismiss(controller);
	controller->entry->user = NULL;
	store_sync(controller->fleet->store, controller->entry);
	close_socket(controller, LCP_CHANNEL_MAIN);
	close_socket(controller, LCP_CHANNEL_STREAM);
	event_free(controller->timer);
	free(controller);
}
