// SPDX-License-Identifier: MIT
/* The command time. The receiver says what time it is, and the daemon, if there is one, why. */
#include <math.h>
#include <regdev/client.h>
#include <regdev/time.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "lib/common/clock.h"
#include "output.h"
#include "status.h"

#define FIRST_RECEIVER "evr0"
#define POLL_NS (50 * MILLISECOND_NS)
#define MAX_SECONDS 4e9

struct view {
	json_t *status; /* the daemon's, if it is about this receiver */
	struct regdev_error no_status;
	struct regdev_card *card;
	struct regdev_info info;
	struct regdev_time now;
};

static int option_seconds(const struct arguments *arguments, const char *name, double *seconds,
			  struct regdev_error *error)
{
	const char *text = option_text(arguments, name);
	char *end;

	if (!text)
		return 0;
	*seconds = strtod(text, &end);
	if (end != text && !*end && *seconds >= 0 && *seconds <= MAX_SECONDS)
		return 0;
	return regdev_fail(error, USAGE_ERROR, "--%s takes seconds, such as 0.5 or 30, not \"%s\"",
			   name, text);
}

static void ask_daemon(struct view *view)
{
	json_decref(view->status);
	view->status = status_ask("time.status", DAEMON_TIMEOUT_MS, &view->no_status);
}

static int open_receiver(struct view *view, const char *name, struct regdev_error *error)
{
	int result = regdev_card_open(&view->card, name, 0, error);

	if (!result)
		result = regdev_card_info(view->card, &view->info, error);
	if (!result && view->info.kind != REGDEV_KIND_RECEIVER)
		return regdev_fail(error, USAGE_ERROR,
				   "%s is a %s; time comes from a receiver, see regdevctl list",
				   name, regdev_kind_name(view->info.kind));
	return result;
}

static void close_receiver(struct view *view)
{
	regdev_card_close(view->card);
	view->card = NULL;
}

/* Without a @name it is the daemon's receiver, as soon as there is a daemon. */
static int read_receiver(struct view *view, const char *name, struct regdev_error *error)
{
	int result = 0;

	if (!name && !view->status) {
		ask_daemon(view);
		if (view->status)
			close_receiver(view);
	}
	if (!name)
		name = view->status ? text_at(view->status, "receiver") : FIRST_RECEIVER;
	if (!view->card)
		result = open_receiver(view, name, error);
	if (result)
		close_receiver(view);
	else
		regdev_time_now(view->card, &view->now);
	return result;
}

static void drop_foreign_status(struct view *view)
{
	const char *alias = text_at(view->status, "receiver_alias");

	if (!view->status ||
	    !strcmp(alias[0] ? alias : text_at(view->status, "receiver"), view->info.alias))
		return;
	regdev_fail(&view->no_status, -ENOENT,
		    "regdevd keeps the time of %s, not of %s; set REGDEV_SOCKET if another does",
		    text_at(view->status, "receiver"), view->info.alias);
	json_decref(view->status);
	view->status = NULL;
}

static int look(struct view *view, const char *name, double wait_seconds,
		struct regdev_error *error)
{
	int64_t deadline_ns = monotonic_ns() + llround(wait_seconds * 1e9);

	for (;;) {
		int result = read_receiver(view, name, error);
		bool is_last = monotonic_ns() >= deadline_ns;

		if (result == USAGE_ERROR || (result && is_last))
			return result;
		if (!result && (is_last || !view->now.reason)) {
			/* The time is read last, so that it is as fresh as it can be. */
			ask_daemon(view);
			if (regdev_time_now(view->card, &view->now) || is_last)
				break;
		}
		nanosleep(&(struct timespec){ .tv_nsec = POLL_NS }, NULL);
	}
	drop_foreign_status(view);
	return 0;
}

static const char *explain(const struct view *view, char *text, size_t size)
{
	bool daemon_knows = strcmp(text_at(view->status, "cause"), "none");

	if (!view->now.reason)
		return "the time is valid";
	if (view->status && daemon_knows)
		return text_at(view->status, "explanation");
	snprintf(text, size, "%s%s%s", regdev_reason_text(view->now.reason),
		 view->status ? "" : ": ", view->status ? "" : view->no_status.message);
	return text;
}

static void print_as_json(const struct view *view, const char *explanation)
{
	json_t *all = view->status ? json_copy(view->status) : json_object();

	json_object_set_new(all, "time_ns", json_integer(view->now.time_ns));
	json_object_set_new(all, "valid", json_boolean(!view->now.reason));
	json_object_set_new(all, "fault", json_string(regdev_fault_name(view->now.fault)));
	json_object_set_new(all, "fault_value", json_integer(view->now.fault));
	json_object_set_new(all, "error_ns", json_integer(view->now.error_ns));
	json_object_set_new(all, "explanation", json_string(explanation));
	print_json(all);
}

