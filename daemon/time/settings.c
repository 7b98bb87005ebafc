// SPDX-License-Identifier: MIT
#include "daemon/time/settings.h"

#include "lib/card/synthesiser.h"
#include "lib/common/clock.h"
#include "lib/client/endpoint.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define DEFAULT_TICK_HZ 1000000
#define MIN_KEY_BYTES 16
#define MAX_KEY_BYTES 1024
/* A stamp is rounded down to a tick, and a period's length may be off by one more. */
#define TICKS_IN_TOLERANCE 2

const char *const mode_names[] = { "direct", "sync", NULL };
const char *const steer_names[] = { "scale", "period", "divider", "program", NULL };
static const char *const tick_source_names[] = { "event", "dbus", "divider", NULL };
static const char *const reference_names[] = { "ntp", "trusted", NULL };
static const char *const recovery_names[] = { "automatic", "manual", NULL };

static int parse_addresses(const char *text, void *field, struct regdev_error *error)
{
	static const char separators[] = ", \t";
	struct address_list *list = field;

	for (text += strspn(text, separators); *text; text += strspn(text, separators)) {
		int length = strcspn(text, separators);
		char with_port[TIME_NAME_SIZE + sizeof(":1")];
		struct endpoint endpoint;
		int status;

		if (list->count == TIME_MAX_ADDRESSES)
			return regdev_fail(error, -EINVAL,
					   "there are more than %d; use a broadcast instead",
					   TIME_MAX_ADDRESSES);
		if (length >= TIME_NAME_SIZE || memchr(text, ':', length))
			return regdev_fail(
				error, -EINVAL,
				"\"%.*s\" is no host name or IPv4 address; ports have their own keys",
				length < 64 ? length : 64, text);
		snprintf(with_port, sizeof(with_port), "%.*s:1", length, text);
		status = endpoint_parse(with_port, &endpoint, error);
		if (status)
			return status;
		list->addresses[list->count++] = endpoint.address;
		text += length;
	}
	return 0;
}

/* What an editor adds around the text is no part of the key. */
static int derive_key(const unsigned char *text, size_t size, struct datagram_key *key)
{
	if (size >= 3 && !memcmp(text, "\xef\xbb\xbf", 3)) {
		text += 3;
		size -= 3;
	}
	while (size && isspace(text[size - 1]))
		size--;
	if (size < MIN_KEY_BYTES)
		return -1;
	return crypto_hash_sha256(key->bytes, text, size);
}

static int parse_key_file(const char *path, void *field, struct regdev_error *error)
{
	unsigned char text[MAX_KEY_BYTES + 1];
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	ssize_t size = fd < 0 ? -1 : read(fd, text, sizeof(text));
	int status = 0;

	if (size < 0)
		status = regdev_fail(error, -EINVAL, "cannot read %s: %s", path, strerror(errno));
	else if (size > MAX_KEY_BYTES || derive_key(text, size, field))
		status = regdev_fail(
			error, -EINVAL,
			"%s must hold %d to %d bytes; make one with: head -c 32 /dev/urandom | base64",
			path, MIN_KEY_BYTES, MAX_KEY_BYTES);
	if (fd >= 0)
		close(fd);
	sodium_memzero(text, sizeof(text));
	return status;
}

#define FIELD(member) CONFIG_FIELD(struct time_settings, member)

