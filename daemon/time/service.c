// SPDX-License-Identifier: MIT
/* Event time as a part of the daemon: its life cycle and its commands. */
#include "daemon/service.h"

#include "daemon/time/exchange.h"
#include "daemon/time/report.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_TOLERANCE_SECONDS 4e9

struct time_part {
	struct event_base *base;
	struct station *station; /* NULL without a [time] section */
};

static int check(const struct config *config, struct regdev_error *error)
{
	const struct config_section *section = config_first(config, &time_schema);
	struct time_settings settings;

	return section ? settings_read(section, &settings, error) : 0;
}

/* A new station takes over from the old one as a restarted daemon would, without a gap. */
static int reload(void *self, const struct config *config, struct regdev_error *error)
{
	const struct config_section *section = config_first(config, &time_schema);
	struct time_part *part = self;
	struct station *station = NULL;
	struct time_settings settings;

	if (section) {
		if (settings_read(section, &settings, error))
			return error->code;
		/* NOLINTNEXTLINE(bugprone-suspicious-memory-comparison,cert-exp42-c,cert-flp37-c) */
		if (part->station && !memcmp(&settings, &part->station->settings, sizeof(settings)))
			return 0;
		if (station_create(part->base, &settings, &station, error))
			return error->code;
	}
	station_destroy(part->station);
	part->station = station;
	return 0;
}

static void stop(void *self)
{
	struct time_part *part = self;

	station_destroy(part->station);
	free(part);
}

static int start(const struct service_host *host, const struct config *config, void **self,
		 struct regdev_error *error)
{
	struct time_part *part = must(calloc(1, sizeof(*part)));
	int status;

	part->base = host->base;
	status = reload(part, config, error);
	if (status)
		stop(part);
	else
		*self = part;
	return status;
}

static json_t *status(void *self)
{
	struct time_part *part = self;

	return part->station ? report_status(part->station) : json_null();
}

static void metrics(void *self, struct metrics *out)
{
	struct time_part *part = self;

	if (part->station)
		report_metrics(part->station, out);
}

static int require_station(const struct time_part *part, struct regdev_error *error)
{
	if (part->station)
		return 0;
	return regdev_fail(error, -ENOENT,
			   "regdevd keeps no time; add a [time] section to its configuration");
}

static int run_status(void *self, const struct caller *caller, json_t *arguments, json_t **result,
		      struct regdev_error *error)
{
	if (require_station(self, error))
		return error->code;
	*result = status(self);
	return 0;
}

static int run_validate(void *self, const struct caller *caller, json_t *arguments, json_t **result,
			struct regdev_error *error)
{
	struct time_part *part = self;
	int step_back = false;
	double seconds;

	if (require_station(part, error))
		return error->code;
	if (json_unpack(arguments, "{s:F, s?b}", "tolerance", &seconds, "step_back", &step_back) ||
	    seconds < 0)
		return regdev_fail(error, -EINVAL,
				   "the tolerance must be a number of seconds, 0 or more");
	if (station_validate(part->station, llround(fmin(seconds, MAX_TOLERANCE_SECONDS) * 1e9),
			     step_back, error))
		return error->code;
	log_info("time: validated to %g s%s by %s", seconds, step_back ? ", even if back," : "",
		 caller->text);
	return 0;
}

static int run_sync(void *self, const struct caller *caller, json_t *arguments, json_t **result,
		    struct regdev_error *error)
{
	struct time_part *part = self;

	if (require_station(part, error))
		return error->code;
	return exchange_force_sync(part->station, error);
}

static const struct command commands[] = {
	{ "time.status", run_status },
	{ "time.validate", run_validate },
	{ "time.sync", run_sync },
	{ 0 },
};

const struct service time_service = {
	.name = "time",
	.schema = &time_schema,
	.check = check,
	.start = start,
	.reload = reload,
	.stop = stop,
	.commands = commands,
	.status = status,
	.metrics = metrics,
};
