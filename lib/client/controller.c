// SPDX-License-Identifier: MIT
/* A controller's handle: what it asks of the daemon, and the copy of its status and registers. */
#include "lib/client/client_private.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define REGISTERS_PER_CALLBACK 256

struct regdev_controller *client_controller_after(const struct regdev_client *client, uint32_t id)
{
	size_t index = table_seek(&client->controllers, id + 1);

	if (index == client->controllers.count)
		return NULL;
	return ((struct controller_slot *)table_at(&client->controllers, index))->controller;
}

static void tell_daemon(struct regdev_controller *controller, enum frame_type type,
			const void *body, size_t size)
{
	client_send(controller->client,
		    &(struct message){ .frame = { .type = type, .handle = controller->id },
				       .body = body,
				       .body_size = size });
}

static void send_watches(struct regdev_controller *controller)
{
	struct register_walk walk = register_map_all(&controller->registers);
	const struct regdev_register *reg = register_walk_next(&walk);

	while (reg) {
		struct watch_body run = { reg->address, 1 };

		while ((reg = register_walk_next(&walk)) &&
		       reg->address == run.address + run.count &&
		       reg->address % REGDEV_LCP_GROUP_SIZE)
			run.count++;
		tell_daemon(controller, FRAME_WATCH, &run, sizeof(run));
	}
}

void client_controller_attach(struct regdev_controller *controller)
{
	controller->retry_ns = 0;
	tell_daemon(controller, FRAME_ATTACH, &controller->wish, sizeof(controller->wish));
	if (controller->up_secs)
		tell_daemon(controller, FRAME_SET_UP_SECS, &controller->up_secs, sizeof(uint32_t));
	if (controller->has_diag_flags)
		tell_daemon(controller, FRAME_SET_DIAG_FLAGS, &controller->diag_flags,
			    sizeof(uint32_t));
	send_watches(controller);
}

static void report_status(struct regdev_controller *controller)
{
	struct regdev_controller_status status = controller->status;
	struct regdev_error problem = controller->problem;

	controller->problem_untold = false;
	if (controller->closed || !controller->options.on_status)
		return;
	client_unlock(controller->client);
	controller->options.on_status(controller->options.context, &status,
				      problem.code ? &problem : NULL);
	client_lock(controller->client);
}

static void report_registers(struct regdev_controller *controller,
			     const struct regdev_register *registers, size_t count)
{
	if (!count || controller->closed || !controller->options.on_registers)
		return;
	client_unlock(controller->client);
	controller->options.on_registers(controller->options.context, registers, count);
	client_lock(controller->client);
}

static void invalidate_registers(struct regdev_controller *controller)
{
	struct regdev_register changes[REGISTERS_PER_CALLBACK];
	uint32_t next = 0; /* an address, since a callback may add registers */
	size_t count;

	do {
		struct register_walk walk =
			register_map_range(&controller->registers, next, UINT32_MAX);
		struct regdev_register *reg;

		count = 0;
		while (count < REGISTERS_PER_CALLBACK && (reg = register_walk_next(&walk))) {
			next = reg->address + 1;
			if (reg->flags & REGDEV_REGISTER_VALID) {
				reg->flags &= ~REGDEV_REGISTER_VALID;
				changes[count++] = *reg;
			}
		}
		report_registers(controller, changes, count);
	} while (count == REGISTERS_PER_CALLBACK);
}

void client_controller_detached(struct regdev_controller *controller,
				const struct regdev_error *why)
{
	struct regdev_error reason = *why;

	if (!controller->problem_untold && controller->problem.code &&
	    !strcmp(controller->problem.message, why->message))
		return;
	controller->problem = reason;
	controller->status.flags = 0;
	report_status(controller);
	invalidate_registers(controller);
	client_arrays_invalidate(controller, -ENOTCONN, reason.message);
}

static void receive_status(struct regdev_controller *controller, const char *body, size_t size)
{
	struct regdev_controller_status before = controller->status, *status = &controller->status;

	memset(status, 0, sizeof(*status));
	memcpy(status, body, MIN(size, sizeof(*status)));
	controller->problem.code = 0;
	/* Whoever changed them last has the say, also after a restart of the daemon. */
	if (before.flags && before.diag_flags != status->diag_flags)
		controller->diag_flags = status->diag_flags;
	report_status(controller);
	if (before.flags & ~status->flags & REGDEV_CONTROLLER_ONLINE)
		client_arrays_invalidate(controller, -ENOTCONN, "the controller is offline");
	else if (before.flags && before.restarts != status->restarts)
		client_arrays_invalidate(controller, -ECANCELED, "the controller restarted");
	client_arrays_read_due(controller, monotonic_ns());
}

