// SPDX-License-Identifier: MIT
/* The connection to the daemon: making it, keeping it, and dispatching what comes in. */
#include "lib/client/client_private.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <unistd.h>

#define RECONNECT_NS (50 * MILLISECOND_NS)
#define TICK_NS SECOND_NS
#define HOLD_NS (30 * SECOND_NS)

static struct timespec to_timespec(int64_t ns)
{
	return (struct timespec){ .tv_sec = ns / SECOND_NS, .tv_nsec = ns % SECOND_NS };
}

static void tick_at(struct regdev_client *client, int64_t time_ns)
{
	struct itimerspec setting = { .it_value = to_timespec(time_ns) };

	client->tick_ns = time_ns;
	timerfd_settime(client->timer_fd, TFD_TIMER_ABSTIME, &setting, NULL);
}

void client_tick_now(struct regdev_client *client)
{
	tick_at(client, 1);
}

void client_flush(struct regdev_client *client)
{
	/* A failure shows as a hang-up to whoever dispatches. */
	bool unsent = !wire_flush(client->fd, &client->output) && buffer_size(&client->output);

	if (unsent != client->awaiting_room)
		epoll_ctl(client->epoll_fd, EPOLL_CTL_MOD, client->fd,
			  &(struct epoll_event){ .events = EPOLLIN | (unsent ? EPOLLOUT : 0) });
	client->awaiting_room = unsent;
}

void client_send(struct regdev_client *client, const struct message *message)
{
	if (client->fd < 0)
		return;
	if (wire_put(&client->output, message))
		shutdown(client->fd, SHUT_RDWR);
	else if (!client->awaiting_room)
		client_flush(client);
}

static void close_socket(struct regdev_client *client)
{
	/* A forked child may hold it too, and then closing alone would not take it off the list. */
	epoll_ctl(client->epoll_fd, EPOLL_CTL_DEL, client->fd, NULL);
	close(client->fd);
	client->fd = -1;
	buffer_clear(&client->input);
	buffer_clear(&client->output);
}

static void try_connect(struct regdev_client *client)
{
	int fd = wire_connect(client->path, &client->output, &client->down);
	struct buffer *held = &client->held;

	if (fd < 0)
		return;
	client->fd = fd;
	if (epoll_ctl(client->epoll_fd, EPOLL_CTL_ADD, fd,
		      &(struct epoll_event){ .events = EPOLLIN })) {
		regdev_fail(&client->down, -errno, "cannot wait for regdevd: %m");
		close_socket(client);
		return;
	}
	client->awaiting_room = false;
	client->heard_ns = monotonic_ns();
	for (struct regdev_controller *each = client_controller_after(client, 0); each;
	     each = client_controller_after(client, each->id))
		client_controller_attach(each);
	if (buffer_size(held) &&
	    buffer_append(&client->output, held->bytes + held->start, buffer_size(held)))
		shutdown(fd, SHUT_RDWR);
	buffer_clear(held);
	client_flush(client);
}

static void disconnect(struct regdev_client *client, const struct regdev_error *why,
		       int64_t pause_ns)
{
	close_socket(client);
	client->down = *why;
	client->connections++;
	pthread_cond_broadcast(&client->progressed);
	tick_at(client, monotonic_ns() + pause_ns);
	client_requests_fail(client, -ETIMEDOUT,
			     "outcome unknown: the connection to regdevd was lost");
	for (struct regdev_controller *each = client_controller_after(client, 0); each;
	     each = client_controller_after(client, each->id))
		client_controller_detached(each, why);
}

static void lose_connection(struct regdev_client *client, const char *how)
{
	struct regdev_error why;

	regdev_fail(&why, -ENOTCONN, "regdevd at %s %s; see its log", client->path, how);
	disconnect(client, &why, RECONNECT_NS);
}

