// SPDX-License-Identifier: MIT
#include "daemon/lcp/handle.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define REGISTERS_PER_FRAME 256

struct handle_slot {
	uint32_t id;
	struct handle *handle;
};

/* A peer's state. */
struct client {
	struct table slots;
	bool held_back; /* some handle has news that was not sent */
	size_t turn;
};

static struct client *client_of(struct peer *peer)
{
	struct client *client = *peer_state(peer);

	if (!client) {
		client = must(calloc(1, sizeof(*client)));
		client->slots = TABLE_OF(struct handle_slot);
		*peer_state(peer) = client;
	}
	return client;
}

static struct table *slots_of(struct peer *peer)
{
	return &client_of(peer)->slots;
}

static struct handle *handle_at(const struct table *slots, size_t index)
{
	return ((struct handle_slot *)table_at(slots, index))->handle;
}

void handle_send(struct handle *handle, enum frame_type type, uint32_t request, const void *body,
		 size_t size)
{
	peer_send(handle->peer,
		  &(struct message){
			  .frame = { .type = type, .handle = handle->id, .request = request },
			  .body = body,
			  .body_size = size });
}

void handle_send_registers(struct handle *handle, uint32_t first, uint32_t last)
{
	struct regdev_register changes[REGISTERS_PER_FRAME];
	struct register_walk walk = register_map_range(&handle->told, first, last);
	struct regdev_register *told;
	size_t count = 0;

	while ((told = register_walk_next(&walk))) {
		changes[count] = lcp_register_state(&handle->controller->session, told->address);
		if (memcmp(told, &changes[count], sizeof(*told)))
			*told = changes[count++];
		if (count == REGISTERS_PER_FRAME) {
			handle_send(handle, FRAME_REGISTERS, 0, changes, sizeof(changes));
			count = 0;
		}
	}
	if (count)
		handle_send(handle, FRAME_REGISTERS, 0, changes, count * sizeof(*changes));
}

static void send_status(struct handle *handle)
{
	handle->status_untold = false;
	handle_send(handle, FRAME_STATUS, 0, &handle->controller->announced,
		    sizeof(handle->controller->announced));
}

static void catch_up(struct handle *handle)
{
	if (peer_is_behind(handle->peer)) {
		client_of(handle->peer)->held_back = true;
		return;
	}
	if (handle->status_untold)
		send_status(handle);
	if (handle->untold_last)
		handle_send_registers(handle, handle->untold_first, handle->untold_last);
	handle->untold_last = 0;
}

static void publish(struct controller *controller, bool with_counters)
{
	uint32_t first = controller->changed_first, last = controller->changed_last;
	struct regdev_controller_status status;
	struct handle *handle;
	bool news;

	controller->changed_last = 0;
	if (LIST_EMPTY(&controller->handles))
		return;
	status = controller_status(controller);
	news = with_counters || memcmp(&status, &controller->announced,
				       offsetof(struct regdev_controller_status, packet_id));
	controller->announced = status;
	if (!news && !last)
		return;
	LIST_FOREACH(handle, &controller->handles, link) {
		handle->status_untold |= news;
		if (last) {
			handle->untold_first =
				handle->untold_last ? MIN(handle->untold_first, first) : first;
			handle->untold_last = MAX(handle->untold_last, last);
		}
		catch_up(handle);
	}
}

void handles_publish(struct controller *controller)
{
	publish(controller, false);
}

void handles_send_status(struct controller *controller)
{
	publish(controller, true);
}

static void detach(struct handle *handle)
{
	struct controller *controller = handle->controller;
	struct table *slots = slots_of(handle->peer);
	struct register_walk walk = register_map_all(&handle->told);
	const struct regdev_register *told;

	requests_orphan(handle);
	while ((told = register_walk_next(&walk)))
		lcp_unwatch(&controller->session, told->address);
	controller->fleet->watched -= handle->told.count;
	table_remove(slots, table_seek(slots, handle->id));
	LIST_REMOVE(handle, link);
	register_map_clear(&handle->told);
	free(handle);
}

static void dismiss(struct handle *handle, const struct regdev_error *why)
{
	peer_refuse(handle->peer, handle->id, 0, why);
	detach(handle);
}

void handles_dismiss(struct controller *controller)
{
	struct regdev_error why;

	regdev_fail(&why, -ENODEV, "controller %s was removed from regdevd, or has a new address",
		    controller->name);
	for (struct handle *handle = LIST_FIRST(&controller->handles), *next; handle;
	     handle = next) {
		next = LIST_NEXT(handle, link);
		dismiss(handle, &why);
	}
}

static int attach(struct fleet *fleet, struct peer *peer, const struct frame *frame,
		  const void *body)
{
	struct table *slots = slots_of(peer);
	struct controller *controller = NULL;
	struct regdev_error error;
	struct attach_body wish;
	struct handle *handle;

	if (frame->length < sizeof(wish) || !frame->handle)
		return -EPROTO;
	memcpy(&wish, body, sizeof(wish));
	if (wish.name[sizeof(wish.name) - 1] || wish.resend > REGDEV_RESEND_NEVER ||
	    wish.endpoint.port > UINT16_MAX)
		return -EPROTO;
	if (slots->count >= MAX_HANDLES_PER_CLIENT)
		regdev_fail(&error, -ENOBUFS, "a client may have %d controllers open",
			    MAX_HANDLES_PER_CLIENT);
	else if (fleet_attach(fleet, &wish, peer_caller(peer)->text, &controller, &error))
		controller = NULL;
	if (!controller) {
		peer_refuse(peer, frame->handle, 0, &error);
		return 0;
	}
	handles_publish(controller);
	controller->announced = controller_status(controller);
	handle = must(calloc(1, sizeof(*handle)));
	*handle = (struct handle){ .id = frame->handle,
				   .peer = peer,
				   .controller = controller,
				   .told = REGISTER_MAP_OF(struct regdev_register) };
	((struct handle_slot *)must(table_add(slots, handle->id, 1)))->handle = handle;
	LIST_INSERT_HEAD(&controller->handles, handle, link);
	send_status(handle);
	return 0;
}

