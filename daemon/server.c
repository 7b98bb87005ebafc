// SPDX-License-Identifier: MIT
#include "daemon/server.h"

#include "daemon/log.h"
#include "daemon/text.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <unistd.h>

#define BEHIND_BYTES ((size_t)64 << 10) /* unsent; from here on a client gets no updates */
#define PAUSE_BYTES ((size_t)1 << 20) /* unsent; from here on its requests are not read */
#define MAX_UNSENT_BYTES ((size_t)2 * PROTOCOL_MAX_LARGE_BODY)
#define MAX_LARGE_INPUT_BYTES ((size_t)4 * PROTOCOL_MAX_LARGE_BODY) /* of all clients together */
#define GREETING_SECONDS 10
#define STALL_SECONDS 60

/* How far a client had got in one direction, and since when it has got no further. */
struct progress {
	uint64_t bytes;
	int64_t since_ns; /* 0 while nothing is awaited */
};

struct peer {
	struct server *server;
	struct bufferevent *socket;
	struct caller caller;
	char program[20];
	bool greeted;
	bool overflowed;
	size_t large_input; /* bytes of the large message that is coming in */
	uint64_t queued; /* bytes, ever */
	struct progress sending, reading;
	void *state;
	LIST_ENTRY(peer) link;
};

struct server {
	struct event_base *base;
	struct server_handlers handlers;
	struct event *timer;
	LIST_HEAD(, peer) peers;
	size_t peer_count;
	size_t large_input;
	struct log_limit complaints;
};

const struct caller *peer_caller(const struct peer *peer)
{
	return &peer->caller;
}

void **peer_state(struct peer *peer)
{
	return &peer->state;
}

static size_t unsent(const struct peer *peer)
{
	return evbuffer_get_length(bufferevent_get_output(peer->socket));
}

bool peer_is_behind(const struct peer *peer)
{
	return unsent(peer) >= BEHIND_BYTES;
}

void peer_send(struct peer *peer, const struct message *message)
{
	struct evbuffer *output = bufferevent_get_output(peer->socket);
	struct frame frame = message->frame;

	frame.length = message->body_size + message->data_size;
	if (peer->overflowed)
		return;
	if (unsent(peer) + frame.length > MAX_UNSENT_BYTES ||
	    evbuffer_add(output, &frame, sizeof(frame)) ||
	    (message->body_size && evbuffer_add(output, message->body, message->body_size)) ||
	    (message->data_size && evbuffer_add(output, message->data, message->data_size))) {
		peer->overflowed = true;
		bufferevent_trigger_event(peer->socket, BEV_EVENT_ERROR, BEV_TRIG_DEFER_CALLBACKS);
	}
	peer->queued += sizeof(frame) + frame.length;
}

void peer_answer(struct peer *peer, uint32_t handle, uint32_t request,
		 const struct regdev_outcome *outcome)
{
	struct {
		struct result_body head;
		char text[sizeof(struct regdev_error)];
	} body = { .head.result = outcome->result };

	if (outcome->result) {
		body.head.message_length = strnlen(outcome->message, sizeof(body.text));
		memcpy(body.text, outcome->message, body.head.message_length);
	}
	peer_send(peer,
		  &(struct message){
			  .frame = { .type = FRAME_RESULT, .handle = handle, .request = request },
			  .body = &body,
			  .body_size = sizeof(body.head) + body.head.message_length,
			  .data = outcome->data,
			  .data_size = outcome->length });
}

void peer_refuse(struct peer *peer, uint32_t handle, uint32_t request,
		 const struct regdev_error *why)
{
	peer_answer(peer, handle, request,
		    &(struct regdev_outcome){ .result = why->code, .message = why->message });
}

static void close_peer(struct peer *peer)
{
	struct server *server = peer->server;

	if (server->handlers.stream)
		server->handlers.stream->closed(server->handlers.stream_self, peer);
	LIST_REMOVE(peer, link);
	server->peer_count--;
	server->large_input -= peer->large_input;
	bufferevent_free(peer->socket);
	free(peer);
}

