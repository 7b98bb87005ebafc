// SPDX-License-Identifier: MIT
#include "tools/lcp-sim/station.h"

#include "lib/common/clock.h"

#include <errno.h>
#include <event2/buffer.h>
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define EXIT_USAGE 2
#define MAX_CONTROLLERS 10000
#define MAX_LINE 4096

static const char usage[] =
	"Usage: lcp-sim [OPTION]...\n"
	"Simulates LCP controllers. Prints their addresses, then 'ready'.\n"
	"\n"
	"  --port N         the first UDP port (default 2005); 0 takes any free ones\n"
	"  --bind ADDRESS   where to listen (default 127.0.0.1)\n"
	"  --count N        how many controllers (default 1)\n"
	"  --ro N, --wa N, --wo N  registers in each group (default 6, 4, 1); upSecs is 0x10000\n"
	"  --uptime N       upSecs at the start (default 1000)\n"
	"  --still          no reading moves but upSecs\n"
	"  --stream         take reads with an interval; otherwise they breach the protocol\n"
	"  --old-layout     the older replies; sessionID follows the last WO register\n"
	"  --seed N         for random faults\n"
	"\n"
	"Chip 1 is 16 MiB of flash, chip 2 is 64 KiB of EEPROM.\n\n";

struct settings {
	const char *host;
	unsigned long port, count, ro, wa, wo, uptime, seed;
	int still, stream, old_layout;
};

struct simulator {
	struct station *stations;
	size_t count;
	struct evbuffer *input;
	struct event *input_event;
};

static _Noreturn void quit(int status, const char *message)
{
	fprintf(stderr, "lcp-sim: %s\n", message);
	exit(status);
}

static unsigned long number(const char *name, unsigned long min, unsigned long max)
{
	struct regdev_error error;
	char *end;
	unsigned long value = strtoul(optarg, &end, strncasecmp(optarg, "0x", 2) ? 10 : 16);

	if (end != optarg && !*end && value >= min && value <= max)
		return value;
	regdev_fail(&error, -EINVAL, "--%s %s: give a number from %lu to %lu", name, optarg, min,
		    max);
	quit(EXIT_USAGE, error.message);
}

