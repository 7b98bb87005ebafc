// SPDX-License-Identifier: MIT
#include "daemon/time/program.h"

#include "daemon/log.h"
#include "daemon/time/servo.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define PATIENCE_SECONDS 5

struct program {
	const char *path;
	double nominal_hz;
	struct event *ended, *overdue;
	pid_t pid; /* 0 while none runs */
	int output;
	bool setting;
	double hz;
	struct regdev_error failure;
};

/* In a process group of its own, so that what it starts can be ended with it. */
static int spawn(struct program *program, char *const arguments[], int output)
{
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	sigset_t all;
	int status;

	sigfillset(&all);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigdefault(&attributes, &all);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
	posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
	status = posix_spawn(&program->pid, program->path, &actions, &attributes, arguments,
			     environ);
	posix_spawn_file_actions_destroy(&actions);
	posix_spawnattr_destroy(&attributes);
	return status;
}

/* Sets the frequency to @hz, or gets it if that is NULL. */
static void run(struct program *program, char *hz)
{
	char *const arguments[] = { (char *)program->path, hz ? "set" : "get", hz, NULL };
	int ends[2], status;

	if (pipe2(ends, O_CLOEXEC | O_NONBLOCK)) {
		status = errno;
	} else {
		status = spawn(program, arguments, ends[1]);
		close(ends[1]);
		program->output = ends[0];
		if (status)
			close(ends[0]);
	}
	if (status) {
		program->pid = 0;
		regdev_fail(&program->failure, -status, "cannot run %s: %s", program->path,
			    strerror(status));
		return;
	}
	program->setting = hz;
	evtimer_add(program->overdue, &(struct timeval){ .tv_sec = PATIENCE_SECONDS });
}

static void take_answer(struct program *program, const char *text)
{
	char *end;
	double hz = strtod(text, &end);

	if (end[strspn(end, " \t\r\n")] || !(fabs(hz / program->nominal_hz - 1) <= MAX_DRIFT)) {
		regdev_fail(
			&program->failure, -EPROTO,
			"%s get printed \"%.*s\"; it must print the tick rate in hertz, near %.0f",
			program->path, (int)strcspn(text, "\r\n"), text, program->nominal_hz);
		return;
	}
	program->hz = hz;
	program->failure.code = 0;
}

static void on_ended(evutil_socket_t signal_number, short what, void *context)
{
	struct program *program = context;
	const char *verb = program->setting ? "set" : "get";
	char text[64] = "";
	int status;

	if (!program->pid || waitpid(program->pid, &status, WNOHANG) != program->pid)
		return;
	program->pid = 0;
	evtimer_del(program->overdue);
	if (read(program->output, text, sizeof(text) - 1) < 0)
		text[0] = '\0';
	close(program->output);
	if (WIFSIGNALED(status))
		regdev_fail(&program->failure, -EIO,
			    "%s %s ended by signal %d; it has %d s to answer", program->path, verb,
			    WTERMSIG(status), PATIENCE_SECONDS);
	else if (WEXITSTATUS(status))
		regdev_fail(&program->failure, -EIO, "%s %s failed with status %d", program->path,
			    verb, WEXITSTATUS(status));
	else if (program->setting)
		run(program, NULL);
	else
		take_answer(program, text);
}

static void on_overdue(evutil_socket_t fd, short what, void *context)
{
	struct program *program = context;

	kill(-program->pid, SIGKILL);
}

struct program *program_open(struct event_base *base, const char *path, double nominal_hz)
{
	struct program *program = must(malloc(sizeof(*program)));

	*program = (struct program){
		.path = path,
		.nominal_hz = nominal_hz,
		.ended = must(evsignal_new(base, SIGCHLD, on_ended, program)),
		.overdue = must(evtimer_new(base, on_overdue, program)),
		.hz = NAN,
	};
	evsignal_add(program->ended, NULL);
	run(program, NULL);
	return program;
}

void program_close(struct program *program)
{
	if (!program)
		return;
	if (program->pid) {
		kill(-program->pid, SIGKILL);
		waitpid(program->pid, NULL, 0);
		close(program->output);
	}
	event_free(program->ended);
	event_free(program->overdue);
	free(program);
}

bool program_is_running(const struct program *program)
{
	return program->pid;
}

void program_set(struct program *program, double hz)
{
	char text[32];

	if (program->pid || (hz == program->hz && !program->failure.code))
		return;
	snprintf(text, sizeof(text), "%.6f", hz);
	run(program, text);
}

int program_get(const struct program *program, double *hz, struct regdev_error *error)
{
	*hz = program->failure.code ? NAN : program->hz;
	if (program->failure.code)
		return regdev_fail(error, program->failure.code, "%s", program->failure.message);
	return 0;
}