static void handle_frame(struct regdev_client *client, const struct frame *frame, const char *body)
{
	struct controller_slot *slot = table_find(&client->controllers, frame->handle);
	struct answer answer;
	uint32_t percent;

	if (frame->type == FRAME_SYNC) {
		client->syncs_done = frame->request;
		pthread_cond_broadcast(&client->progressed);
	} else if (frame->type == FRAME_PROGRESS && frame->length >= sizeof(percent)) {
		memcpy(&percent, body, sizeof(percent));
		client_request_progress(client, frame->request, percent);
	} else if (frame->type != FRAME_RESULT) {
		if (slot)
			client_controller_receive(slot->controller, frame, body);
	} else if (wire_read_answer(frame, body, &answer) ||
		   (!frame->request && !answer.error.code)) {
		lose_connection(client, "sent a malformed result");
	} else if (frame->request) {
		client_request_finish(client, frame->request, &answer);
	} else if (!frame->handle) {
		disconnect(client, &answer.error, TICK_NS);
	} else if (slot) {
		slot->controller->retry_ns = monotonic_ns() + TICK_NS / 2;
		client_controller_detached(slot->controller, &answer.error);
	}
}

static void exchange(struct regdev_client *client)
{
	int result = wire_fill(client->fd, &client->input);
	struct frame frame;
	const char *body;

	if (result > 0)
		client->heard_ns = monotonic_ns();
	while (result > 0 && (result = wire_take(&client->input, &frame, &body)) > 0)
		handle_frame(client, &frame, body);
	if (client->fd < 0)
		return;
	if (result)
		lose_connection(client,
				result == -EPROTO ? "sent a malformed message" : "has gone away");
	else if (client->awaiting_room)
		client_flush(client);
}

static void tick(struct regdev_client *client, int64_t now_ns, bool heard_nothing)
{
	if (client->fd >= 0 && heard_nothing)
		lose_connection(client, "has stopped answering");
	if (buffer_size(&client->held) && now_ns - client->held_since_ns >= HOLD_NS) {
		buffer_clear(&client->held);
		client_requests_fail(client, -ECANCELED,
				     "not sent: regdevd did not appear within 30 s");
	}
	if (client->fd < 0)
		try_connect(client);
	tick_at(client, now_ns + (client->fd < 0 ? RECONNECT_NS : TICK_NS));
	for (struct regdev_controller *each = client_controller_after(client, 0); each;
	     each = client_controller_after(client, each->id))
		client_controller_tick(each, now_ns);
}

static void work(struct regdev_client *client)
{
	int64_t now_ns;

	pthread_mutex_lock(&client->callback_lock);
	client_lock(client);
	client->dispatching = true;
	/* Taken first: the time that callbacks use is not silence of the daemon. */
	now_ns = monotonic_ns();
	if (client->fd >= 0)
		exchange(client);
	if (now_ns >= client->tick_ns)
		tick(client, now_ns, now_ns - client->heard_ns >= DAEMON_SILENCE_NS);
	client->dispatching = false;
	while (client->closed) {
		struct regdev_controller *controller = client->closed;

		client->closed = controller->next_closed;
		client_controller_free(controller);
	}
	client_unlock(client);
	pthread_mutex_unlock(&client->callback_lock);
}

int regdev_client_dispatch(struct regdev_client *client, int timeout_ms)
{
	struct epoll_event event;
	int ready = epoll_wait(client->epoll_fd, &event, 1, timeout_ms);

	if (ready < 0 && errno != EINTR)
		return -errno;
	if (ready > 0)
		work(client);
	return 0;
}

int regdev_client_fd(const struct regdev_client *client)
{
	return client->epoll_fd;
}

/* Returns false if the time is up. */
static bool await_progress(struct regdev_client *client, int64_t deadline_ns)
{
	struct timespec deadline = to_timespec(deadline_ns);
	int64_t left_ns = deadline_ns - monotonic_ns();

	if (left_ns <= 0)
		return false;
	if (client->threaded) {
		pthread_cond_timedwait(&client->progressed, &client->lock, &deadline);
		return true;
	}
	client_unlock(client);
	regdev_client_dispatch(client, (int)((left_ns + MILLISECOND_NS - 1) / MILLISECOND_NS));
	client_lock(client);
	return true;
}

int regdev_client_sync(struct regdev_client *client, int timeout_ms, struct regdev_error *error)
{
	int64_t deadline_ns =
		monotonic_ns() + (timeout_ms < 0 ? INT32_MAX : timeout_ms) * MILLISECOND_NS;
	uint32_t connection, serial;
	int result = 0;

	client_lock(client);
	connection = client->connections;
	serial = ++client->syncs_sent;
	client_send(client,
		    &(struct message){ .frame = { .type = FRAME_SYNC, .request = serial } });
	while (!result &&
	       (client->connections != connection || (int32_t)(client->syncs_done - serial) < 0)) {
		if (client->fd < 0 || client->connections != connection)
			result = regdev_fail(error, client->down.code, "%s", client->down.message);
		else if (!await_progress(client, deadline_ns))
			result = regdev_fail(error, -ETIMEDOUT,
					     "regdevd at %s does not answer; see its log",
					     client->path);
	}
	client_unlock(client);
	return result;
}

