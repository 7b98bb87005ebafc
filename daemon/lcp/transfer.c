// SPDX-License-Identifier: MIT
/* Persistent memory. A write goes block by block, and then all of it is read back and compared. */
#include "daemon/lcp/session_private.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* A transfer that stops may leave a block erased, so it is tried harder than a poll. */
#define MAX_FAILURES 4
#define ACCESS_WAIT_NS (5 * SECOND_NS)

uint8_t *lcp_transfer_data(const struct lcp_transfer *transfer)
{
	return transfer->bytes + (transfer->region.offset - transfer->start);
}

static uint64_t region_end(const struct lcp_transfer *transfer)
{
	return (uint64_t)transfer->region.offset + transfer->region.length;
}

static void begin_writing_block(struct lcp_transfer *transfer)
{
	transfer->step = transfer->region.flags & REGDEV_PMEM_ERASE ? LCP_TRANSFER_ERASE :
								      LCP_TRANSFER_WRITE;
}

static void begin_block(struct lcp_transfer *transfer)
{
	if (transfer->position < transfer->region.offset ||
	    transfer->position + transfer->region.block_size > region_end(transfer))
		transfer->step = LCP_TRANSFER_KEEP;
	else
		begin_writing_block(transfer);
}

int lcp_transfer_init(struct lcp_transfer *transfer, const struct regdev_pmem_region *region,
		      const void *data)
{
	uint32_t chunk = MIN(region->block_size, LCP_MAX_CHUNK);
	uint64_t unit = data ? region->block_size : chunk;

	*transfer = (struct lcp_transfer){ .region = *region, .writing = data, .chunk = chunk };
	transfer->start = region->offset / unit * unit;
	transfer->end = howmany(region_end(transfer), unit) * unit;
	transfer->position = transfer->start;
	transfer->bytes = malloc(transfer->end - transfer->start);
	if (!transfer->bytes)
		return -ENOMEM;
	if (data) {
		memcpy(lcp_transfer_data(transfer), data, region->length);
		begin_block(transfer);
	}
	return 0;
}

static void finish(struct lcp_session *session, struct lcp_transfer *transfer)
{
	struct regdev_error *outcome = &transfer->outcome;

	TAILQ_REMOVE(&session->transfers, transfer, link);
	session->transfer_count--;
	if (outcome->code && transfer->touched)
		regdev_fail(outcome, outcome->code == -ENOTCONN ? -ETIMEDOUT : outcome->code,
			    "%s; the memory may be partly written, so write it again",
			    outcome->message);
	session->hooks->transfer_done(session->context, transfer);
}

static int check_queue(const struct lcp_session *session, struct lcp_transfer *transfer)
{
	const struct lcp_transfer *other;

	if (session->transfer_count >= LCP_MAX_QUEUED_TRANSFERS)
		return regdev_fail(&transfer->outcome, -ENOBUFS,
				   "%d transfers are already waiting for this controller",
				   LCP_MAX_QUEUED_TRANSFERS);
	TAILQ_FOREACH(other, &session->transfers, link)
		if (transfer->writing && other->writing &&
		    protocol_regions_overlap(&other->region, &transfer->region))
			return regdev_fail(&transfer->outcome, -EBUSY,
					   "another write to these blocks is under way");
	return 0;
}

void lcp_submit_transfer(struct lcp_session *session, struct lcp_transfer *transfer)
{
	if (lcp_check_ready(session, transfer->writing, &transfer->outcome) ||
	    check_queue(session, transfer)) {
		session->hooks->transfer_done(session->context, transfer);
		return;
	}
	transfer->able_ns = session->now_ns;
	TAILQ_INSERT_TAIL(&session->transfers, transfer, link);
	session->transfer_count++;
}

static bool has_access(const struct lcp_session *session, const struct lcp_transfer *transfer)
{
	return !transfer->writing ||
	       (session->access == LCP_ACCESS_HELD && !session->options.read_only);
}

static int check_may_go_on(const struct lcp_session *session, struct lcp_transfer *transfer)
{
	if (transfer->abandoned)
		return regdev_fail(&transfer->outcome, -ECANCELED, "its client has gone");
	if (has_access(session, transfer))
		transfer->able_ns = session->now_ns;
	if (session->now_ns - transfer->able_ns > ACCESS_WAIT_NS)
		return regdev_fail(&transfer->outcome, -ECANCELED,
				   "the controller does not answer the request for write access");
	return lcp_check_ready(session, transfer->writing, &transfer->outcome);
}

void lcp_transfers_review(struct lcp_session *session)
{
	struct lcp_transfer *transfer = TAILQ_FIRST(&session->transfers), *next;

	if (lcp_in_flight(session, LCP_FOR_TRANSFER))
		transfer = TAILQ_NEXT(transfer, link);
	for (; transfer; transfer = next) {
		next = TAILQ_NEXT(transfer, link);
		if (check_may_go_on(session, transfer))
			finish(session, transfer);
	}
}

void lcp_transfers_cancel(struct lcp_session *session, const char *reason)
{
	struct lcp_transfer *transfer;

	while ((transfer = TAILQ_FIRST(&session->transfers))) {
		regdev_fail(&transfer->outcome, -ECANCELED, "%s", reason);
		finish(session, transfer);
	}
}

