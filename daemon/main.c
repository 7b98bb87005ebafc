// SPDX-License-Identifier: MIT
#include "daemon/daemon.h"
#include "daemon/services.h"

#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#define DEFAULT_CONFIG "/etc/regdev/regdevd.conf"
#define EXIT_USAGE 2

static const char usage[] =
	"Usage: regdevd [--config FILE] [--check]\n"
	"Holds the sessions with LCP controllers and keeps event time. Runs in the foreground.\n"
	"\n"
	"  -c, --config FILE  the configuration (default " DEFAULT_CONFIG ")\n"
	"      --check        only test the configuration\n"
	"  -h, --help         show this text\n"
	"      --version      show the version\n"
	"\n"
	"REGDEV_SOCKET names the clients' socket (default /run/regdev/socket).\n"
	"SIGHUP reloads the configuration; SIGTERM and SIGINT stop the daemon.\n"
	"Exit status: 0 success, 1 bad configuration or failure to start, 2 bad command line.\n";

/* Each controller and each client takes a descriptor. */
static void raise_file_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit))
		return;
	limit.rlim_cur = limit.rlim_max;
	setrlimit(RLIMIT_NOFILE, &limit);
}

static int run(const char *path, bool check_only)
{
	struct config *config = NULL;
	struct regdev_error error;

	if (services_load_config(path, &config, &error) || services_check_config(config, &error)) {
		fprintf(stderr, "%s\n", error.message);
		config_free(config);
		return EXIT_FAILURE;
	}
	if (check_only) {
		printf("%s: OK\n", path);
		config_free(config);
		return EXIT_SUCCESS;
	}
	log_open();
	raise_file_limit();
	/* A closed pipe and a limit on file size are errors to report, not reasons to die. */
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	if (daemon_run(path, config, &error)) {
		log_error("%s", error.message);
		return EXIT_FAILURE;
	}
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "config", required_argument, NULL, 'c' },
		{ "check", no_argument, NULL, 't' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};
	const char *path = NULL;
	bool check_only = false;
	int option;

	while ((option = getopt_long(argc, argv, "c:h", options, NULL)) != -1) {
		switch (option) {
		case 'c':
			path = optarg;
			break;
		case 't':
			check_only = true;
			break;
		case 'h':
			fputs(usage, stdout);
			return EXIT_SUCCESS;
		case 'V':
			puts("regdevd " REGDEV_VERSION);
			return EXIT_SUCCESS;
		default:
			fputs("Try 'regdevd --help'.\n", stderr);
			return EXIT_USAGE;
		}
	}
	if (check_only && !path && optind < argc)
		path = argv[optind++];
	if (optind < argc) {
		fprintf(stderr,
			"regdevd: unexpected '%s'; name the configuration with --config FILE\n",
			argv[optind]);
		return EXIT_USAGE;
	}
	return run(path ? path : DEFAULT_CONFIG, check_only);
}
