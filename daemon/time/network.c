// SPDX-License-Identifier: MIT
#include "daemon/time/network.h"

#include "daemon/log.h"
#include "lib/common/clock.h"

#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <sodium.h>
#include <string.h>
#include <unistd.h>

/* So that a flood leaves the loop time for the rest. */
#define DATAGRAMS_PER_TURN 32
#define LOOPBACK_BROADCAST 0x7fffffff

static void on_readable(evutil_socket_t fd, short what, void *context)
{
	struct network *network = context;

	for (int i = 0; i < DATAGRAMS_PER_TURN && network->readable; i++) {
		unsigned char bytes[DATAGRAM_MAX_SIZE + 1];
		struct sockaddr_in from;
		socklen_t from_size = sizeof(from);
		struct datagram datagram;
		ssize_t size =
			recvfrom(fd, bytes, sizeof(bytes), 0, (struct sockaddr *)&from, &from_size);

		if (size < 0)
			return;
		network->receive(network->context,
				 datagram_decode(bytes, size, &network->settings->key, &datagram),
				 &datagram, endpoint_from_socket(&from));
	}
}

static int prepare(int fd, const struct time_settings *settings, struct regdev_error *error)
{
	bool master = is_master(settings);
	struct endpoint own = { INADDR_ANY, master ? settings->master_port : settings->slave_port };
	struct sockaddr_in address = endpoint_to_socket(own);
	int on = 1, shared = !master;

	/* Slaves on one host share their port, and all hear a broadcast. */
	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &shared, sizeof(shared));
	setsockopt(fd, SOL_SOCKET, SO_BROADCAST, &on, sizeof(on));
	if (settings->interface[0] && setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE,
						 settings->interface, strlen(settings->interface)))
		return regdev_fail(error, -errno, "cannot use the interface %s: %s; see ip link",
				   settings->interface, strerror(errno));
	if (bind(fd, (struct sockaddr *)&address, sizeof(address)))
		return regdev_fail(
			error, -errno,
			"cannot take UDP port %u: %s; end the program that has it, or set %s",
			own.port, strerror(errno), master ? "master_port" : "slave_port");
	return 0;
}

int network_open(struct network *network, struct regdev_error *error)
{
	int fd, status;

	if (network->readable)
		return 0;
	if (sodium_init() < 0)
		return regdev_fail(error, -EIO, "libsodium cannot start");
	fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return regdev_fail(error, -errno, "cannot make a UDP socket: %s", strerror(errno));
	status = prepare(fd, network->settings, error);
	if (status) {
		close(fd);
		return status;
	}
	network->readable =
		must(event_new(network->base, fd, EV_READ | EV_PERSIST, on_readable, network));
	event_add(network->readable, NULL);
	return 0;
}

void network_close(struct network *network)
{
	int fd;

	if (!network->readable)
		return;
	fd = event_get_fd(network->readable);
	event_free(network->readable);
	network->readable = NULL;
	close(fd);
}

int network_send(struct network *network, struct datagram *datagram, struct endpoint to,
		 struct regdev_error *error)
{
	struct sockaddr_in address = endpoint_to_socket(to);
	uint64_t now_ns = read_clock_ns(CLOCK_MONOTONIC_RAW);
	unsigned char bytes[DATAGRAM_SIZE];
	char text[ENDPOINT_TEXT_SIZE];
	int status = network_open(network, error);

	if (status)
		return status;
	/* The clock keeps the sequence rising across a restart. */
	network->sequence = now_ns > network->sequence ? now_ns : network->sequence + 1;
	datagram->sequence = network->sequence;
	datagram_encode(datagram, &network->settings->key, bytes);
	if (sendto(event_get_fd(network->readable), bytes, sizeof(bytes), 0,
		   (struct sockaddr *)&address, sizeof(address)) >= 0) {
		network->sent++;
		return 0;
	}
	status = -errno;
	if (status == -ENODEV || status == -ENXIO)
		network_close(network);
	return regdev_fail(error, status, "cannot send to %s: %s; check interface and addresses",
			   endpoint_format(to, text), strerror(-status));
}

/* The broadcast address of an interface that is up and has one; else 0. */
static uint32_t broadcast_address(const struct ifaddrs *interface)
{
	unsigned int needed = IFF_UP | IFF_BROADCAST;

	if (!interface->ifa_addr || interface->ifa_addr->sa_family != AF_INET ||
	    (interface->ifa_flags & needed) != needed)
		return 0;
	return endpoint_from_socket((struct sockaddr_in *)interface->ifa_addr).address |
	       ~endpoint_from_socket((struct sockaddr_in *)interface->ifa_netmask).address;
}

static void list_networks(struct address_list *list)
{
	struct ifaddrs *all;

	list->count = 0;
	if (!getifaddrs(&all)) {
		for (struct ifaddrs *one = all; one; one = one->ifa_next)
			if (broadcast_address(one) && list->count < TIME_MAX_ADDRESSES)
				list->addresses[list->count++] = broadcast_address(one);
		freeifaddrs(all);
	}
	if (!list->count)
		list->addresses[list->count++] = LOOPBACK_BROADCAST;
}

/* Tries all, and returns the first failure. */
static int send_to_list(struct network *network, struct datagram *datagram,
			const struct address_list *list, uint16_t port, struct regdev_error *error)
{
	int status = 0;

	for (uint32_t i = 0; i < list->count; i++) {
		struct endpoint to = { list->addresses[i], port };
		int result = network_send(network, datagram, to, status ? NULL : error);

		status = status ? status : result;
	}
	return status;
}

int network_send_all(struct network *network, struct datagram *datagram, uint16_t port,
		     struct regdev_error *error)
{
	const struct time_settings *settings = network->settings;
	struct address_list networks;
	int status;

	if (settings->addresses.count)
		return send_to_list(network, datagram, &settings->addresses, port, error);
	status =
		network_send(network, datagram, (struct endpoint){ INADDR_BROADCAST, port }, error);
	if (status != -ENETUNREACH || settings->interface[0])
		return status;
	/* A host on closed control networks often has no default route. */
	list_networks(&networks);
	return send_to_list(network, datagram, &networks, port, error);
}
