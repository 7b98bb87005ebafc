// SPDX-License-Identifier: MIT
/* Transfers of persistent memory, and arrays that are kept up to date by means of them. */
#include "lib/client/client_private.h"

#include <stdlib.h>
#include <string.h>

#define RETRY_NS (5 * SECOND_NS)

/* Once it is on the list, only the thread that dispatches touches it. */
struct pmem_watch {
	struct regdev_controller *controller;
	struct regdev_pmem_region region;
	regdev_progress_fn *progress;
	regdev_done_fn *changed;
	void *context;
	bool wanted, reading;
	bool outdated; /* the read under way began before the contents last became invalid */
	int64_t not_before_ns;
	bool valid, failure_told;
	struct pmem_watch *next;
	char contents[];
};

static int submit(struct regdev_controller *controller, const struct regdev_pmem_region *region,
		  const void *data, struct request request, struct regdev_error *error)
{
	struct pmem_body body = { .issued_ns = monotonic_ns(), .region = *region };
	struct message message = { .frame.type = data ? FRAME_PMEM_WRITE : FRAME_PMEM_READ,
				   .body = &body,
				   .body_size = sizeof(body),
				   .data = data,
				   .data_size = data ? region->length : 0 };

	return client_request_submit(controller, &message, request, false, error);
}

static int transfer(struct regdev_controller *controller, const struct regdev_pmem_region *region,
		    const void *data, struct request request, struct regdev_error *error)
{
	int result = protocol_check_region(region, error);

	if (result)
		return result;
	client_lock(controller->client);
	result = submit(controller, region, data, request, error);
	client_unlock(controller->client);
	return result;
}

int regdev_pmem_read(struct regdev_controller *controller, const struct regdev_pmem_region *region,
		     regdev_progress_fn *progress, regdev_done_fn *done, void *context,
		     struct regdev_error *error)
{
	return transfer(controller, region, NULL,
			(struct request){ .progress = progress, .done = done, .context = context },
			error);
}

int regdev_pmem_write(struct regdev_controller *controller, const struct regdev_pmem_region *region,
		      const void *data, regdev_progress_fn *progress, regdev_done_fn *done,
		      void *context, struct regdev_error *error)
{
	if (!data)
		return regdev_fail(error, -EINVAL, "no data to write");
	return transfer(controller, region, data,
			(struct request){ .progress = progress, .done = done, .context = context },
			error);
}

static void tell_failure(struct pmem_watch *array, int code, const char *message)
{
	bool news = !array->failure_told;

	array->valid = false;
	array->failure_told = true;
	if (news && !array->controller->closed)
		array->changed(array->context,
			       &(struct regdev_outcome){ .result = code, .message = message });
}

static void on_progress(void *context, unsigned int percent)
{
	struct pmem_watch *array = context;

	if (array->progress)
		array->progress(array->context, percent);
}

static void on_read(void *context, const struct regdev_outcome *outcome)
{
	struct pmem_watch *array = context;
	struct regdev_controller *controller = array->controller;

	array->reading = false;
	if (array->outdated) {
		array->outdated = false;
	} else if (outcome->result || outcome->length != array->region.length) {
		array->wanted = true;
		array->not_before_ns = monotonic_ns() + RETRY_NS;
		tell_failure(array, outcome->result ? outcome->result : -EPROTO, outcome->message);
	} else if (!array->valid || memcmp(array->contents, outcome->data, outcome->length)) {
		memcpy(array->contents, outcome->data, outcome->length);
		array->valid = true;
		array->failure_told = false;
		array->changed(array->context, outcome);
	}
	client_lock(controller->client);
	client_arrays_read_due(controller, monotonic_ns());
	client_unlock(controller->client);
}

/* One at a time: the daemon does them in turn anyway, and its queue is limited. */
void client_arrays_read_due(struct regdev_controller *controller, int64_t now_ns)
{
	struct request request = { .progress = on_progress, .done = on_read };
	struct pmem_watch *due = NULL;

	if (controller->closed || !(controller->status.flags & REGDEV_CONTROLLER_ONLINE))
		return;
	for (struct pmem_watch *array = controller->arrays; array; array = array->next) {
		if (array->reading)
			return;
		if (array->wanted && now_ns >= array->not_before_ns)
			due = array;
	}
	request.context = due;
	if (due && !submit(controller, &due->region, NULL, request, NULL)) {
		due->wanted = false;
		due->reading = true;
	}
}

static void want(struct pmem_watch *array)
{
	array->wanted = true;
	array->not_before_ns = 0;
}

void client_arrays_written(struct regdev_controller *controller,
			   const struct regdev_pmem_region *region)
{
	for (struct pmem_watch *array = controller->arrays; array; array = array->next)
		if (protocol_regions_overlap(region, &array->region))
			want(array);
	client_arrays_read_due(controller, monotonic_ns());
}

void client_arrays_invalidate(struct regdev_controller *controller, int code, const char *message)
{
	for (struct pmem_watch *array = controller->arrays; array; array = array->next) {
		want(array);
		array->outdated = array->reading;
		client_unlock(controller->client);
		tell_failure(array, code, message);
		client_lock(controller->client);
	}
}

int regdev_pmem_watch(struct regdev_controller *controller, const struct regdev_pmem_region *region,
		      regdev_progress_fn *progress, regdev_done_fn *changed, void *context,
		      struct regdev_error *error)
{
	int result = protocol_check_region(region, error);
	struct pmem_watch *array;

	if (result)
		return result;
	if (!changed)
		return regdev_fail(error, -EINVAL, "a watch needs its callback");
	array = malloc(sizeof(*array) + region->length);
	if (!array)
		return client_out_of_memory(error);
	client_lock(controller->client);
	*array = (struct pmem_watch){ .controller = controller,
				      .region = *region,
				      .progress = progress,
				      .changed = changed,
				      .context = context,
				      .wanted = true,
				      .next = controller->arrays };
	controller->arrays = array;
	client_tick_now(controller->client);
	client_unlock(controller->client);
	return 0;
}

void client_arrays_free(struct regdev_controller *controller)
{
	while (controller->arrays) {
		struct pmem_watch *array = controller->arrays;

		controller->arrays = array->next;
		free(array);
	}
}
