// SPDX-License-Identifier: MIT
/* Requests that have an outcome. Each keeps its number until that has come. */
#include "lib/client/client_private.h"

#include <stdlib.h>
#include <string.h>

#define MAX_OPEN_REQUESTS (1u << 18)
#define MAX_UNSENT_BYTES ((size_t)2 * PROTOCOL_MAX_LARGE_BODY)

static int add_free_requests(struct regdev_client *client, struct regdev_error *error)
{
	uint32_t used = client->request_capacity, capacity = used ? 2 * used : 16;
	struct request *requests;

	if (capacity > MAX_OPEN_REQUESTS)
		return regdev_fail(error, -ENOBUFS, "%u requests are already waiting for regdevd",
				   used);
	requests = reallocarray(client->requests, capacity, sizeof(*requests));
	if (!requests)
		return client_out_of_memory(error);
	for (uint32_t i = used; i < capacity; i++)
		requests[i] = (struct request){ .next_free = i + 1 < capacity ? i + 2 : 0 };
	client->requests = requests;
	client->request_capacity = capacity;
	client->first_free = used + 1;
	return 0;
}

int client_request_submit(struct regdev_controller *controller, struct message *message,
			  struct request request, bool may_hold, struct regdev_error *error)
{
	struct regdev_client *client = controller->client;
	struct buffer *queue = client->fd < 0 ? &client->held : &client->output;
	int result;

	if (client->fd < 0 && !may_hold)
		return regdev_fail(error, -ENOTCONN, "%s", client->down.message);
	if (buffer_size(queue) + message->data_size > MAX_UNSENT_BYTES)
		return regdev_fail(error, -ENOBUFS, "%zu MiB are already waiting for regdevd",
				   MAX_UNSENT_BYTES >> 20);
	result = client->first_free ? 0 : add_free_requests(client, error);
	if (result)
		return result;
	if (client->fd < 0 && !buffer_size(queue))
		client->held_since_ns = monotonic_ns();
	message->frame.handle = controller->id;
	message->frame.request = client->first_free;
	if (wire_put(queue, message))
		return client_out_of_memory(error);

	request.open = true;
	request.controller = controller;
	client->first_free = client->requests[message->frame.request - 1].next_free;
	client->requests[message->frame.request - 1] = request;
	if (client->fd >= 0 && !client->awaiting_room)
		client_flush(client);
	return 0;
}

void client_requests_disown(struct regdev_controller *controller)
{
	struct regdev_client *client = controller->client;

	for (uint32_t i = 0; i < client->request_capacity; i++)
		if (client->requests[i].controller == controller)
			client->requests[i].controller = NULL;
}

static bool is_open(const struct regdev_client *client, uint32_t id)
{
	return id - 1 < client->request_capacity && client->requests[id - 1].open;
}

void client_request_progress(struct regdev_client *client, uint32_t id, unsigned int percent)
{
	struct request request;

	if (!is_open(client, id))
		return;
	request = client->requests[id - 1];
	if (!request.controller || !request.progress)
		return;
	client_unlock(client);
	request.progress(request.context, percent);
	client_lock(client);
}

void client_request_finish(struct regdev_client *client, uint32_t id, const struct answer *answer)
{
	struct regdev_outcome outcome = { .result = answer->error.code,
					  .message = answer->error.message,
					  .data = answer->length ? answer->data : NULL,
					  .length = answer->length };
	struct request request;

	if (!is_open(client, id))
		return;
	request = client->requests[id - 1];
	client->requests[id - 1] = (struct request){ .next_free = client->first_free };
	client->first_free = id;
	if (!request.controller || !request.done)
		return;
	client_unlock(client);
	request.done(request.context, &outcome);
	client_lock(client);
}

void client_requests_fail(struct regdev_client *client, int code, const char *message)
{
	struct answer answer = { 0 };

	regdev_fail(&answer.error, code, "%s", message);
	/* Marked first, because new ones can be made while the callbacks run. */
	for (uint32_t i = 0; i < client->request_capacity; i++)
		client->requests[i].doomed = client->requests[i].open;
	for (uint32_t i = 0; i < client->request_capacity; i++)
		if (client->requests[i].doomed)
			client_request_finish(client, i + 1, &answer);
}

int regdev_controller_write(struct regdev_controller *controller, uint32_t address,
			    const uint32_t *values, uint32_t count, uint32_t mask,
			    unsigned int flags, regdev_done_fn *done, void *context,
			    struct regdev_error *error)
{
	struct write_body write = { .issued_ns = monotonic_ns(),
				    .address = address,
				    .count = count,
				    .mask = mask,
				    .flags = flags };
	struct message message = { .frame.type = FRAME_WRITE,
				   .body = &write,
				   .body_size = sizeof(write),
				   .data = values,
				   .data_size = count * sizeof(*values) };
	int result = protocol_check_write(&write, error);

	if (result)
		return result;
	client_lock(controller->client);
	write.up_since = controller->up_since;
	result = client_request_submit(
		controller, &message, (struct request){ .done = done, .context = context },
		flags & REGDEV_WRITE_INITIALISING && address < REGDEV_LCP_WO, error);
	client_unlock(controller->client);
	return result;
}
