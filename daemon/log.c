// SPDX-License-Identifier: MIT
#include "daemon/log.h"

#include "lib/common/clock.h"

#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#define MESSAGE_MAX 900
#define DEFAULT_BURST 10
#define DEFAULT_INTERVAL_NS (6 * SECOND_NS)

static const struct {
	const char *label;
	int priority;
} levels[] = {
	[LEVEL_ERROR] = { "error", LOG_ERR },
	[LEVEL_WARNING] = { "warning", LOG_WARNING },
	[LEVEL_INFO] = { "info", LOG_INFO },
	[LEVEL_DEBUG] = { "debug", LOG_DEBUG },
};

static enum log_level threshold = LEVEL_INFO;
static bool to_journal;
static unsigned int lost_lines;

void log_open(void)
{
	const char *journal = getenv("JOURNAL_STREAM");
	struct stat status;
	char identity[48];

	if (!journal || fstat(STDERR_FILENO, &status))
		return;
	snprintf(identity, sizeof(identity), "%ju:%ju", (uintmax_t)status.st_dev,
		 (uintmax_t)status.st_ino);
	to_journal = !strcmp(identity, journal);
}

void log_set_level(enum log_level level)
{
	threshold = level;
}

static int format_prefix(char *line, size_t size, enum log_level level)
{
	int64_t now_ns = wall_clock_ns();
	time_t seconds = now_ns / SECOND_NS;
	char date[32];
	struct tm utc;

	if (to_journal)
		return snprintf(line, size, "<%d>", levels[level].priority);
	strftime(date, sizeof(date), "%FT%T", gmtime_r(&seconds, &utc));
	return snprintf(line, size, "%s.%03dZ %s: ", date,
			(int)(now_ns % SECOND_NS / MILLISECOND_NS), levels[level].label);
}

static bool write_line(enum log_level level, const char *message)
{
	struct pollfd output = { .fd = STDERR_FILENO, .events = POLLOUT };
	char line[64 + 4 * MESSAGE_MAX]; /* below PIPE_BUF, so a pipe with room takes it whole */
	int length = format_prefix(line, sizeof(line), level);

	for (const unsigned char *c = (const unsigned char *)message; *c; c++) {
		if (*c < ' ' || *c == 0x7f)
			length += snprintf(line + length, sizeof(line) - length, "\\x%02x", *c);
		else
			line[length++] = (char)*c;
	}
	line[length++] = '\n';
	return poll(&output, 1, 0) == 1 && write(STDERR_FILENO, line, length) == length;
}

__attribute__((format(printf, 3, 0))) static void
emit(enum log_level level, unsigned int suppressed, const char *format, va_list arguments)
{
	char message[MESSAGE_MAX];
	size_t length;

	if (lost_lines) {
		snprintf(message, sizeof(message), "%u lines were lost: the log was not being read",
			 lost_lines);
		if (write_line(LEVEL_WARNING, message))
			lost_lines = 0;
	}
	vsnprintf(message, sizeof(message), format, arguments);
	length = strlen(message);
	if (suppressed)
		snprintf(message + length, sizeof(message) - length,
			 " (%u earlier messages suppressed)", suppressed);
	if (!write_line(level, message))
		lost_lines++;
}

void log_message(enum log_level level, const char *format, ...)
{
	va_list arguments;

	if (level > threshold)
		return;
	va_start(arguments, format);
	emit(level, 0, format, arguments);
	va_end(arguments);
}

bool log_limit_admits(struct log_limit *limit, int64_t now_ns)
{
	int64_t interval_ns = limit->interval_ns ? limit->interval_ns : DEFAULT_INTERVAL_NS;
	int64_t burst = limit->burst ? limit->burst : DEFAULT_BURST;

	if (limit->rested_ns < now_ns)
		limit->rested_ns = now_ns;
	if (limit->rested_ns - now_ns > (burst - 1) * interval_ns) {
		limit->suppressed++;
		return false;
	}
	limit->rested_ns += interval_ns;
	return true;
}

void log_limited(struct log_limit *limit, enum log_level level, const char *format, ...)
{
	va_list arguments;

	if (level > threshold || !log_limit_admits(limit, monotonic_ns()))
		return;
	va_start(arguments, format);
	emit(level, limit->suppressed, format, arguments);
	va_end(arguments);
	limit->suppressed = 0;
}

void *must(void *allocation)
{
	if (!allocation) {
		log_error("out of memory");
		_exit(EXIT_FAILURE);
	}
	return allocation;
}
