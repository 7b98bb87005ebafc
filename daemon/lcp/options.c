// SPDX-License-Identifier: MIT
#include "daemon/lcp/options.h"

#include "daemon/log.h"
#include "lib/client/protocol.h"

#include <jansson.h>

const char *const lcp_resend_names[] = { "", "AfterCtlrRestart", "AfterIOCRestart", "Never", NULL };

static const char *const layout_names[] = { "current", "old", NULL };

static int parse_address(const char *text, void *field, struct regdev_error *error)
{
	return endpoint_parse(text, field, error);
}

#define FIELD(member) CONFIG_FIELD(struct lcp_options, member)

static const struct config_key keys[] = {
	{ "address", CONFIG_CUSTOM, FIELD(endpoint), .required = true, .parse = parse_address },
	{ "up_secs", CONFIG_INTEGER, FIELD(up_secs), .min = 0x10000, .max = 0x1ffff },
	{ "resend", CONFIG_CHOICE, FIELD(resend), .choices = lcp_resend_names },
	{ "read_only", CONFIG_BOOL, FIELD(read_only) },
	{ "layout", CONFIG_CHOICE, FIELD(layout), .choices = layout_names },
	{ "session_register", CONFIG_INTEGER, FIELD(session_register), .min = 0x20000,
	  .max = 0x3ffff },
	{ "poll", CONFIG_DURATION, FIELD(poll_ns), "0.2", .min = 0.01, .max = 60 },
	{ "stream", CONFIG_DURATION, FIELD(stream_ns), .min = 0, .max = 60 },
	{ "offline_after", CONFIG_DURATION, FIELD(offline_ns), "5", .min = 0.1, .max = 600 },
	{ "reply_timeout", CONFIG_DURATION, FIELD(reply_timeout_ns), "0.2", .min = 0.01, .max = 1 },
	{ "erase_timeout", CONFIG_DURATION, FIELD(erase_timeout_ns), "10", .min = 1, .max = 600 },
	{ "hold", CONFIG_DURATION, FIELD(hold_ns), "30", .min = 0.1, .max = 600 },
	{ "replay", CONFIG_DURATION, FIELD(replay_ns), "10", .min = 0, .max = 600 },
	{ 0 },
};

const struct config_schema lcp_schema = {
	.kind = "controller",
	.named = true,
	.size = sizeof(struct lcp_options),
	.keys = keys,
};

static int check_section(const struct config_section *section, json_t *addresses,
			 struct regdev_error *error)
{
	const struct lcp_options *options = section->values;
	char address[ENDPOINT_TEXT_SIZE];
	json_t *other = json_object_get(addresses, endpoint_format(options->endpoint, address));

	if (other)
		return config_fail(
			section, "address", error,
			"%s is already the address of [controller %s]; a controller has one name",
			address, json_string_value(other));
	if (json_object_size(addresses) == LCP_MAX_CONTROLLERS)
		return config_fail(section, NULL, error, "more than %d controllers",
				   LCP_MAX_CONTROLLERS);
	json_object_set_new(addresses, address, json_string(section->name));
	if (options->layout == LCP_LAYOUT_OLD && !options->session_register && !options->read_only)
		return config_fail(
			section, "layout", error,
			"the old layout needs 'session_register', the address of the controller's sessionID");
	if (options->layout != LCP_LAYOUT_OLD && options->session_register)
		return config_fail(section, "session_register", error,
				   "'session_register' has a use only with 'layout = old'");
	if (options->stream_ns && options->stream_ns < MILLISECOND_NS)
		return config_fail(section, "stream", error,
				   "'stream' must be 0 (off), or 1 ms or more");
	return 0;
}

int lcp_check_config(const struct config *config, struct regdev_error *error)
{
	json_t *addresses = must(json_object());
	int result = 0;

	for (const struct config_section *section = config_first(config, &lcp_schema);
	     section && !result; section = config_next(section))
		result = check_section(section, addresses, error);
	json_decref(addresses);
	return result;
}