/* Tells the client why, as far as its socket has room, and hangs up. */
static void dismiss(struct peer *peer, const struct regdev_error *why)
{
	struct evbuffer *output = bufferevent_get_output(peer->socket);

	log_limited(&peer->server->complaints, LEVEL_WARNING, "disconnected %s: %s",
		    peer->caller.text, why->message);
	peer_refuse(peer, 0, 0, why);
	evbuffer_unfreeze(output, 1);
	evbuffer_write(output, bufferevent_getfd(peer->socket));
	close_peer(peer);
}

static int greet(struct peer *peer, const struct frame *frame, const char *body,
		 struct regdev_error *error)
{
	const struct hello_body ours = { PROTOCOL_MAGIC, PROTOCOL_VERSION };
	struct hello_body theirs = { 0 };

	if (frame->length >= sizeof(theirs))
		memcpy(&theirs, body, sizeof(theirs));
	if (theirs.magic != PROTOCOL_MAGIC)
		return regdev_fail(error, -EPROTO,
				   "this is regdevd's socket; use libregdev to talk to it");
	if (theirs.version != PROTOCOL_VERSION)
		return regdev_fail(
			error, -EPROTONOSUPPORT,
			"the client speaks protocol version %u and regdevd version %u; update the older one",
			theirs.version, PROTOCOL_VERSION);
	peer->greeted = true;
	peer_send(peer, &(struct message){ .frame.type = FRAME_HELLO,
					   .body = &ours,
					   .body_size = sizeof(ours) });
	return 0;
}

static int run_command(struct peer *peer, const char *body, size_t size, json_t **result,
		       struct regdev_error *error)
{
	const struct server_handlers *handlers = &peer->server->handlers;
	size_t name_size = strnlen(body, size) + 1;
	json_error_t syntax;
	json_t *arguments;
	int status;

	if (name_size > size)
		return regdev_fail(error, -EINVAL, "the command's name does not end");
	arguments = name_size == size ? must(json_object()) :
					json_loadb(body + name_size, size - name_size,
						   JSON_REJECT_DUPLICATES, &syntax);
	if (!arguments)
		return regdev_fail(error, -EINVAL, "the arguments are not JSON: %s", syntax.text);
	if (json_is_object(arguments))
		status = handlers->call(handlers->context, body, &peer->caller, arguments, result,
					error);
	else
		status = regdev_fail(error, -EINVAL, "the arguments must be a JSON object");
	json_decref(arguments);
	return status;
}

static void answer_call(struct peer *peer, const struct frame *frame, const char *body)
{
	struct regdev_error error = { .message = "the command failed" };
	struct regdev_outcome outcome = { .message = error.message };
	json_t *result = NULL;
	char *text = NULL;

	outcome.result = run_command(peer, body, frame->length, &result, &error);
	if (!outcome.result) {
		text = must(result ? json_dumps(result, JSON_COMPACT | JSON_ENCODE_ANY) :
				     strdup("{}"));
		outcome.data = text;
		outcome.length = strlen(text);
	}
	peer_answer(peer, 0, frame->request, &outcome);
	json_decref(result);
	free(text);
}

static int handle_frame(struct peer *peer, const struct frame *frame, const char *body,
			struct regdev_error *error)
{
	const struct server_handlers *handlers = &peer->server->handlers;

	if (!peer->greeted)
		return greet(peer, frame, body, error);
	if (frame->type == FRAME_CALL) {
		answer_call(peer, frame, body);
	} else if (frame->type == FRAME_SYNC) {
		peer_send(peer, &(struct message){ .frame = *frame });
	} else if (handlers->stream && frame->type >= FRAME_ATTACH &&
		   frame->type <= FRAME_PMEM_WRITE) {
		if (handlers->stream->receive(handlers->stream_self, peer, frame, body))
			return regdev_fail(error, -EPROTO, "a message of type %u is malformed",
					   frame->type);
	} else if (frame->request) {
		peer_answer(peer, frame->handle, frame->request,
			    &(struct regdev_outcome){
				    .result = -EOPNOTSUPP,
				    .message = "regdevd is too old for this request; update it" });
	}
	return 0;
}

