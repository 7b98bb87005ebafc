// SPDX-License-Identifier: MIT
#include "daemon/worker.h"

#include "daemon/log.h"

#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct worker {
	worker_fn *work, *finished;
	void *context;
	pthread_t thread;
	sem_t wake;
	atomic_bool has_work;
	int done_fd;
	struct event *done;
	bool busy;
};

static void *run(void *context)
{
	struct worker *worker = context;

	for (;;) {
		if (sem_wait(&worker->wake))
			continue;
		if (!worker->has_work)
			return NULL;
		worker->work(worker->context);
		worker->has_work = false;
		eventfd_write(worker->done_fd, 1);
	}
}

static void on_done(evutil_socket_t fd, short events, void *context)
{
	struct worker *worker = context;
	eventfd_t count;

	if (eventfd_read(fd, &count) || worker->has_work)
		return;
	worker->busy = false;
	worker->finished(worker->context);
}

struct worker *worker_create(struct event_base *base, worker_fn *work, worker_fn *finished,
			     void *context)
{
	struct worker *worker = must(calloc(1, sizeof(*worker)));
	sigset_t all, before;

	worker->work = work;
	worker->finished = finished;
	worker->context = context;
	worker->done_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	sem_init(&worker->wake, 0, 0);
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	if (worker->done_fd < 0 || pthread_create(&worker->thread, NULL, run, worker)) {
		log_error(
			"cannot start a thread; raise the limits on tasks, memory and open files");
		_exit(EXIT_FAILURE);
	}
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	worker->done =
		must(event_new(base, worker->done_fd, EV_READ | EV_PERSIST, on_done, worker));
	event_add(worker->done, NULL);
	return worker;
}

bool worker_is_busy(const struct worker *worker)
{
	return worker->busy;
}

void worker_start(struct worker *worker)
{
	worker->busy = true;
	worker->has_work = true;
	sem_post(&worker->wake);
}

void worker_destroy(struct worker *worker)
{
	if (!worker)
		return;
	sem_post(&worker->wake);
	pthread_join(worker->thread, NULL);
	event_free(worker->done);
	close(worker->done_fd);
	sem_destroy(&worker->wake);
	free(worker);
}
