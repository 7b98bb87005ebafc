// SPDX-License-Identifier: MIT
/*
 * Runs in the guest, and starts processes and moves files for the host. It talks over a virtio
 * serial port, in frames of a header and a payload; agent.py is the other end.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#define MAX_JOBS 256
#define CHUNK_BYTES 32768
/* What a pipe holds, and so what a process can have left unread when it ends. */
#define PIPE_BYTES 65536

/* @job is the host's number for a process or a file transfer. */
struct header {
	uint32_t type;
	uint32_t job;
	int32_t value;
	uint32_t length;
};

enum frame_type {
	/* From the host. A terminal's size is rows << 16 | columns. */
	SPAWN, /* value: size of a terminal, or 0 for pipes; payload: see become() */
	INPUT, /* payload: bytes, or none to close the input */
	SIGNAL, /* value: the signal; negative for the whole process group */
	RESIZE, /* value: size of the terminal */
	WRITE_FILE, /* value: mode of a new file; payload: path, NUL, content */
	READ_FILE, /* payload: path */
	/* To the host. */
	STARTED, /* value: process ID. Job 0 is the agent itself. */
	OUTPUT, /* value: 1 or 2; payload: bytes */
	ENDED, /* value: wait status, or a negative errno */
};

struct job {
	uint32_t id; /* 0 marks a free entry */
	pid_t pid; /* 0 once it has ended; its children may keep the outputs open */
	int fds[3];
	char *input;
	size_t input_length;
	bool input_ends;
};

static struct job jobs[MAX_JOBS];
static int port;

static void *resize(void *memory, size_t bytes)
{
	memory = realloc(memory, bytes);
	if (!memory)
		err(1, "%zu bytes", bytes);
	return memory;
}

static int write_all(int fd, const char *data, size_t length)
{
	while (length) {
		ssize_t done = write(fd, data, length);

		if (done <= 0)
			return done ? -errno : -EIO;
		data += done;
		length -= done;
	}
	return 0;
}

static void receive(void *buffer, size_t length)
{
	for (size_t have = 0; have < length;) {
		ssize_t done = read(port, (char *)buffer + have, length - have);

		if (done <= 0)
			errx(1, "the host has gone");
		have += done;
	}
}

static void report(enum frame_type type, uint32_t job, int value)
{
	struct header header = { type, job, value, 0 };

	if (write_all(port, (char *)&header, sizeof(header)))
		errx(1, "the host has gone");
}

/* Passes one read of @fd on to the host. Returns the number of bytes or a negative errno. */
static int relay(uint32_t job, int stream, int fd)
{
	static struct {
		struct header header;
		char data[CHUNK_BYTES];
	} frame;
	int length = (int)read(fd, frame.data, sizeof(frame.data));

	if (length <= 0)
		return length ? -errno : 0;
	frame.header = (struct header){ OUTPUT, job, stream, length };
	if (write_all(port, (char *)&frame, sizeof(frame.header) + length))
		errx(1, "the host has gone");
	return length;
}

static struct job *find_job(uint32_t id)
{
	for (struct job *job = jobs; job < jobs + MAX_JOBS; job++) {
		if (job->id == id)
			return job;
	}
	return NULL;
}

static void close_stream(struct job *job, int stream)
{
	close(job->fds[stream]);
	job->fds[stream] = -1;
	if (stream == STDIN_FILENO) {
		free(job->input);
		job->input = NULL;
		job->input_length = 0;
	}
	if (!job->pid && job->fds[STDOUT_FILENO] < 0 && job->fds[STDERR_FILENO] < 0)
		job->id = 0;
}

/* Returns the number of bytes passed on. */
static int relay_output(struct job *job, int stream)
{
	int length = job->fds[stream] < 0 ? -EAGAIN : relay(job->id, stream, job->fds[stream]);

	if (length <= 0 && length != -EAGAIN)
		close_stream(job, stream);
	return length > 0 ? length : 0;
}