bool lcp_transfer_next(struct lcp_session *session)
{
	struct lcp_transfer *transfer = TAILQ_FIRST(&session->transfers);
	struct lcp_request request = { .command = LCP_READ_BLOCK };

	if (!transfer || !has_access(session, transfer))
		return false;
	request.chip = transfer->region.chip;
	request.size = transfer->chunk;
	if (transfer->step == LCP_TRANSFER_ERASE) {
		request.command = LCP_ERASE_BLOCK;
		request.size = transfer->region.block_size;
	} else if (transfer->step == LCP_TRANSFER_WRITE) {
		request.command = LCP_WRITE_BLOCK;
		request.data = transfer->bytes + (transfer->position - transfer->start);
	}
	request.block = transfer->position / request.size;
	transfer->touched |= request.command != LCP_READ_BLOCK;
	lcp_ask(session, LCP_FOR_TRANSFER, request);
	return true;
}

static int take_chunk(struct lcp_transfer *transfer, const uint8_t *data)
{
	uint8_t *ours = transfer->bytes + (transfer->position - transfer->start);

	if (transfer->step == LCP_TRANSFER_READ) {
		memcpy(ours, data, transfer->chunk);
	} else if (transfer->step == LCP_TRANSFER_KEEP) {
		for (uint64_t i = 0, at = transfer->position; i < transfer->chunk; i++, at++)
			if (at < transfer->region.offset || at >= region_end(transfer))
				ours[i] = data[i];
	} else if (transfer->step == LCP_TRANSFER_VERIFY && memcmp(ours, data, transfer->chunk)) {
		uint32_t i = 0;

		while (ours[i] == data[i])
			i++;
		return regdev_fail(
			&transfer->outcome, -EIO,
			"byte %#" PRIx64 " of chip %u reads back as 0x%02x, not 0x%02x%s",
			transfer->position + i, transfer->region.chip, data[i], ours[i],
			transfer->region.flags & REGDEV_PMEM_ERASE ? "" :
								     " (flash needs an erase)");
	}
	return 0;
}

/* Returns false at the end. */
static bool advance(struct lcp_transfer *transfer)
{
	if (transfer->step == LCP_TRANSFER_ERASE) {
		transfer->step = LCP_TRANSFER_WRITE;
		return true;
	}
	transfer->position += transfer->chunk;
	if (transfer->step == LCP_TRANSFER_READ || transfer->step == LCP_TRANSFER_VERIFY)
		return transfer->position < transfer->end;
	if (transfer->position % transfer->region.block_size)
		return true;
	if (transfer->step == LCP_TRANSFER_KEEP) {
		transfer->position -= transfer->region.block_size;
		begin_writing_block(transfer);
	} else if (transfer->position < transfer->end) {
		begin_block(transfer);
	} else {
		transfer->position = transfer->start;
		transfer->step = LCP_TRANSFER_VERIFY;
	}
	return true;
}

static void report_progress(struct lcp_session *session, struct lcp_transfer *transfer)
{
	uint64_t size = transfer->end - transfer->start,
		 done = transfer->position - transfer->start;
	unsigned int percent;

	if (transfer->step == LCP_TRANSFER_KEEP)
		return;
	if (transfer->step == LCP_TRANSFER_VERIFY)
		done += size;
	percent = 100 * done / (transfer->writing ? 2 * size : size);
	if (percent != transfer->percent) {
		transfer->percent = percent;
		session->hooks->transfer_progress(session->context, transfer);
	}
}

static int judge(struct lcp_session *session, struct lcp_transfer *transfer,
		 const struct lcp_reply *reply)
{
	const struct lcp_request *request = &session->exchange.request;
	const char *verb = request->command == LCP_READ_BLOCK ? "read" :
			   request->data		      ? "write" :
								"erase";

	if (reply && reply->status == LCP_SUCCESS)
		return take_chunk(transfer, reply->data);
	if (reply)
		return regdev_fail(
			&transfer->outcome, reply->status == LCP_ACCESS_DENIED ? -EACCES : -EIO,
			"the controller refused to %s %u bytes at %#" PRIx64 " of chip %u: %s",
			verb, request->size, transfer->position, request->chip,
			lcp_status_name(reply->status));
	return regdev_fail(&transfer->outcome, -ETIMEDOUT,
			   "the controller did not answer the %s at %#" PRIx64 " of chip %u", verb,
			   transfer->position, request->chip);
}

void lcp_transfer_answered(struct lcp_session *session, const struct lcp_reply *reply)
{
	struct lcp_transfer *transfer = TAILQ_FIRST(&session->transfers);

	if (!reply && session->link == LCP_ONLINE && transfer->step != LCP_TRANSFER_ERASE &&
	    ++transfer->failures < MAX_FAILURES)
		return;
	transfer->failures = 0;
	transfer->able_ns = session->now_ns;
	if (judge(session, transfer, reply)) {
		finish(session, transfer);
	} else if (transfer->abandoned) {
		lcp_transfers_review(session);
	} else {
		bool more = advance(transfer);

		report_progress(session, transfer);
		if (!more)
			finish(session, transfer);
	}
}
