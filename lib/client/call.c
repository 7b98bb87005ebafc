// SPDX-License-Identifier: MIT
#include "lib/client/wire.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

static int await_answer(int fd, struct buffer *output, struct buffer *input, int timeout_ms,
			struct answer *answer)
{
	int64_t deadline_ns = monotonic_ns() + timeout_ms * MILLISECOND_NS;

	for (;;) {
		int64_t left_ms =
			(deadline_ns - monotonic_ns() + MILLISECOND_NS - 1) / MILLISECOND_NS;
		struct pollfd wait = { .fd = fd, .events = POLLIN };
		struct frame frame;
		const char *body;
		int result;

		/* If sending fails, the daemon has hung up, and what it said last tells why. */
		if (!wire_flush(fd, output) && buffer_size(output))
			wait.events |= POLLOUT;
		if (timeout_ms >= 0 && left_ms <= 0)
			return -ETIMEDOUT;
		poll(&wait, 1, timeout_ms < 0 ? -1 : (int)left_ms);
		result = wire_fill(fd, input);
		while (result > 0) {
			result = wire_take(input, &frame, &body);
			if (result > 0 && frame.type == FRAME_RESULT)
				return wire_read_answer(&frame, body, answer);
		}
		if (result)
			return result;
	}
}

static int deliver(const struct answer *answer, char **result, struct regdev_error *error)
{
	if (answer->error.code)
		return regdev_fail(error, answer->error.code, "%s", answer->error.message);
	if (!result)
		return 0;
	*result = strndup(answer->data, answer->length);
	return *result ? 0 : regdev_fail(error, -ENOMEM, "out of memory");
}

int regdev_call(const char *socket_path, const char *command, const char *arguments, int timeout_ms,
		char **result, struct regdev_error *error)
{
	const struct message call = { .frame = { .type = FRAME_CALL, .request = 1 },
				      .body = command,
				      .body_size = strlen(command) + 1,
				      .data = arguments,
				      .data_size = arguments ? strlen(arguments) : 0 };
	const char *path = socket_path ? socket_path : regdev_socket_path();
	struct buffer output = { 0 }, input = { 0 };
	struct answer answer = { 0 };
	int fd, status;

	if (call.body_size + call.data_size > PROTOCOL_MAX_BODY)
		return regdev_fail(error, -EMSGSIZE, "a command may take %d bytes at most",
				   PROTOCOL_MAX_BODY);
	fd = wire_connect(path, &output, error);
	if (fd < 0)
		return fd;
	status = wire_put(&output, &call);
	if (!status)
		status = await_answer(fd, &output, &input, timeout_ms, &answer);
	if (status)
		regdev_fail(error, status, "regdevd at %s did not answer '%s' (%s); see its log",
			    path, command, strerror(-status));
	else
		status = deliver(&answer, result, error);
	close(fd);
	buffer_clear(&output);
	buffer_clear(&input);
	return status;
}