static void feed_input(struct job *job)
{
	ssize_t done = job->input_length ? write(job->fds[0], job->input, job->input_length) : 0;

	if (done > 0) {
		job->input_length -= done;
		memmove(job->input, job->input + done, job->input_length);
	}
	if ((done < 0 && errno != EAGAIN) || (job->input_ends && !job->input_length))
		close_stream(job, STDIN_FILENO);
}

static void queue_input(struct job *job, const char *data, size_t length)
{
	if (job->fds[STDIN_FILENO] < 0)
		return;
	job->input = resize(job->input, job->input_length + length + 1);
	memcpy(job->input + job->input_length, data, length);
	job->input_length += length;
	job->input_ends |= !length;
	feed_input(job);
}

static char *next_word(char *word)
{
	return word + strlen(word) + 1;
}

/* The words, each ended by NUL: "UID GID GROUP", folder, NAME=VALUE..., "", program, argument... */
static _Noreturn void become(char *word, size_t length)
{
	char **argv = resize(NULL, (length + 1) * sizeof(*argv));
	const char *end = word + length;
	uid_t uid = strtoul(word, &word, 10);
	gid_t gid = strtoul(word, &word, 10);
	gid_t group = strtoul(word, &word, 10);
	size_t count = 0;
	sigset_t none;

	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	word = next_word(word);
	if (setgroups(1, &group) || setgid(gid) || setuid(uid) || chdir(word))
		err(126, "cannot run as user %u in %s", uid, word);
	for (word = next_word(word); *word; word = next_word(word))
		putenv(word);
	word = next_word(word);
	for (char *argument = word; argument < end; argument = next_word(argument))
		argv[count++] = argument;
	argv[count] = NULL;
	execvp(word, argv);
	err(errno == ENOENT ? 127 : 126, "%s", word);
}

static struct winsize terminal_size(uint32_t packed)
{
	return (struct winsize){ .ws_row = packed >> 16, .ws_col = packed & 0xffff };
}

static pid_t fork_with_terminal(int fds[3], struct winsize size)
{
	pid_t pid = forkpty(&fds[STDIN_FILENO], NULL, NULL, &size);

	if (pid > 0) {
		fds[STDOUT_FILENO] = dup(fds[STDIN_FILENO]);
		fds[STDERR_FILENO] = -1;
	}
	return pid;
}

static pid_t fork_with_pipes(int fds[3])
{
	int theirs[3];
	pid_t pid;

	for (int stream = 0; stream < 3; stream++) {
		int ends[2];

		if (pipe(ends))
			err(1, "pipe");
		fds[stream] = ends[stream == STDIN_FILENO];
		theirs[stream] = ends[stream != STDIN_FILENO];
	}
	pid = fork();
	for (int stream = 0; stream < 3; stream++) {
		if (!pid)
			dup2(theirs[stream], stream);
		if (pid < 0)
			close(fds[stream]);
		close(theirs[stream]);
	}
	if (!pid)
		setsid();
	return pid;
}

static int spawn(const struct header *request, char *words)
{
	struct job *entry = find_job(0);
	struct job job = { .id = request->job };

	if (!entry)
		return -EAGAIN;
	job.pid = request->value ? fork_with_terminal(job.fds, terminal_size(request->value)) :
				   fork_with_pipes(job.fds);
	if (job.pid < 0)
		return -errno;
	if (!job.pid) {
		closefrom(STDERR_FILENO + 1);
		become(words, request->length);
	}
	for (int stream = 0; stream < 3; stream++)
		fcntl(job.fds[stream], F_SETFL, O_NONBLOCK);
	*entry = job;
	return job.pid;
}

static int write_file(const struct header *request, char *path)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, request->value);
	const char *content = next_word(path);
	int result;

	if (fd < 0)
		return -errno;
	result = write_all(fd, content, path + request->length - content);
	close(fd);
	return result;
}