static void receive_registers(struct regdev_controller *controller, const char *body, size_t size)
{
	struct regdev_register changes[REGISTERS_PER_CALLBACK];

	while (size >= sizeof(*changes)) {
		size_t count = MIN(size / sizeof(*changes), REGISTERS_PER_CALLBACK);

		memcpy(changes, body, count * sizeof(*changes));
		body += count * sizeof(*changes);
		size -= count * sizeof(*changes);
		for (size_t i = 0; i < count; i++) {
			struct regdev_register *copy =
				register_map_find(&controller->registers, changes[i].address);

			/* A daemon that has just started knows no last value, but we do. */
			if (copy && !(changes[i].flags & REGDEV_REGISTER_VALID) &&
			    !changes[i].value)
				changes[i].value = copy->value;
			if (copy)
				*copy = changes[i];
		}
		report_registers(controller, changes, count);
	}
}

void client_controller_receive(struct regdev_controller *controller, const struct frame *frame,
			       const char *body)
{
	struct regdev_pmem_region region;

	if (frame->type == FRAME_STATUS) {
		receive_status(controller, body, frame->length);
	} else if (frame->type == FRAME_REGISTERS) {
		receive_registers(controller, body, frame->length);
	} else if (frame->type == FRAME_PMEM_CHANGED && frame->length >= sizeof(region)) {
		memcpy(&region, body, sizeof(region));
		client_arrays_written(controller, &region);
	}
}

void client_controller_tick(struct regdev_controller *controller, int64_t now_ns)
{
	if (controller->client->fd < 0)
		client_controller_detached(controller, &controller->client->down);
	else if (controller->retry_ns && now_ns >= controller->retry_ns)
		client_controller_attach(controller);
	else
		client_arrays_read_due(controller, now_ns);
}

static int make_wish(const struct regdev_controller_options *options, struct attach_body *wish,
		     struct regdev_error *error)
{
	const char *name = options->name ? options->name : "";
	struct regdev_error cause;

	if (!*name && !options->address)
		return regdev_fail(error, -EINVAL, "a controller needs a name or an address");
	if (strlen(name) >= sizeof(wish->name))
		return regdev_fail(error, -EINVAL, "the name '%.80s' is longer than %zu bytes",
				   name, sizeof(wish->name) - 1);
	if ((unsigned int)options->resend > REGDEV_RESEND_NEVER)
		return regdev_fail(error, -EINVAL, "unknown resend mode %d", options->resend);
	if (options->address && endpoint_parse(options->address, &wish->endpoint, &cause))
		return regdev_fail(error, cause.code, "address '%.80s': %s", options->address,
				   cause.message);
	memcpy(wish->name, name, strlen(name) + 1);
	wish->resend = options->resend;
	return 0;
}

static int enrol(struct regdev_client *client, struct regdev_controller *controller)
{
	struct controller_slot *slot = table_add(&client->controllers, client->last_id + 1, 1);

	if (!slot)
		return -ENOMEM;
	slot->controller = controller;
	controller->id = ++client->last_id;
	controller->problem_untold = true;
	if (client->fd < 0)
		controller->problem = client->down;
	else
		regdev_fail(&controller->problem, -EINPROGRESS, "regdevd has not answered yet");
	client_controller_attach(controller);
	return 0;
}

int regdev_controller_open(struct regdev_client *client,
			   const struct regdev_controller_options *options,
			   struct regdev_controller **controller, struct regdev_error *error)
{
	struct regdev_controller *opened;
	int result;

	if (options->size < offsetof(struct regdev_controller_options, context))
		return regdev_fail(error, -EINVAL,
				   "set the size in struct regdev_controller_options");
	opened = calloc(1, sizeof(*opened));
	if (!opened)
		return client_out_of_memory(error);
	opened->client = client;
	opened->registers = REGISTER_MAP_OF(struct regdev_register);
	memcpy(&opened->options, options, MIN(options->size, sizeof(*options)));
	result = make_wish(options, &opened->wish, error);
	if (!result) {
		client_lock(client);
		result = enrol(client, opened);
		if (result)
			client_out_of_memory(error);
		else
			*controller = opened;
		client_unlock(client);
	}
	if (result)
		free(opened);
	return result;
}