static int add_watches(struct handle *handle, struct watch_body range, struct regdev_error *error)
{
	struct controller *controller = handle->controller;
	size_t missing = register_map_missing(&handle->told, range.address, range.count);
	uint32_t last = range.address + range.count - 1;
	struct register_walk walk = register_map_range(&handle->told, range.address, last);
	struct regdev_register *told;

	if (controller->fleet->watched + missing > MAX_WATCHED_IN_ALL)
		return regdev_fail(error, -ENOBUFS, "all clients together may watch %zu registers",
				   MAX_WATCHED_IN_ALL);
	if (lcp_watch(&controller->session, range.address, range.count))
		return regdev_fail(error, -ENOBUFS, "%d registers of one controller can be watched",
				   PROTOCOL_MAX_WATCHED);
	controller->fleet->watched += missing;
	/* Those that it watched before count only once. */
	while ((told = register_walk_next(&walk)))
		lcp_unwatch(&controller->session, told->address);
	must(register_map_add(&handle->told, range.address, range.count));
	walk = register_map_range(&handle->told, range.address, last);
	while ((told = register_walk_next(&walk)))
		told->reserved = 1; /* unlike any real state, so it will be sent */
	return 0;
}

static int watch(struct handle *handle, const struct frame *frame, const void *body)
{
	struct regdev_error error;
	struct watch_body range;

	if (frame->length < sizeof(range))
		return -EPROTO;
	memcpy(&range, body, sizeof(range));
	if (protocol_check_range(range.address, range.count, &error) ||
	    add_watches(handle, range, &error))
		dismiss(handle, &error);
	else
		handle_send_registers(handle, range.address, range.address + range.count - 1);
	return 0;
}

static void set_up_secs(struct handle *handle, uint32_t address)
{
	struct controller *controller = handle->controller;
	struct lcp_options options = controller->session.options;

	if (address == options.up_secs)
		return;
	if (controller->configured.up_secs) {
		log_limited(
			&controller->event_log, LEVEL_WARNING,
			"controller %s: %s has upSecs at %#x, but the configuration's %#x stays in use",
			controller->name, peer_caller(handle->peer)->text, address,
			options.up_secs);
		return;
	}
	options.up_secs = address;
	lcp_session_configure(&controller->session, &options);
}

static int set_value(struct handle *handle, const struct frame *frame, const void *body)
{
	uint32_t value;

	if (frame->length < sizeof(value))
		return -EPROTO;
	memcpy(&value, body, sizeof(value));
	if (frame->type == FRAME_SET_DIAG_FLAGS)
		handle->controller->session.diag_flags = value;
	else if (protocol_check_up_secs(value, NULL))
		return -EPROTO;
	else
		set_up_secs(handle, value);
	return 0;
}

static int serve(struct handle *handle, const struct frame *frame, const void *body)
{
	switch (frame->type) {
	case FRAME_DETACH:
		detach(handle);
		return 0;
	case FRAME_WATCH:
		return watch(handle, frame, body);
	case FRAME_SET_UP_SECS:
	case FRAME_SET_DIAG_FLAGS:
		return set_value(handle, frame, body);
	case FRAME_WRITE:
		return request_write(handle, frame, body);
	case FRAME_PMEM_READ:
	case FRAME_PMEM_WRITE:
		return request_transfer(handle, frame, body);
	default:
		return -EPROTO;
	}
}

static int on_message(void *fleet, struct peer *peer, const struct frame *frame, const void *body)
{
	const struct handle_slot *slot = table_find(slots_of(peer), frame->handle);
	struct controller *controller;
	struct regdev_error error;
	int result;

	if (!slot && frame->type == FRAME_ATTACH)
		return attach(fleet, peer, frame, body);
	/* No fault of the client's: the news that its handle has ended may still be on the way. */
	if (!slot) {
		regdev_fail(&error, -ENOTCONN, "not sent: regdevd does not serve this controller");
		if (frame->request)
			peer_refuse(peer, frame->handle, frame->request, &error);
		return 0;
	}
	controller = slot->handle->controller;
	result = serve(slot->handle, frame, body);
	controller_run(controller);
	return result;
}

static void on_drained(void *fleet, struct peer *peer)
{
	struct client *client = client_of(peer);

	if (!client->held_back)
		return;
	client->held_back = false;
	/* In turns, so that a client that is always behind still hears of every controller. */
	for (size_t i = 0; i < client->slots.count && !client->held_back; i++) {
		catch_up(handle_at(&client->slots, client->turn % client->slots.count));
		client->turn += !client->held_back;
	}
}

static void on_closed(void *fleet, struct peer *peer)
{
	struct table *slots = slots_of(peer);

	while (slots->count)
		detach(handle_at(slots, slots->count - 1));
	table_clear(slots);
	free(*peer_state(peer));
}

const struct stream_handler lcp_stream_handler = {
	.receive = on_message,
	.drained = on_drained,
	.closed = on_closed,
};
