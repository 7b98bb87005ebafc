// SPDX-License-Identifier: MIT
/* Clients' writes and transfers, from their message to their outcome and its line in the log. */
#include "daemon/lcp/handle.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct request {
	union { /* first, so that what the session hands back is the request */
		struct lcp_write write;
		struct lcp_transfer transfer;
	};
	bool is_read;
	uint32_t id;
	struct handle *handle; /* NULL once the client has gone */
	char client[sizeof(((struct caller *)0)->text)];
	LIST_ENTRY(request) link;
	uint32_t values[];
};

static struct request *create(struct handle *handle, uint32_t id, size_t value_count)
{
	struct request *request =
		must(calloc(1, sizeof(*request) + value_count * sizeof(uint32_t)));

	request->id = id;
	request->handle = handle;
	memcpy(request->client, peer_caller(handle->peer)->text, sizeof(request->client));
	LIST_INSERT_HEAD(&handle->requests, request, link);
	return request;
}

static int refuse(struct handle *handle, const struct frame *frame, const struct regdev_error *why)
{
	peer_refuse(handle->peer, handle->id, frame->request, why);
	return 0;
}

static void answer(struct request *request, const struct regdev_error *result, const void *data,
		   size_t length)
{
	if (request->handle) {
		peer_answer(
			request->handle->peer, request->handle->id, request->id,
			&(struct regdev_outcome){ result->code, result->message, data, length });
		LIST_REMOVE(request, link);
	}
}

void requests_orphan(struct handle *handle)
{
	struct request *request;

	LIST_FOREACH(request, &handle->requests, link) {
		peer_answer(handle->peer, handle->id, request->id,
			    &(struct regdev_outcome){
				    .result = -ETIMEDOUT,
				    .message = "outcome unknown: the handle has ended" });
		request->handle = NULL;
		if (request->is_read)
			request->transfer.abandoned = true;
	}
}

int request_write(struct handle *handle, const struct frame *frame, const char *body)
{
	int64_t now_ns = monotonic_ns();
	struct regdev_error error;
	struct request *request;
	struct write_body head;

	if (frame->length < sizeof(head) || !frame->request)
		return -EPROTO;
	memcpy(&head, body, sizeof(head));
	if (frame->length != sizeof(head) + (uint64_t)head.count * sizeof(uint32_t))
		return -EPROTO;
	if (protocol_check_write(&head, &error))
		return refuse(handle, frame, &error);
	request = create(handle, frame->request, head.count);
	memcpy(request->values, body + sizeof(head), head.count * sizeof(uint32_t));
	request->write =
		(struct lcp_write){ .address = head.address,
				    .count = head.count,
				    .mask = head.mask,
				    .values = request->values,
				    .initialising = head.flags & REGDEV_WRITE_INITIALISING,
				    .issued_ns = head.issued_ns > 0 ? head.issued_ns : now_ns };
	/* A boot time that lies ahead is not one that was ever true. */
	if (head.up_since > 0 && head.up_since <= wall_clock_ns() / SECOND_NS) {
		request->write.knows_boot = true;
		request->write.boot_ns = head.up_since * SECOND_NS - (wall_clock_ns() - now_ns);
	}
	lcp_submit_write(&handle->controller->session, &request->write, now_ns);
	return 0;
}

void request_write_done(void *context, struct lcp_write *write)
{
	struct request *request = (struct request *)write;
	struct regdev_error *outcome = &write->outcome;
	struct controller *controller = context;
	const char *failure = store_failure(controller->fleet->store);
	char extent[48] = "";

	if (outcome->code == -ENOSPC && failure)
		regdev_fail(outcome, -ENOSPC, "%s: %s", outcome->message, failure);
	if (request->handle)
		handle_send_registers(request->handle, write->address,
				      write->address + write->count - 1);
	answer(request, outcome, NULL, 0);

	if (write->count > 1)
		snprintf(extent, sizeof(extent), " and %u more", write->count - 1);
	if (write->mask != UINT32_MAX)
		snprintf(strchr(extent, '\0'), sizeof(extent) / 2, " (mask %#x)", write->mask);
	log_limited(&controller->write_log,
		    !outcome->code	       ? LEVEL_INFO :
		    outcome->code == -EALREADY ? LEVEL_DEBUG :
						 LEVEL_WARNING,
		    "controller %s: write of %#x to %#x%s by %s: %s", controller->name,
		    *write->values, write->address, extent, request->client,
		    outcome->code ? outcome->message : "done");
	free(request);
}