void client_controller_free(struct regdev_controller *controller)
{
	client_arrays_free(controller);
	register_map_clear(&controller->registers);
	free(controller);
}

void regdev_controller_close(struct regdev_controller *controller)
{
	struct regdev_client *client;

	if (!controller)
		return;
	client = controller->client;
	pthread_mutex_lock(&client->callback_lock);
	client_lock(client);
	tell_daemon(controller, FRAME_DETACH, NULL, 0);
	client_requests_disown(controller);
	table_remove(&client->controllers, table_seek(&client->controllers, controller->id));
	if (client->dispatching) {
		controller->closed = true;
		controller->next_closed = client->closed;
		client->closed = controller;
	} else {
		client_controller_free(controller);
	}
	client_unlock(client);
	pthread_mutex_unlock(&client->callback_lock);
}

int regdev_controller_get_status(struct regdev_controller *controller,
				 struct regdev_controller_status *status, size_t size,
				 struct regdev_error *error)
{
	int result = 0;

	memset(status, 0, size);
	client_lock(controller->client);
	memcpy(status, &controller->status, MIN(size, sizeof(*status)));
	if (controller->problem.code)
		result = regdev_fail(error, controller->problem.code, "%s",
				     controller->problem.message);
	client_unlock(controller->client);
	return result;
}

int regdev_controller_set_up_secs(struct regdev_controller *controller, uint32_t address,
				  struct regdev_error *error)
{
	int result = protocol_check_up_secs(address, error);

	if (result)
		return result;
	client_lock(controller->client);
	controller->up_secs = address;
	tell_daemon(controller, FRAME_SET_UP_SECS, &address, sizeof(address));
	client_unlock(controller->client);
	return 0;
}

int regdev_controller_set_diag_flags(struct regdev_controller *controller, uint32_t flags,
				     struct regdev_error *error)
{
	client_lock(controller->client);
	controller->diag_flags = flags;
	controller->has_diag_flags = true;
	tell_daemon(controller, FRAME_SET_DIAG_FLAGS, &flags, sizeof(flags));
	client_unlock(controller->client);
	return 0;
}

void regdev_controller_restore_up_since(struct regdev_controller *controller, int64_t up_since)
{
	client_lock(controller->client);
	controller->up_since = up_since;
	client_unlock(controller->client);
}

int regdev_controller_watch(struct regdev_controller *controller, uint32_t address, uint32_t count,
			    struct regdev_error *error)
{
	struct watch_body range = { address, count };
	int result = protocol_check_range(address, count, error);
	size_t missing;

	if (result)
		return result;
	client_lock(controller->client);
	missing = register_map_missing(&controller->registers, address, count);
	if (controller->registers.count + missing > PROTOCOL_MAX_WATCHED)
		result = regdev_fail(error, -ENOBUFS,
				     "%d registers of one controller can be watched",
				     PROTOCOL_MAX_WATCHED);
	else if (!register_map_add(&controller->registers, address, count))
		result = client_out_of_memory(error);
	/* Also if memory ran out, since some of them may have been added. */
	if (missing && result != -ENOBUFS)
		tell_daemon(controller, FRAME_WATCH, &range, sizeof(range));
	client_unlock(controller->client);
	return result;
}

int regdev_controller_get(struct regdev_controller *controller, uint32_t address, uint32_t count,
			  struct regdev_register *registers, struct regdev_error *error)
{
	struct regdev_client *client = controller->client;
	int result = protocol_check_range(address, count, error);

	if (result)
		return result;
	client_lock(client);
	if (register_map_missing(&controller->registers, address, count)) {
		result = regdev_fail(error, -ENOENT, "not all of %u registers from %#x are watched",
				     count, address);
	} else {
		struct register_walk walk =
			register_map_range(&controller->registers, address, address + count - 1);

		for (uint32_t i = 0; i < count; i++)
			registers[i] = *(struct regdev_register *)register_walk_next(&walk);
		/* This holds even if nobody dispatches, or a callback is stuck. */
		if (controller->problem.code ||
		    monotonic_ns() - client->heard_ns >= DAEMON_SILENCE_NS)
			for (uint32_t i = 0; i < count; i++)
				registers[i].flags &= ~REGDEV_REGISTER_VALID;
	}
	client_unlock(client);
	return result;
}
