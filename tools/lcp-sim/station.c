// SPDX-License-Identifier: MIT
#include "tools/lcp-sim/station.h"

#include "lib/common/clock.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_ACTIONS 10000

struct late_reply {
	struct station *station;
	struct endpoint to;
	size_t size;
	uint8_t bytes[];
};

static bool by_chance(struct station *station, double chance)
{
	return chance > 0 && erand48(station->random) < chance;
}

static int copies_that_arrive(struct station *station)
{
	if (by_chance(station, station->faults.loss))
		return 0;
	return 1 + by_chance(station, station->faults.duplication);
}

static void send_now(struct station *station, struct endpoint to, const uint8_t *bytes, size_t size)
{
	struct sockaddr_in address = endpoint_to_socket(to);

	sendto(event_get_fd(station->socket), bytes, size, 0, (struct sockaddr *)&address,
	       sizeof(address));
}

static void on_due(evutil_socket_t fd, short events, void *context)
{
	struct late_reply *reply = context;

	send_now(reply->station, reply->to, reply->bytes, reply->size);
	free(reply);
}

static void send_reply(struct station *station, struct endpoint to, const uint8_t *bytes,
		       size_t size, int64_t work_ns)
{
	const struct faults *faults = &station->faults;

	for (int copies = copies_that_arrive(station); copies; copies--) {
		int64_t delay_ns = work_ns + faults->delay_ns +
				   (int64_t)(erand48(station->random) * (double)faults->jitter_ns);
		struct timeval delay = delay_timeval(delay_ns);
		struct late_reply *reply = delay_ns ? malloc(sizeof(*reply) + size) : NULL;

		if (!reply) {
			send_now(station, to, bytes, size);
			continue;
		}
		*reply = (struct late_reply){ station, to, size };
		memcpy(reply->bytes, bytes, size);
		if (event_base_once(event_get_base(station->socket), -1, EV_TIMEOUT, on_due, reply,
				    &delay))
			free(reply);
	}
}

static const struct fault *strike(struct station *station, uint32_t command, enum fault_kind kind)
{
	struct fault *fault =
		&station->faults.by_command[command < DEVICE_COMMANDS ? command : 0][kind];

	if (!fault->remaining)
		return NULL;
	fault->remaining--;
	return fault;
}

static void answer(struct station *station, struct endpoint from, const uint8_t *request,
		   size_t size)
{
	uint32_t command = size >= 8 ? device_word(request, 1) : 0;
	int64_t now_ns = monotonic_ns();
	const struct fault *fault;
	uint8_t reply[STATION_MAX_REPLY];
	size_t length;

	if (station->faults.silent || now_ns < station->device.boot_ns ||
	    strike(station, command, FAULT_IGNORE))
		return;
	fault = strike(station, command, FAULT_STATUS);
	length = device_handle(&station->device, from, request, size, fault ? fault->argument : 0,
			       now_ns, reply);
	if (!length || strike(station, command, FAULT_MUTE))
		return;
	fault = strike(station, command, FAULT_RESIZE);
	if (fault) {
		memset(reply + length, 0, sizeof(reply) - length);
		length = fault->argument;
	}
	send_reply(station, from, reply, length,
		   command == DEVICE_ERASE ? station->faults.erase_ns : 0);
}

static void on_stream_due(evutil_socket_t fd, short events, void *context)
{
	struct station *station = context;

	if (!station->faults.no_stream)
		answer(station, station->stream_client, station->stream_request,
		       sizeof(station->stream_request));
}

static void note_stream(struct station *station, struct endpoint from, const uint8_t *request,
			size_t size)
{
	struct timeval interval;

	if (size != sizeof(station->stream_request) || device_word(request, 1) != DEVICE_READ ||
	    !device_word(request, 4) || !station->device.may_stream)
		return;
	station->stream_client = from;
	memcpy(station->stream_request, request, size);
	interval = delay_timeval(device_word(request, 4) * MILLISECOND_NS);
	event_add(station->stream_timer, &interval);
}

static void on_request(evutil_socket_t fd, short events, void *context)
{
	struct station *station = context;
	uint8_t request[DEVICE_MAX_DATAGRAM + 1];
	struct sockaddr_in sender = { 0 };
	socklen_t sender_size = sizeof(sender);
	ssize_t size =
		recvfrom(fd, request, sizeof(request), 0, (struct sockaddr *)&sender, &sender_size);

	if (size < 0)
		return;
	station->datagrams++;
	for (int copies = copies_that_arrive(station); copies; copies--) {
		answer(station, endpoint_from_socket(&sender), request, size);
		note_stream(station, endpoint_from_socket(&sender), request, size);
	}
}

static void on_acted(void *context, const struct device_action *action)
{
	struct station *station = context;
	const json_int_t words[] = { action->words[0], action->words[1], action->words[2] };

	if (action->command == DEVICE_ACCESS || json_array_size(station->actions) == MAX_ACTIONS)
		return;
	if (action->command == DEVICE_WRITE)
		json_array_append_new(station->actions,
				      json_pack("[sII]", "write", words[0], words[1]));
	else
		json_array_append_new(
			station->actions,
			json_pack("[sIII]",
				  action->command == DEVICE_ERASE ? "erase" : "write-block",
				  words[0], words[1], words[2]));
}

void station_restart(struct station *station, int64_t dead_ns)
{
	event_del(station->stream_timer);
	device_boot(&station->device, monotonic_ns() + dead_ns);
}

int station_open(struct station *station, struct event_base *base, struct regdev_error *error)
{
	struct sockaddr_in address = endpoint_to_socket(station->endpoint);
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	socklen_t size = sizeof(address);

	if (fd < 0)
		return regdev_fail(error, -errno,
				   "cannot open a socket: %m; ask for fewer controllers");
	if (bind(fd, (struct sockaddr *)&address, size) ||
	    getsockname(fd, (struct sockaddr *)&address, &size)) {
		int result =
			regdev_fail(error, -errno,
				    "cannot listen on UDP port %u: %m; choose another with --port",
				    station->endpoint.port);

		close(fd);
		return result;
	}
	station->endpoint = endpoint_from_socket(&address);
	station->device.acted = on_acted;
	station->device.context = station;
	station->actions = json_array();
	station->socket = event_new(base, fd, EV_READ | EV_PERSIST, on_request, station);
	station->stream_timer = event_new(base, -1, EV_PERSIST, on_stream_due, station);
	if (!station->socket || !station->stream_timer || event_add(station->socket, NULL))
		return regdev_fail(error, -ENOMEM, "out of memory");
	return 0;
}
