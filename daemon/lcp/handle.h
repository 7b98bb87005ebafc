/* SPDX-License-Identifier: MIT */
/* A client's hold on a controller: what it watches, what it was told, and what it has asked. */
#ifndef DAEMON_LCP_HANDLE_H
#define DAEMON_LCP_HANDLE_H

#include "daemon/lcp/fleet.h"
#include "daemon/server.h"

#define MAX_HANDLES_PER_CLIENT 8192
#define MAX_WATCHED_IN_ALL ((size_t)4 << 20)
#define MAX_TRANSFER_BYTES ((size_t)256 << 20) /* of all clients together */

struct request;

struct handle {
	uint32_t id;
	struct peer *peer;
	struct controller *controller;
	/* Of struct regdev_register, as last sent. A slow client costs this, and no queue. */
	struct register_map told;
	uint32_t untold_first, untold_last;
	bool status_untold;
	LIST_HEAD(, request) requests;
	LIST_ENTRY(handle) link;
};

/* handle.c */
extern const struct stream_handler lcp_stream_handler;

/* Tells the controller's clients what has changed. */
void handles_publish(struct controller *controller);
void handles_send_status(struct controller *controller);
void handles_dismiss(struct controller *controller);
/* Sends what has changed from @first to @last, even to a client that is behind. */
void handle_send_registers(struct handle *handle, uint32_t first, uint32_t last);
void handle_send(struct handle *handle, enum frame_type type, uint32_t request, const void *body,
		 size_t size);

/* request.c. These two return -EPROTO for a malformed message. */
int request_write(struct handle *handle, const struct frame *frame, const char *body);
int request_transfer(struct handle *handle, const struct frame *frame, const char *body);
/* Writes go on without their client; reads stop. */
void requests_orphan(struct handle *handle);

void request_write_done(void *controller, struct lcp_write *write);
void request_transfer_done(void *controller, struct lcp_transfer *transfer);
void request_transfer_progress(void *controller, struct lcp_transfer *transfer);

#endif