static const struct config_key keys[] = {
	{ "receiver", CONFIG_TEXT, FIELD(receiver), "evr0" },
	{ "generator", CONFIG_TEXT, FIELD(generator) },
	{ "mode", CONFIG_CHOICE, FIELD(mode), "direct", .choices = mode_names },
	{ "event_clock", CONFIG_INTEGER, FIELD(event_clock_hz), .min = MIN_EVENT_CLOCK_HZ,
	  .max = MAX_EVENT_CLOCK_HZ },
	{ "synthesiser", CONFIG_INTEGER, FIELD(synthesiser), .min = 1, .max = 0x0fffffff },
	{ "tick_source", CONFIG_CHOICE, FIELD(tick_source), .choices = tick_source_names },
	{ "tick_rate", CONFIG_INTEGER, FIELD(tick_hz), .min = 100, .max = MAX_EVENT_CLOCK_HZ },
	{ "sync_rate", CONFIG_DURATION, FIELD(sync_rate_ns), "1", .min = 1, .max = 60 },
	{ "sync_code", CONFIG_INTEGER, FIELD(sync_code), "0x7d", .min = 1, .max = 255 },
	{ "heartbeat", CONFIG_BOOL, FIELD(heartbeat), "yes" },
	{ "first_counter", CONFIG_INTEGER, FIELD(first_counter), "5", .min = 0, .max = 5 },
	{ "reference", CONFIG_CHOICE, FIELD(reference), "ntp", .choices = reference_names },
	{ "steer", CONFIG_CHOICE, FIELD(steer), .choices = steer_names },
	{ "program", CONFIG_TEXT, FIELD(program) },
	{ "lock_limit", CONFIG_DURATION, FIELD(lock_limit_ns), "1ms", .min = 100e-6, .max = 0.1 },
	{ "tolerance", CONFIG_DURATION, FIELD(tolerance_ns), "250us", .min = 1e-6, .max = 0.1 },
	{ "max_error", CONFIG_DURATION, FIELD(max_error_ns), "1ms", .min = 2e-6, .max = 1 },
	{ "lease", CONFIG_DURATION, FIELD(lease_ns), "10", .min = 2, .max = 3600 },
	{ "recovery", CONFIG_CHOICE, FIELD(recovery), "automatic", .choices = recovery_names },
	{ "recovery_tolerance", CONFIG_DURATION, FIELD(recovery_tolerance_ns), "20ms", .min = 1e-6,
	  .max = 1e9 },
	{ "interface", CONFIG_TEXT, FIELD(interface) },
	{ "addresses", CONFIG_CUSTOM, FIELD(addresses), .parse = parse_addresses },
	{ "master_port", CONFIG_INTEGER, FIELD(master_port), "18323", .min = 1, .max = 65535 },
	{ "slave_port", CONFIG_INTEGER, FIELD(slave_port), "18322", .min = 1, .max = 65535 },
	{ "time_out", CONFIG_DURATION, FIELD(time_out_ns), "250ms", .min = 0.01, .max = 10 },
	{ "key_file", CONFIG_CUSTOM, FIELD(key), .parse = parse_key_file },
	{ 0 },
};

const struct config_schema time_schema = {
	.kind = "time",
	.size = sizeof(struct time_settings),
	.keys = keys,
};

static void fill_defaults(const struct config_section *section, struct time_settings *settings)
{
	bool direct = settings->mode == MODE_DIRECT;

	if (!config_has(section, "tick_source"))
		settings->tick_source = direct ? REGDEV_TICK_DIVIDER : REGDEV_TICK_EVENT;
	if (!settings->tick_hz && settings->tick_source != REGDEV_TICK_DIVIDER)
		settings->tick_hz = DEFAULT_TICK_HZ;
	if (!config_has(section, "steer"))
		settings->steer = settings->program[0] ? STEER_PROGRAM :
				  direct	       ? STEER_PERIOD :
							 STEER_SCALE;
	if (settings->synthesiser && !settings->event_clock_hz)
		settings->event_clock_hz = synthesiser_hz(settings->synthesiser);
}

static int check_link(const struct config_section *section, const struct time_settings *settings,
		      struct regdev_error *error)
{
	uint32_t code = settings->sync_code;

	if (!settings->receiver[0] || !strcmp(settings->receiver, settings->generator))
		return config_fail(
			section, "receiver", error,
			"the time needs a receiver card that can interrupt, on a master too: neither a generator nor the receivers inside it can");
	if (settings->synthesiser &&
	    !synthesiser_fits(settings->synthesiser, settings->event_clock_hz))
		return config_fail(
			section, "synthesiser", error,
			"%#x gives %u Hz, which must be 50 to 143 MHz and within 100 ppm of event_clock",
			settings->synthesiser, synthesiser_hz(settings->synthesiser));
	if (settings->mode == MODE_DIRECT && settings->sync_rate_ns != SECOND_NS)
		return config_fail(section, "sync_rate", error,
				   "direct mode has a sync event each second; use mode = sync");
	if (code == 0x70 || code == 0x71 || (code >= 0x79 && code <= 0x7f && code != CODE_SYNC))
		return config_fail(section, "sync_code", error,
				   "%#x has another job on the link; the usual code is 0x7d", code);
	if (settings->tick_source == REGDEV_TICK_DBUS &&
	    (settings->first_counter == BUS_COUNTER || settings->first_counter + 2 == BUS_COUNTER))
		return config_fail(section, "first_counter", error,
				   "tick_source = dbus needs counter 4; choose 0, 1, 3 or 5");
	if (settings->master_port == settings->slave_port)
		return config_fail(section, "slave_port", error, "it must differ from master_port");
	return 0;
}