static void print_daemon_status(const json_t *status)
{
	bool master = flag_at(status, "master");
	const json_t *warning;
	size_t i;

	printf("Role:    %s in %s mode", master ? "master" : "slave", text_at(status, "mode"));
	if (master)
		printf(" on %s, steering the %s, %s", text_at(status, "generator"),
		       text_at(status, "steer"),
		       flag_at(status, "locked") ? "locked" : "not locked");
	putchar('\n');
	if (has_value(status, "offset_ns"))
		printf("Offset:  %+.3f us from this host's system clock\n",
		       number_at(status, "offset_ns") / 1e3);
	if (has_value(status, "measured_tick_rate_hz"))
		printf("Ticks:   %.0f Hz, %+.2f ppm from the configured rate\n",
		       number_at(status, "measured_tick_rate_hz"), number_at(status, "rate_ppm"));
	json_array_foreach(json_object_get(status, "warnings"), i, warning)
		printf("%sWarning:%s %s\n", colour(WARNING), colour(PLAIN),
		       json_string_value(warning));
}

static void print_in_words(const struct view *view, const char *explanation)
{
	char time[TIME_TEXT_SIZE];

	if (view->now.reason)
		printf("%s: the time is %sinvalid%s (%s): %s\n", view->info.alias, colour(BAD),
		       colour(PLAIN), regdev_fault_name(view->now.fault), explanation);
	else
		printf("%s: %s, %svalid%s to %.0f us\n", view->info.alias,
		       format_time(time, view->now.time_ns), colour(GOOD), colour(PLAIN),
		       ceil(view->now.error_ns / 1e3));
	if (view->status)
		print_daemon_status(view->status);
	else if (!view->now.reason)
		printf("%sWarning:%s %s\n", colour(WARNING), colour(PLAIN),
		       view->no_status.message);
}

/* Gives the daemon the commands that the options ask for, if it keeps this receiver's time. */
static int command_daemon(const struct arguments *arguments, struct view *view, const char *name,
			  double tolerance, struct regdev_error *error)
{
	bool validate = option_text(arguments, "validate"), sync = option_text(arguments, "sync");
	char request[80];
	int result;

	if (!validate && option_text(arguments, "step-back"))
		return regdev_fail(error, USAGE_ERROR, "--step-back goes with --validate");
	if (!validate && !sync)
		return 0;
	result = look(view, name, 0, error);
	if (result)
		return result;
	if (!view->status)
		return regdev_fail(error, view->no_status.code, "%s", view->no_status.message);
	snprintf(request, sizeof(request), "{\"tolerance\": %.9e, \"step_back\": %s}", tolerance,
		 option_text(arguments, "step-back") ? "true" : "false");
	if (sync)
		result = regdev_call(NULL, "time.sync", NULL, DAEMON_TIMEOUT_MS, NULL, error);
	if (!result && validate)
		result =
			regdev_call(NULL, "time.validate", request, DAEMON_TIMEOUT_MS, NULL, error);
	return result;
}

static int run_time(const struct arguments *arguments, struct regdev_error *error)
{
	const char *name = arguments->count ? arguments->operands[0] : NULL;
	double wait_seconds = 0, tolerance = 0;
	struct view view = { 0 };
	char text[512];
	int result;

	if (option_seconds(arguments, "wait", &wait_seconds, error) ||
	    option_seconds(arguments, "validate", &tolerance, error))
		return USAGE_ERROR;
	result = command_daemon(arguments, &view, name, tolerance, error);
	if (!result)
		result = look(&view, name, wait_seconds, error);
	if (!result) {
		(arguments->json ? print_as_json :
				   print_in_words)(&view, explain(&view, text, sizeof(text)));
		result = view.now.reason ? STATUS_FAILED : STATUS_DONE;
	}
	close_receiver(&view);
	json_decref(view.status);
	return result;
}

const struct command time_command = {
	.name = "time",
	.operands = "[DEV]",
	.max_operands = 1,
	.summary = "show event time and explain its state; exit status 0 only if it is valid",
	.options = { { "wait", "SECONDS", "wait so long for a valid time, and for the daemon" },
		     { "validate", "SECONDS",
		       "make it valid if it is this close to the system clock" },
		     { "step-back", NULL, "with --validate: even if the time then goes back" },
		     { "sync", NULL, "in sync mode, have the master broadcast now" } },
	.examples = "  regdevctl time --wait 30\n"
		    "  regdevctl time evr1 --json\n"
		    "  regdevctl time --validate 0.05\n",
	.run = run_time,
};
