/* SPDX-License-Identifier: MIT */
/*
 * @lock guards all state, and is never held across a callback. @callback_lock is held by whoever
 * runs callbacks, and is taken first. A controller that is closed during a callback stays in
 * memory until that round of dispatching ends.
 */
#ifndef LIB_CLIENT_CLIENT_PRIVATE_H
#define LIB_CLIENT_CLIENT_PRIVATE_H

#include "lib/client/register_map.h"
#include "lib/client/wire.h"

#include <errno.h>
#include <pthread.h>

#define DAEMON_SILENCE_NS (5 * PROTOCOL_HEARTBEAT_NS)

struct pmem_watch;

struct request {
	bool open, doomed;
	uint32_t next_free;
	struct regdev_controller *controller; /* NULL once it is closed */
	regdev_progress_fn *progress;
	regdev_done_fn *done;
	void *context;
};

struct regdev_controller {
	struct regdev_client *client;
	uint32_t id;
	bool closed;
	struct regdev_controller_options options; /* but for its strings */
	struct attach_body wish;
	uint32_t up_secs, diag_flags;
	bool has_diag_flags;
	int64_t up_since;
	struct regdev_controller_status status;
	struct regdev_error problem; /* code 0 while attached */
	bool problem_untold;
	int64_t retry_ns; /* when to ask again after a refusal; or 0 */
	struct register_map registers; /* of struct regdev_register */
	struct pmem_watch *arrays;
	struct regdev_controller *next_closed;
};

struct controller_slot {
	uint32_t id;
	struct regdev_controller *controller;
};

struct regdev_client {
	pthread_mutex_t lock, callback_lock;
	pthread_cond_t progressed; /* a sync was answered, or the connection ended */
	char *path;
	int epoll_fd, timer_fd, fd;
	bool awaiting_room;
	struct buffer input, output;
	struct regdev_error down; /* why @fd is -1 */
	int64_t heard_ns, tick_ns;
	uint32_t connections, syncs_sent, syncs_done;

	bool threaded, stopping, dispatching;
	pthread_t thread;

	struct table controllers; /* of struct controller_slot */
	uint32_t last_id;
	struct regdev_controller *closed;

	struct request *requests; /* a request's number is its index plus 1 */
	uint32_t request_capacity, first_free;
	struct buffer held; /* initialising writes that wait for a daemon */
	int64_t held_since_ns;
};

/* All of these need @lock. Those marked "calls back" release it meanwhile. */

/* client.c */
/* Does nothing without a connection. If memory runs out, the connection is made anew. */
void client_send(struct regdev_client *client, const struct message *message);
void client_flush(struct regdev_client *client);
void client_tick_now(struct regdev_client *client);

/* controller.c */
/* The one with the lowest ID above @id, or NULL. */
struct regdev_controller *client_controller_after(const struct regdev_client *client, uint32_t id);
void client_controller_attach(struct regdev_controller *controller);
void client_controller_free(struct regdev_controller *controller);
/* These call back. */
void client_controller_detached(struct regdev_controller *controller,
				const struct regdev_error *why);
void client_controller_receive(struct regdev_controller *controller, const struct frame *frame,
			       const char *body);
void client_controller_tick(struct regdev_controller *controller, int64_t now_ns);

/* request.c */
int client_request_submit(struct regdev_controller *controller, struct message *message,
			  struct request request, bool may_hold, struct regdev_error *error);
void client_requests_disown(struct regdev_controller *controller);
/* These call back. */
void client_request_progress(struct regdev_client *client, uint32_t id, unsigned int percent);
void client_request_finish(struct regdev_client *client, uint32_t id, const struct answer *answer);
void client_requests_fail(struct regdev_client *client, int code, const char *message);

/* pmem.c */
void client_arrays_free(struct regdev_controller *controller);
void client_arrays_written(struct regdev_controller *controller,
			   const struct regdev_pmem_region *region);
void client_arrays_read_due(struct regdev_controller *controller, int64_t now_ns);
/* Calls back. */
void client_arrays_invalidate(struct regdev_controller *controller, int code, const char *message);

static inline void client_lock(struct regdev_client *client)
{
	pthread_mutex_lock(&client->lock);
}

static inline void client_unlock(struct regdev_client *client)
{
	pthread_mutex_unlock(&client->lock);
}

static inline int client_out_of_memory(struct regdev_error *error)
{
	return regdev_fail(error, -ENOMEM, "out of memory");
}

#endif
