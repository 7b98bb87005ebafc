/* SPDX-License-Identifier: MIT */
/* The client's end of the socket: frames in and out, never blocking. */
#ifndef LIB_CLIENT_WIRE_H
#define LIB_CLIENT_WIRE_H

#include "lib/client/protocol.h"

#include <stdbool.h>

struct buffer {
	char *bytes;
	size_t start, end, capacity;
};

struct message {
	struct frame frame; /* its length is worked out from the two parts */
	const void *body, *data;
	size_t body_size, data_size;
};

/* A FRAME_RESULT, taken apart. */
struct answer {
	struct regdev_error error; /* code 0 and no text if all went well */
	const char *data;
	size_t length;
};

static inline size_t buffer_size(const struct buffer *buffer)
{
	return buffer->end - buffer->start;
}

void buffer_clear(struct buffer *buffer);
int buffer_append(struct buffer *buffer, const void *bytes, size_t size);

/* Returns a socket, having put the greeting into @output. */
int wire_connect(const char *path, struct buffer *output, struct regdev_error *error);

/* Adds the whole message, or fails with -ENOMEM and adds nothing. */
int wire_put(struct buffer *output, const struct message *message);
/* Sends as much as the socket takes. */
int wire_flush(int fd, struct buffer *output);
/* Returns the number of bytes read, 0 if none are there, or a negative errno, also at the end. */
int wire_fill(int fd, struct buffer *input);
/* Returns 1 for a frame, 0 for none yet, or -EPROTO. @body is good until @input changes. */
int wire_take(struct buffer *input, struct frame *frame, const char **body);

int wire_read_answer(const struct frame *frame, const char *body, struct answer *answer);

#endif
