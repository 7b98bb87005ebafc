// SPDX-License-Identifier: MIT
#include "daemon/places.h"

#include "daemon/listener.h"
#include "daemon/log.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* A daemon that was just killed holds its lock until the kernel has finished with it. */
#define LOCK_ATTEMPTS 100
#define LOCK_PAUSE_US 10000

struct client_socket {
	struct evconnlistener *listener;
	struct sockaddr_un address;
};

/* Creates each folder that a slash follows. Whoever uses the path next reports a failure. */
static int make_parents(const char *path)
{
	char partial[PATH_MAX];
	int cause = 0;

	for (const char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
		snprintf(partial, sizeof(partial), "%.*s", (int)(slash - path), path);
		if (mkdir(partial, 0755) && errno != EEXIST && !cause)
			cause = errno;
	}
	return cause;
}

int state_folder_claim(const char *path, struct regdev_error *error)
{
	int cause = make_parents(path), fd;

	if (mkdir(path, 0750) && errno != EEXIST && !cause)
		cause = errno;
	fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd < 0) {
		cause = cause ? cause : errno;
		return regdev_fail(
			error, -cause,
			"cannot use the state folder %s: %s; set 'state' under [daemon] to a folder that this user may write",
			path, strerror(cause));
	}
	for (int attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
		if (!flock(fd, LOCK_EX | LOCK_NB) || errno != EWOULDBLOCK)
			return fd;
		usleep(LOCK_PAUSE_US);
	}
	close(fd);
	return regdev_fail(
		error, -EBUSY,
		"another regdevd uses the state folder %s; stop it, or give this one its own 'state'",
		path);
}

static int remove_stale_socket(const char *path, struct regdev_error *error)
{
	struct buffer greeting = { 0 };
	struct stat status;
	int fd;

	if (lstat(path, &status))
		return 0;
	if (!S_ISSOCK(status.st_mode))
		return regdev_fail(
			error, -EEXIST,
			"%s exists and is not a socket; move it, or set another REGDEV_SOCKET",
			path);
	fd = wire_connect(path, &greeting, NULL);
	buffer_clear(&greeting);
	if (fd == -ECONNREFUSED) {
		unlink(path);
		return 0;
	}
	if (fd >= 0)
		close(fd);
	return regdev_fail(
		error, -EADDRINUSE,
		"another regdevd has the socket %s; stop it, or set another REGDEV_SOCKET", path);
}

static int give_to_group(const char *path, const char *name, struct regdev_error *error)
{
	const struct group *group = getgrnam(*name ? name : "regdev");

	if ((group && !chown(path, -1, group->gr_gid)) || !*name)
		return 0;
	return regdev_fail(error, -EPERM, "cannot give the socket %s to the group '%s': %s", path,
			   name,
			   group ? "the daemon's user must be a member" : "there is no such group");
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t fd, struct sockaddr *address,
		      int size, void *server)
{
	server_adopt(*(struct server **)server, fd);
}

int client_socket_open(struct event_base *base, const char *path, const char *group,
		       struct server **server, struct client_socket **socket,
		       struct regdev_error *error)
{
	struct client_socket opened;
	mode_t mask;
	int cause;

	if (protocol_socket_address(path, &opened.address, error) ||
	    remove_stale_socket(path, error))
		return error->code;
	cause = make_parents(path);
	mask = umask(0117);
	opened.listener =
		listener_open(base, &opened.address, sizeof(opened.address), on_accept, server);
	umask(mask);
	if (!opened.listener) {
		cause = cause ? cause : errno;
		return regdev_fail(
			error, -cause,
			"cannot create the socket %s: %s; set REGDEV_SOCKET to a path that this user may write",
			path, strerror(cause));
	}
	*socket = must(malloc(sizeof(**socket)));
	**socket = opened;
	return give_to_group(path, group, error);
}

void client_socket_close(struct client_socket *socket)
{
	if (!socket)
		return;
	unlink(socket->address.sun_path);
	listener_forget(socket->listener);
	evconnlistener_free(socket->listener);
	free(socket);
}
