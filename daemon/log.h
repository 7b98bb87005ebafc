/* SPDX-License-Identifier: MIT */
/* One line a message, to standard error; with priorities if that is the journal. Loop thread only. */
#ifndef DAEMON_LOG_H
#define DAEMON_LOG_H

#include <stdbool.h>
#include <stdint.h>

enum log_level {
	LEVEL_ERROR,
	LEVEL_WARNING,
	LEVEL_INFO,
	LEVEL_DEBUG,
};

/* Lets a burst of messages pass, then one per interval. All zeros means 10, then one in 6 s. */
struct log_limit {
	unsigned int burst;
	unsigned int suppressed;
	int64_t interval_ns;
	int64_t rested_ns; /* when a whole burst is available again */
};

void log_open(void);
void log_set_level(enum log_level level);

/* Control characters are escaped, so a user's text cannot forge a line. Never waits for a reader. */
void log_message(enum log_level level, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
/* The next message that passes says how many were suppressed. */
void log_limited(struct log_limit *limit, enum log_level level, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
bool log_limit_admits(struct log_limit *limit, int64_t now_ns);

#define log_error(...) log_message(LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_message(LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_message(LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_message(LEVEL_DEBUG, __VA_ARGS__)

/* Returns @allocation, or ends the daemon if it is NULL. What matters is in the store by then. */
void *must(void *allocation) __attribute__((returns_nonnull));

#endif