/* Decides from the header alone, before any of the body has to be kept. */
static int admit_frame(struct peer *peer, const struct frame *frame, struct regdev_error *error)
{
	size_t limit =
		frame->type == FRAME_PMEM_WRITE ? PROTOCOL_MAX_LARGE_BODY : PROTOCOL_MAX_BODY;

	if (!peer->greeted && frame->type != FRAME_HELLO)
		return regdev_fail(error, -EPROTO,
				   "the first message must be the greeting; use libregdev");
	if (frame->length > limit)
		return regdev_fail(error, -EMSGSIZE, "a message of %u bytes; the limit is %zu",
				   frame->length, limit);
	if (frame->length <= PROTOCOL_MAX_BODY || peer->large_input)
		return 0;
	if (peer->server->large_input + frame->length > MAX_LARGE_INPUT_BYTES)
		return regdev_fail(
			error, -ENOBUFS,
			"writes of %zu MiB in all can be on their way to regdevd at once",
			MAX_LARGE_INPUT_BYTES >> 20);
	peer->large_input = frame->length;
	peer->server->large_input += frame->length;
	return 0;
}

/* Returns 1 if it has handled a frame. */
static int take_frame(struct peer *peer, struct regdev_error *error)
{
	struct evbuffer *input = bufferevent_get_input(peer->socket);
	struct frame frame;
	const char *bytes;
	size_t size;

	if (evbuffer_copyout(input, &frame, sizeof(frame)) != sizeof(frame))
		return 0;
	if (admit_frame(peer, &frame, error))
		return error->code;
	size = sizeof(frame) + frame.length;
	if (evbuffer_get_length(input) < size)
		return 0;
	bytes = (const char *)evbuffer_pullup(input, (ssize_t)size);
	if (!bytes)
		return regdev_fail(error, -ENOMEM, "regdevd has no memory for %zu bytes", size);
	if (handle_frame(peer, &frame, bytes + sizeof(frame), error))
		return error->code;
	evbuffer_drain(input, size);
	peer->server->large_input -= peer->large_input;
	peer->large_input = 0;
	peer->sending = (struct progress){ 0 };
	return 1;
}

static void on_readable(struct bufferevent *socket, void *context)
{
	struct peer *peer = context;
	struct regdev_error error;
	int result = 1;

	while (result > 0 && unsent(peer) < PAUSE_BYTES)
		result = take_frame(peer, &error);
	if (result < 0)
		dismiss(peer, &error);
	else if (result > 0)
		bufferevent_disable(socket, EV_READ);
}

static void on_drained(struct bufferevent *socket, void *context)
{
	struct peer *peer = context;
	const struct server_handlers *handlers = &peer->server->handlers;

	if (handlers->stream)
		handlers->stream->drained(handlers->stream_self, peer);
	if (!(bufferevent_get_enabled(socket) & EV_READ)) {
		bufferevent_enable(socket, EV_READ);
		on_readable(socket, peer);
	}
}

static void on_ended(struct bufferevent *socket, short events, void *context)
{
	struct peer *peer = context;

	if (peer->overflowed)
		log_limited(&peer->server->complaints, LEVEL_WARNING,
			    "disconnected %s: it has left more than %zu MiB unread",
			    peer->caller.text, MAX_UNSENT_BYTES >> 20);
	close_peer(peer);
}

static void identify(struct peer *peer, int fd)
{
	struct ucred credentials = { .uid = -1, .gid = -1 };
	socklen_t size = sizeof(credentials);
	char path[40];
	int file;

	getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials, &size);
	snprintf(path, sizeof(path), "/proc/%d/comm", credentials.pid);
	file = open(path, O_RDONLY | O_CLOEXEC);
	if (file >= 0) {
		if (read(file, peer->program, sizeof(peer->program) - 1) > 0)
			peer->program[strcspn(peer->program, "\n")] = '\0';
		close(file);
	}
	if (!*peer->program || !text_is_printable(peer->program))
		snprintf(peer->program, sizeof(peer->program), "client");
	peer->caller.pid = credentials.pid;
	peer->caller.uid = credentials.uid;
	peer->caller.gid = credentials.gid;
	snprintf(peer->caller.text, sizeof(peer->caller.text), "%s (pid %d, uid %u)", peer->program,
		 credentials.pid, credentials.uid);
}

