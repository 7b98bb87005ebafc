// SPDX-License-Identifier: MIT
#include "controller.h"

#include <errno.h>
#include <stdio.h>

#include "controller_link.h"
#include "lib/common/clock.h"

#define PATIENCE_MS 30000

int controller_link_open(struct controller_link *link, const char *name, struct regdev_error *error)
{
	const struct regdev_controller_options options = { .size = sizeof(options), .name = name };
	struct regdev_controller_status status;
	int result;

	*link = (struct controller_link){ .name = name };
	result = regdev_client_open(NULL, 0, &link->client, error);
	if (result == -ECONNREFUSED)
		return regdev_fail(error, -ENOENT, "%s", error->message);
	if (!result)
		result = regdev_controller_open(link->client, &options, &link->controller, error);
	if (!result)
		result = regdev_client_sync(link->client, PATIENCE_MS, error);
	if (!result)
		result = regdev_controller_get_status(link->controller, &status, sizeof(status),
						      error);
	return result;
}

void controller_link_close(struct controller_link *link)
{
	regdev_client_close(link->client);
}

void controller_link_done(void *context, const struct regdev_outcome *outcome)
{
	struct controller_link *link = context;

	link->done = true;
	regdev_fail(&link->outcome, outcome->result, "%s", outcome->message);
}

int controller_link_wait(struct controller_link *link, struct regdev_error *error)
{
	int result = 0;

	while (!link->done && !result)
		result = regdev_client_dispatch(link->client, -1);
	if (result)
		return regdev_fail(error, result, "cannot wait for regdevd: %m");
	if (link->outcome.code)
		return regdev_fail(error, link->outcome.code, "%s: %s", link->name,
				   link->outcome.message);
	return 0;
}

static int await_value(struct controller_link *link, uint32_t address, int64_t deadline_ns,
		       uint32_t *value, struct regdev_error *error)
{
	struct regdev_controller_status status;
	struct regdev_register reg;

	while (!regdev_controller_get_status(link->controller, &status, sizeof(status), error) &&
	       !regdev_controller_get(link->controller, address, 1, &reg, error)) {
		*value = reg.value;
		if (reg.flags & REGDEV_REGISTER_VALID)
			return 0;
		if (!(status.flags & (REGDEV_CONTROLLER_ONLINE | REGDEV_CONTROLLER_CONNECTING)))
			return regdev_fail(error, -ENOTCONN,
					   "%s is offline; check its power, network and address",
					   link->name);
		if (reg.flags & REGDEV_REGISTER_REJECTED)
			return regdev_fail(error, -EIO, "%s refuses to read %#x; check the address",
					   link->name, address);
		if (monotonic_ns() > deadline_ns)
			return regdev_fail(error, -ETIMEDOUT, "%s does not answer the read of %#x",
					   link->name, address);
		regdev_client_dispatch(link->client, -1);
	}
	return error->code;
}

int controller_read(const char *name, uint32_t address, uint32_t *values, size_t count,
		    struct regdev_error *error)
{
	int64_t deadline_ns = monotonic_ns() + PATIENCE_MS * MILLISECOND_NS;
	struct controller_link link;
	int result = controller_link_open(&link, name, error);

	if (!result)
		result = regdev_controller_watch(link.controller, address, count, error);
	for (size_t i = 0; i < count && !result; i++)
		result = await_value(&link, address + i, deadline_ns, &values[i], error);
	controller_link_close(&link);
	return result;
}

int controller_write(const char *name, uint32_t address, uint32_t value, uint32_t mask,
		     struct regdev_error *error)
{
	struct controller_link link;
	struct regdev_register reg;
	int result = controller_link_open(&link, name, error);

	if (!result && REGDEV_LCP_GROUP(address) == REGDEV_LCP_WA)
		result = regdev_controller_watch(link.controller, address, 1, error);
	if (!result)
		result = regdev_controller_write(link.controller, address, &value, 1, mask, 0,
						 controller_link_done, &link, error);
	if (!result)
		result = controller_link_wait(&link, error);
	if (!result && !regdev_controller_get(link.controller, address, 1, &reg, NULL) &&
	    reg.flags & REGDEV_REGISTER_ALTERED)
		fprintf(stderr, "regdevctl: %s took the write, but %#x reads back as %#x\n", name,
			address, reg.value);
	controller_link_close(&link);
	return result;
}
