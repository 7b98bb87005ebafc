/* SPDX-License-Identifier: MIT */
/*
 * A site's program for an external tick source: `PATH get` prints the frequency in hertz, and
 * `PATH set HZ` sets it. It runs in the background; each set is followed by a get.
 */
#ifndef DAEMON_TIME_PROGRAM_H
#define DAEMON_TIME_PROGRAM_H

#include <event2/event.h>
#include <regdev/error.h>
#include <stdbool.h>

struct program;

/* Starts with a get. @path must outlast the program. */
struct program *program_open(struct event_base *base, const char *path, double nominal_hz);
/* Ends a run that is under way. NULL is allowed. */
void program_close(struct program *program);
bool program_is_running(const struct program *program);
/* Does nothing while the program is running. */
void program_set(struct program *program, double hz);
/* The latest answer or failure. *@hz is NAN after a failure, and before the first answer. */
int program_get(const struct program *program, double *hz, struct regdev_error *error);

#endif