static int check_steering(const struct config_section *section,
			  const struct time_settings *settings, struct regdev_error *error)
{
	if (settings->mode == MODE_DIRECT && settings->steer != STEER_PERIOD)
		return config_fail(section, "steer", error,
				   "direct mode can steer only the period; use mode = sync");
	if (settings->steer == STEER_DIVIDER && settings->tick_source == REGDEV_TICK_DIVIDER)
		return config_fail(
			section, "steer", error,
			"steer = divider needs ticks from the generator: tick_source = event or dbus");
	if ((settings->steer == STEER_PROGRAM) != (settings->program[0] == '/'))
		return config_fail(section, "program", error,
				   "steer = program and a program's full path go together");
	return 0;
}

static int check_limits(const struct config_section *section, const struct time_settings *settings,
			struct regdev_error *error)
{
	if (settings->tick_hz &&
	    settings->tolerance_ns * settings->tick_hz < TICKS_IN_TOLERANCE * SECOND_NS)
		return config_fail(
			section, "tick_rate", error,
			"ticks this slow need tolerance = %.0fus or more, and twice that as max_error",
			ceil(TICKS_IN_TOLERANCE * 1e6 / settings->tick_hz));
	if (settings->max_error_ns < 2 * settings->tolerance_ns)
		return config_fail(section, "max_error", error,
				   "max_error must be at least twice the tolerance of %g us",
				   settings->tolerance_ns / 1e3);
	return 0;
}

int settings_read(const struct config_section *section, struct time_settings *settings,
		  struct regdev_error *error)
{
	struct regdev_error why;
	struct rates rates;

	memcpy(settings, section->values, sizeof(*settings));
	fill_defaults(section, settings);
	if (check_link(section, settings, error) || check_steering(section, settings, error) ||
	    check_limits(section, settings, error))
		return -EINVAL;
	if (settings->event_clock_hz &&
	    settings_rates(settings, settings->event_clock_hz, &rates, &why))
		return config_fail(section, NULL, error, "%s", why.message);
	return 0;
}

static int check_rates(const struct time_settings *settings, const struct rates *rates,
		       struct regdev_error *error)
{
	bool divided = settings->tick_source == REGDEV_TICK_DIVIDER;
	uint32_t cycles = rates->tick_cycles, clock_hz = rates->event_clock_hz;

	if (divided && (cycles < 1 || cycles > UINT16_MAX))
		return regdev_fail(error, -ERANGE,
				   "with tick_source = divider, tick_rate must be %u to %u",
				   clock_hz / UINT16_MAX + 1, clock_hz);
	if (!is_master(settings))
		return 0;
	if (!divided && cycles < 4)
		return regdev_fail(
			error, -ERANGE,
			"the link carries a tick_rate of at most %u; use tick_source = divider",
			clock_hz / 4);
	if (settings->sync_rate_ns * 1.02e-9 * clock_hz > UINT32_MAX)
		return regdev_fail(error, -ERANGE,
				   "the generator counts a sync_rate of at most %.0f s at %u Hz",
				   floor(UINT32_MAX / 1.02 / clock_hz), clock_hz);
	if (settings->steer == STEER_DIVIDER &&
	    2 * settings->sync_rate_ns / cycles > settings->tolerance_ns)
		return regdev_fail(
			error, -ERANGE,
			"one step of the tick divider moves the time by %" PRId64
			" us a period, over half the tolerance; lower tick_rate, or use steer = scale",
			settings->sync_rate_ns / cycles / 1000);
	return 0;
}

int settings_rates(const struct time_settings *settings, uint32_t event_clock_hz,
		   struct rates *rates, struct regdev_error *error)
{
	int64_t tick_hz = settings->tick_hz ? settings->tick_hz : event_clock_hz;
	int status;

	*rates = (struct rates){
		.event_clock_hz = event_clock_hz,
		.tick_cycles = lround((double)event_clock_hz / tick_hz),
		.period_ns = settings->sync_rate_ns,
	};
	status = check_rates(settings, rates, error);
	if (status)
		return status;
	/* In direct mode all receivers take the ticks of the link to have the configured rate. */
	if (settings->mode == MODE_DIRECT && settings->tick_source != REGDEV_TICK_DIVIDER) {
		rates->tick_ns_num = SECOND_NS;
		rates->tick_ns_den = tick_hz;
	} else {
		rates->tick_ns_num = (rates->tick_cycles ? rates->tick_cycles : 1) * SECOND_NS;
		rates->tick_ns_den = event_clock_hz;
	}
	rates->period_ticks = llround(rates->period_ns / rates_tick_ns(rates));
	if (settings->mode == MODE_SYNC)
		rates->period_ns = llround(rates->period_ticks * rates_tick_ns(rates));
	return 0;
}
