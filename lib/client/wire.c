// SPDX-License-Identifier: MIT
#include "lib/client/wire.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <unistd.h>

#define READ_SIZE ((size_t)64 << 10)
#define KEPT_CAPACITY (4 * READ_SIZE) /* more is given back once it is empty */

void buffer_clear(struct buffer *buffer)
{
	free(buffer->bytes);
	*buffer = (struct buffer){ 0 };
}

static int make_room(struct buffer *buffer, size_t size)
{
	size_t used = buffer_size(buffer), capacity;
	char *bytes;

	if (!used && buffer->capacity > KEPT_CAPACITY)
		buffer_clear(buffer);
	/* Moving no more than was consumed keeps the cost linear. */
	if (buffer->bytes && buffer->start >= used) {
		memcpy(buffer->bytes, buffer->bytes + buffer->start, used);
		buffer->start = 0;
		buffer->end = used;
	}
	if (buffer->bytes && buffer->capacity - buffer->end >= size)
		return 0;
	capacity = MAX(buffer->end + size, 2 * buffer->capacity) + 1;
	bytes = realloc(buffer->bytes, capacity);
	if (!bytes)
		return -ENOMEM;
	buffer->bytes = bytes;
	buffer->capacity = capacity;
	return 0;
}

static void copy_in(struct buffer *buffer, const void *bytes, size_t size)
{
	if (size)
		memcpy(buffer->bytes + buffer->end, bytes, size);
	buffer->end += size;
}

int buffer_append(struct buffer *buffer, const void *bytes, size_t size)
{
	if (make_room(buffer, size))
		return -ENOMEM;
	copy_in(buffer, bytes, size);
	return 0;
}

int wire_put(struct buffer *output, const struct message *message)
{
	struct frame frame = message->frame;

	frame.length = message->body_size + message->data_size;
	if (make_room(output, sizeof(frame) + frame.length))
		return -ENOMEM;
	copy_in(output, &frame, sizeof(frame));
	copy_in(output, message->body, message->body_size);
	copy_in(output, message->data, message->data_size);
	return 0;
}

static int explain_connect(const char *path, int cause, struct regdev_error *error)
{
	if (cause == EACCES || cause == EPERM)
		return regdev_fail(
			error, -EACCES,
			"no permission to use regdevd's socket %s; join the group that owns it "
			"(usually regdev) and log in again",
			path);
	if (cause == ENOENT || cause == ECONNREFUSED)
		return regdev_fail(
			error, -ECONNREFUSED,
			"regdevd is not running at %s; start it (systemctl start regdevd), or set REGDEV_SOCKET",
			path);
	if (cause == EAGAIN)
		return regdev_fail(error, -ETIMEDOUT,
				   "regdevd at %s accepts no connection; see its log", path);
	return regdev_fail(error, -cause, "cannot reach regdevd at %s: %s", path, strerror(cause));
}

int wire_connect(const char *path, struct buffer *output, struct regdev_error *error)
{
	const struct hello_body hello = { PROTOCOL_MAGIC, PROTOCOL_VERSION };
	const struct message greeting = { .frame.type = FRAME_HELLO,
					  .body = &hello,
					  .body_size = sizeof(hello) };
	struct sockaddr_un address;
	int fd, result = protocol_socket_address(path, &address, error);

	if (result)
		return result;
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return explain_connect(path, errno, error);
	if (connect(fd, (struct sockaddr *)&address, sizeof(address)) ||
	    wire_put(output, &greeting)) {
		result = explain_connect(path, errno, error);
		close(fd);
		return result;
	}
	return fd;
}

int wire_flush(int fd, struct buffer *output)
{
	while (buffer_size(output)) {
		ssize_t sent =
			send(fd, output->bytes + output->start, buffer_size(output), MSG_NOSIGNAL);

		if (sent < 0)
			return errno == EAGAIN ? 0 : -errno;
		output->start += sent;
	}
	return 0;
}

int wire_fill(int fd, struct buffer *input)
{
	ssize_t size;

	if (make_room(input, READ_SIZE))
		return -ENOMEM;
	size = recv(fd, input->bytes + input->end, READ_SIZE, 0);
	if (size < 0)
		return errno == EAGAIN ? 0 : -errno;
	input->end += size;
	return size ? (int)size : -ECONNRESET;
}

int wire_take(struct buffer *input, struct frame *frame, const char **body)
{
	if (buffer_size(input) < sizeof(*frame))
		return 0;
	memcpy(frame, input->bytes + input->start, sizeof(*frame));
	if (frame->length > PROTOCOL_MAX_LARGE_BODY)
		return -EPROTO;
	if (buffer_size(input) < sizeof(*frame) + frame->length)
		return 0;
	*body = input->bytes + input->start + sizeof(*frame);
	input->start += sizeof(*frame) + frame->length;
	return 1;
}

int wire_read_answer(const struct frame *frame, const char *body, struct answer *answer)
{
	struct result_body result;

	if (frame->length < sizeof(result))
		return -EPROTO;
	memcpy(&result, body, sizeof(result));
	if (result.result > 0 || result.message_length > frame->length - sizeof(result))
		return -EPROTO;
	body += sizeof(result);
	regdev_fail(&answer->error, result.result, "%.*s", (int)result.message_length, body);
	answer->data = body + result.message_length;
	answer->length = frame->length - sizeof(result) - result.message_length;
	return 0;
}