static void *run_thread(void *context)
{
	struct regdev_client *client = context;

	client_lock(client);
	while (!client->stopping) {
		client_unlock(client);
		regdev_client_dispatch(client, -1);
		client_lock(client);
	}
	client_unlock(client);
	return NULL;
}

static int start_thread(struct regdev_client *client, struct regdev_error *error)
{
	sigset_t all, before;
	int result;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	result = pthread_create(&client->thread, NULL, run_thread, client);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (result)
		return regdev_fail(error, -result, "cannot start a thread: %s", strerror(result));
	client->threaded = true;
	pthread_setname_np(client->thread, "regdev-client");
	return 0;
}

static void init_locks(struct regdev_client *client)
{
	pthread_mutexattr_t mutex;
	pthread_condattr_t condition;

	pthread_mutex_init(&client->lock, NULL);
	pthread_mutexattr_init(&mutex);
	pthread_mutexattr_settype(&mutex, PTHREAD_MUTEX_RECURSIVE);
	pthread_mutex_init(&client->callback_lock, &mutex);
	pthread_mutexattr_destroy(&mutex);
	pthread_condattr_init(&condition);
	pthread_condattr_setclock(&condition, CLOCK_MONOTONIC);
	pthread_cond_init(&client->progressed, &condition);
	pthread_condattr_destroy(&condition);
}

static int start(struct regdev_client *client, const char *path, unsigned int flags,
		 struct regdev_error *error)
{
	client->path = strdup(path ? path : regdev_socket_path());
	client->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	client->timer_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
	if (!client->path || client->epoll_fd < 0 || client->timer_fd < 0 ||
	    epoll_ctl(client->epoll_fd, EPOLL_CTL_ADD, client->timer_fd,
		      &(struct epoll_event){ .events = EPOLLIN }))
		return regdev_fail(error, -errno, "cannot set up a client of regdevd: %m");
	try_connect(client);
	if (client->fd < 0 && !(flags & REGDEV_CLIENT_PATIENT))
		return regdev_fail(error, client->down.code, "%s", client->down.message);
	tick_at(client, monotonic_ns() + RECONNECT_NS);
	return flags & REGDEV_CLIENT_THREAD ? start_thread(client, error) : 0;
}

int regdev_client_open(const char *socket_path, unsigned int flags, struct regdev_client **client,
		       struct regdev_error *error)
{
	struct regdev_client *opened;
	int result;

	if (flags & ~(REGDEV_CLIENT_PATIENT | REGDEV_CLIENT_THREAD))
		return regdev_fail(error, -EINVAL, "unknown client flags %#x", flags);
	opened = calloc(1, sizeof(*opened));
	if (!opened)
		return client_out_of_memory(error);
	init_locks(opened);
	opened->fd = -1;
	opened->controllers = TABLE_OF(struct controller_slot);
	result = start(opened, socket_path, flags, error);
	if (result)
		regdev_client_close(opened);
	else
		*client = opened;
	return result;
}

void regdev_client_close(struct regdev_client *client)
{
	if (!client)
		return;
	if (client->threaded) {
		client_lock(client);
		client->stopping = true;
		client_tick_now(client);
		client_unlock(client);
		pthread_join(client->thread, NULL);
	}
	for (size_t i = 0; i < client->controllers.count; i++)
		client_controller_free(
			((struct controller_slot *)table_at(&client->controllers, i))->controller);
	table_clear(&client->controllers);
	if (client->fd >= 0)
		close_socket(client);
	if (client->epoll_fd >= 0)
		close(client->epoll_fd);
	if (client->timer_fd >= 0)
		close(client->timer_fd);
	buffer_clear(&client->held);
	pthread_cond_destroy(&client->progressed);
	pthread_mutex_destroy(&client->lock);
	pthread_mutex_destroy(&client->callback_lock);
	free(client->requests);
	free(client->path);
	free(client);
}