static void parse_options(int argc, char **argv, struct settings *settings)
{
	const struct {
		unsigned long *value, min, max;
	} numbers[] = {
		{ &settings->port, 0, UINT16_MAX }, { &settings->count, 1, MAX_CONTROLLERS },
		{ &settings->ro, 1, 65536 },	    { &settings->wa, 0, 65536 },
		{ &settings->wo, 0, 65535 },	    { &settings->uptime, 0, INT32_MAX },
		{ &settings->seed, 0, UINT32_MAX },
	};
	/* The numbers come first, in the same order. */
	const struct option options[] = {
		{ "port", required_argument, NULL, 'n' },
		{ "count", required_argument, NULL, 'n' },
		{ "ro", required_argument, NULL, 'n' },
		{ "wa", required_argument, NULL, 'n' },
		{ "wo", required_argument, NULL, 'n' },
		{ "uptime", required_argument, NULL, 'n' },
		{ "seed", required_argument, NULL, 'n' },
		{ "bind", required_argument, NULL, 'b' },
		{ "still", no_argument, &settings->still, 1 },
		{ "stream", no_argument, &settings->stream, 1 },
		{ "old-layout", no_argument, &settings->old_layout, 1 },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	int option, i;

	while ((option = getopt_long(argc, argv, "h", options, &i)) != -1) {
		if (option == 'n') {
			*numbers[i].value = number(options[i].name, numbers[i].min, numbers[i].max);
		} else if (option == 'b') {
			settings->host = optarg;
		} else if (option == 'h') {
			fputs(usage, stdout);
			control_print_help(stdout);
			exit(EXIT_SUCCESS);
		} else if (option) {
			quit(EXIT_USAGE, "see lcp-sim --help");
		}
	}
	if (optind < argc)
		quit(EXIT_USAGE, "it takes only options; see lcp-sim --help");
	if (settings->port + settings->count - 1 > UINT16_MAX)
		quit(EXIT_USAGE, "the last port would lie beyond 65535; lower --port or --count");
}

static void open_stations(struct simulator *simulator, const struct settings *settings,
			  struct event_base *base)
{
	struct regdev_error error;
	struct endpoint endpoint;
	char text[300];

	snprintf(text, sizeof(text), "%s:1", settings->host);
	if (endpoint_parse(text, &endpoint, &error))
		quit(EXIT_USAGE, error.message);
	for (size_t i = 0; i < simulator->count; i++) {
		struct station *station = &simulator->stations[i];

		*station = (struct station){
			.device = { .counts = { settings->ro, settings->wa, settings->wo },
				    .old_layout = settings->old_layout,
				    .still = settings->still,
				    .may_stream = settings->stream },
			.endpoint = { endpoint.address, settings->port ? settings->port + i : 0 },
			.random = { i, settings->seed, settings->seed >> 16 },
		};
		device_init(&station->device,
			    monotonic_ns() - (int64_t)settings->uptime * SECOND_NS);
		if (station_open(station, base, &error))
			quit(EXIT_FAILURE, error.message);
		puts(endpoint_format(station->endpoint, text));
	}
	puts("ready");
	fflush(stdout);
}

/* Returns false at the end of the input. The controllers run on without it. */
static bool read_commands(struct simulator *simulator)
{
	bool more = evbuffer_read(simulator->input, STDIN_FILENO, MAX_LINE) > 0;
	char *line;

	if (!more || evbuffer_get_length(simulator->input) > (size_t)2 * MAX_LINE)
		evbuffer_add(simulator->input, "\n", 1);
	while ((line = evbuffer_readln(simulator->input, NULL, EVBUFFER_EOL_CRLF))) {
		json_t *answer =
			*line ? control_run(simulator->stations, simulator->count, line) : NULL;

		if (answer && !json_dumpf(answer, stdout, 0))
			putchar('\n');
		json_decref(answer);
		free(line);
	}
	fflush(stdout);
	return more;
}

static void on_input(evutil_socket_t fd, short events, void *context)
{
	struct simulator *simulator = context;

	if (!read_commands(simulator))
		event_del(simulator->input_event);
}

static void listen_to_input(struct simulator *simulator, struct event_base *base)
{
	struct stat status;

	/* In the background, reading the terminal then fails instead of stopping us. */
	signal(SIGTTIN, SIG_IGN);
	if (fstat(STDIN_FILENO, &status))
		return;
	if (S_ISREG(status.st_mode)) {
		while (read_commands(simulator))
			continue;
	} else if (!S_ISCHR(status.st_mode) || isatty(STDIN_FILENO)) {
		simulator->input_event =
			event_new(base, STDIN_FILENO, EV_READ | EV_PERSIST, on_input, simulator);
		event_add(simulator->input_event, NULL);
	}
}

int main(int argc, char **argv)
{
	struct settings settings = { .host = "127.0.0.1",
				     .port = 2005,
				     .count = 1,
				     .ro = 6,
				     .wa = 4,
				     .wo = 1,
				     .uptime = 1000 };
	static struct simulator simulator;
	struct event_base *base;
	struct rlimit files;

	parse_options(argc, argv, &settings);
	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	base = event_base_new();
	simulator.count = settings.count;
	simulator.stations = calloc(settings.count, sizeof(struct station));
	simulator.input = evbuffer_new();
	if (!base || !simulator.stations || !simulator.input)
		quit(EXIT_FAILURE, "out of memory");
	open_stations(&simulator, &settings, base);
	listen_to_input(&simulator, base);
	return event_base_dispatch(base) ? EXIT_FAILURE : EXIT_SUCCESS;
}