static size_t transfer_size(const struct lcp_transfer *transfer)
{
	return transfer->end - transfer->start;
}

static int check_transfer(const struct controller *controller, const struct pmem_body *head,
			  struct regdev_error *error)
{
	if (protocol_check_region(&head->region, error))
		return error->code;
	if (head->issued_ns > 0 &&
	    monotonic_ns() - head->issued_ns > controller->session.options.hold_ns)
		return regdev_fail(error, -ECANCELED,
				   "not sent: the request took too long to reach regdevd");
	if (controller->fleet->transfer_bytes + head->region.length > MAX_TRANSFER_BYTES)
		return regdev_fail(error, -ENOBUFS,
				   "transfers of %zu MiB in all can be under way at once",
				   MAX_TRANSFER_BYTES >> 20);
	return 0;
}

int request_transfer(struct handle *handle, const struct frame *frame, const char *body)
{
	struct controller *controller = handle->controller;
	bool writing = frame->type == FRAME_PMEM_WRITE;
	struct lcp_transfer transfer;
	struct regdev_error error;
	struct request *request;
	struct pmem_body head;

	if (frame->length < sizeof(head) || !frame->request)
		return -EPROTO;
	memcpy(&head, body, sizeof(head));
	if (writing && frame->length - sizeof(head) != head.region.length)
		return -EPROTO;
	if (check_transfer(controller, &head, &error))
		return refuse(handle, frame, &error);
	if (lcp_transfer_init(&transfer, &head.region, writing ? body + sizeof(head) : NULL)) {
		regdev_fail(&error, -ENOBUFS, "regdevd has no memory for %u bytes",
			    head.region.length);
		return refuse(handle, frame, &error);
	}
	request = create(handle, frame->request, 0);
	request->transfer = transfer;
	request->is_read = !writing;
	controller->fleet->transfer_bytes += transfer_size(&transfer);
	lcp_submit_transfer(&controller->session, &request->transfer);
	return 0;
}

void request_transfer_progress(void *controller, struct lcp_transfer *transfer)
{
	struct request *request = (struct request *)transfer;
	uint32_t percent = transfer->percent;

	if (request->handle && (percent == 100 || !peer_is_behind(request->handle->peer)))
		handle_send(request->handle, FRAME_PROGRESS, request->id, &percent,
			    sizeof(percent));
}

void request_transfer_done(void *context, struct lcp_transfer *transfer)
{
	struct request *request = (struct request *)transfer;
	const struct regdev_pmem_region *region = &transfer->region;
	const struct regdev_error *outcome = &transfer->outcome;
	bool has_data = !transfer->writing && !outcome->code;
	struct controller *controller = context;
	struct handle *handle;

	answer(request, outcome, lcp_transfer_data(transfer), has_data ? region->length : 0);
	if (transfer->writing)
		log_limited(&controller->write_log, outcome->code ? LEVEL_ERROR : LEVEL_INFO,
			    "controller %s: write of %u bytes at %#x of chip %u by %s: %s",
			    controller->name, region->length, region->offset, region->chip,
			    request->client, outcome->code ? outcome->message : "done");
	if (transfer->touched)
		LIST_FOREACH(handle, &controller->handles, link)
			handle_send(handle, FRAME_PMEM_CHANGED, 0, region, sizeof(*region));
	controller->fleet->transfer_bytes -= transfer_size(transfer);
	free(transfer->bytes);
	free(request);
}