void server_adopt(struct server *server, int fd)
{
	struct peer *peer = must(calloc(1, sizeof(*peer)));
	struct regdev_error error;

	peer->server = server;
	peer->socket = must(bufferevent_socket_new(server->base, fd, BEV_OPT_CLOSE_ON_FREE));
	identify(peer, fd);
	LIST_INSERT_HEAD(&server->peers, peer, link);
	if (++server->peer_count > SERVER_MAX_CLIENTS) {
		regdev_fail(&error, -EUSERS, "regdevd already has %d clients, which is its limit",
			    SERVER_MAX_CLIENTS);
		dismiss(peer, &error);
		return;
	}
	bufferevent_setcb(peer->socket, on_readable, on_drained, on_ended, peer);
	bufferevent_set_max_single_write(peer->socket, PAUSE_BYTES);
	bufferevent_enable(peer->socket, EV_READ);
}

static int64_t seconds_stuck(struct progress *progress, bool awaited, uint64_t bytes,
			     int64_t now_ns)
{
	if (!awaited || !progress->since_ns || bytes != progress->bytes)
		*progress = (struct progress){ bytes, awaited ? now_ns : 0 };
	return awaited ? (now_ns - progress->since_ns) / SECOND_NS : 0;
}

static int check_progress(struct peer *peer, int64_t now_ns, struct regdev_error *error)
{
	size_t received = evbuffer_get_length(bufferevent_get_input(peer->socket));
	/* Half a large message keeps room that other clients need. */
	bool half_sent = peer->large_input && bufferevent_get_enabled(peer->socket) & EV_READ;

	if (!peer->greeted)
		return seconds_stuck(&peer->sending, true, 0, now_ns) < GREETING_SECONDS ?
			       0 :
			       regdev_fail(error, -ETIMEDOUT, "no greeting came in %d s",
					   GREETING_SECONDS);
	if (seconds_stuck(&peer->sending, half_sent, received, now_ns) >= STALL_SECONDS)
		return regdev_fail(error, -ETIMEDOUT, "the rest of a message did not come in %d s",
				   STALL_SECONDS);
	if (seconds_stuck(&peer->reading, unsent(peer), peer->queued - unsent(peer), now_ns) >=
	    STALL_SECONDS)
		return regdev_fail(error, -ETIMEDOUT, "the client has read nothing for %d s",
				   STALL_SECONDS);
	return 0;
}

void server_tick(struct server *server, int64_t now_ns)
{
	for (struct peer *peer = LIST_FIRST(&server->peers), *next; peer; peer = next) {
		struct regdev_error error;

		next = LIST_NEXT(peer, link);
		if (check_progress(peer, now_ns, &error))
			dismiss(peer, &error);
		else if (peer->greeted && !unsent(peer))
			peer_send(peer, &(struct message){ .frame.type = FRAME_HEARTBEAT });
	}
}

static void on_timer(evutil_socket_t fd, short events, void *server)
{
	server_tick(server, monotonic_ns());
}

struct server *server_create(struct event_base *base, const struct server_handlers *handlers)
{
	struct server *server = must(calloc(1, sizeof(*server)));
	struct timeval period = delay_timeval(PROTOCOL_HEARTBEAT_NS);

	server->base = base;
	server->handlers = *handlers;
	server->timer = must(event_new(base, -1, EV_PERSIST, on_timer, server));
	event_add(server->timer, &period);
	return server;
}

void server_destroy(struct server *server)
{
	if (!server)
		return;
	for (struct peer *peer = LIST_FIRST(&server->peers), *next; peer; peer = next) {
		next = LIST_NEXT(peer, link);
		close_peer(peer);
	}
	event_free(server->timer);
	free(server);
}

size_t server_client_count(const struct server *server)
{
	return server->peer_count;
}

json_t *server_describe_clients(const struct server *server)
{
	json_t *list = json_array();
	const struct peer *peer;

	LIST_FOREACH(peer, &server->peers, link)
		json_array_append_new(list, json_pack("{ss si sI sI}", "program", peer->program,
						      "pid", peer->caller.pid, "uid",
						      (json_int_t)peer->caller.uid, "unsent_bytes",
						      (json_int_t)unsent(peer)));
	return list;
}