static int read_file(const struct header *request, const char *path)
{
	int fd = open(path, O_RDONLY | O_NONBLOCK);
	int result;

	if (fd < 0)
		return -errno;
	do
		result = relay(request->job, STDOUT_FILENO, fd);
	while (result > 0);
	close(fd);
	return result;
}

static void control(struct job *job, const struct header *request, const char *payload)
{
	struct winsize size = terminal_size(request->value);

	if (request->type == INPUT)
		queue_input(job, payload, request->length);
	else if (request->type == RESIZE)
		ioctl(job->fds[STDOUT_FILENO], TIOCSWINSZ, &size);
	/* A child that has not run yet has no process group. */
	else if (request->value > 0 || kill(-job->pid, -request->value))
		kill(job->pid, abs(request->value));
}

static void serve_request(void)
{
	struct header request;
	struct job *job;
	char *payload;

	receive(&request, sizeof(request));
	payload = resize(NULL, request.length + 1);
	receive(payload, request.length);
	payload[request.length] = '\0';
	job = find_job(request.job);

	if (request.type == SPAWN) {
		int result = spawn(&request, payload);

		report(result < 0 ? ENDED : STARTED, request.job, result);
	} else if (request.type == WRITE_FILE) {
		report(ENDED, request.job, write_file(&request, payload));
	} else if (request.type == READ_FILE) {
		report(ENDED, request.job, read_file(&request, payload));
	} else if (job && job->pid) {
		control(job, &request, payload);
	}
	free(payload);
}

/* All that a process wrote reaches the host before the news of its end. */
static void finish(struct job *job, int status)
{
	for (int stream = STDOUT_FILENO; stream <= STDERR_FILENO; stream++) {
		for (int total = 0, length = 1; length && total < PIPE_BYTES; total += length)
			length = relay_output(job, stream);
	}
	report(ENDED, job->id, status);
	job->pid = 0;
	close_stream(job, STDIN_FILENO);
}

static void reap(int signals)
{
	struct signalfd_siginfo info;
	int status;
	pid_t pid;

	if (read(signals, &info, sizeof(info)) < 0)
		err(1, "signalfd");
	while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
		for (struct job *job = jobs; job < jobs + MAX_JOBS; job++) {
			if (job->id && job->pid == pid)
				finish(job, status);
		}
	}
}

static void serve_once(int signals)
{
	struct pollfd polled[2 + 3 * MAX_JOBS] = { { port, POLLIN, 0 }, { signals, POLLIN, 0 } };
	int owners[2 + 3 * MAX_JOBS];
	int count = 2;

	for (int i = 0; i < 3 * MAX_JOBS; i++) {
		const struct job *job = &jobs[i / 3];
		int stream = i % 3;

		if (job->id && job->fds[stream] >= 0 && (stream || job->input_length)) {
			polled[count] =
				(struct pollfd){ job->fds[stream], stream ? POLLIN : POLLOUT, 0 };
			owners[count++] = i;
		}
	}
	if (poll(polled, count, -1) < 0 && errno != EINTR)
		err(1, "poll");
	for (int i = 2; i < count; i++) {
		if (polled[i].revents && owners[i] % 3)
			relay_output(&jobs[owners[i] / 3], owners[i] % 3);
		else if (polled[i].revents)
			feed_input(&jobs[owners[i] / 3]);
	}
	if (polled[1].revents)
		reap(signals);
	if (polled[0].revents)
		serve_request();
}

int main(int argc, char **argv)
{
	sigset_t blocked;
	int signals;

	if (argc != 2)
		errx(2, "usage: agent PORT");
	port = open(argv[1], O_RDWR);
	if (port < 0)
		err(1, "%s", argv[1]);
	sigemptyset(&blocked);
	sigaddset(&blocked, SIGCHLD);
	signals = signalfd(-1, &blocked, 0);
	sigaddset(&blocked, SIGPIPE);
	sigprocmask(SIG_BLOCK, &blocked, NULL);

	/* A read takes a port that the host has not yet opened for closed; a write waits. */
	report(STARTED, 0, getpid());
	for (;;)
		serve_once(signals);
}
