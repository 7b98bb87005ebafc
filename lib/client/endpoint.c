// SPDX-License-Identifier: MIT
#include "lib/client/endpoint.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int resolve(const char *host, struct in_addr *address, struct regdev_error *error)
{
	const struct addrinfo wanted = { .ai_family = AF_INET, .ai_socktype = SOCK_DGRAM };
	struct addrinfo *found;
	int result;

	if (inet_pton(AF_INET, host, address) == 1)
		return 0;
	/* The resolver would read 010 as octal and 10.1 as 10.0.0.1: another device. */
	if (!host[strspn(host, "0123456789.")])
		return regdev_fail(
			error, -EINVAL,
			"'%s' is not an IPv4 address: four numbers up to 255, without leading zeros",
			host);
	result = getaddrinfo(host, NULL, &wanted, &found);
	if (result)
		return regdev_fail(
			error, -EHOSTUNREACH,
			"cannot resolve '%s' (%s); check the name, or give the IPv4 address", host,
			gai_strerror(result));
	*address = ((const struct sockaddr_in *)found->ai_addr)->sin_addr;
	freeaddrinfo(found);
	return 0;
}

int endpoint_parse(const char *text, struct endpoint *endpoint, struct regdev_error *error)
{
	const char *colon = strchr(text, ':');
	struct in_addr address;
	char host[256], *end;
	long port;
	int result;

	if (!colon || colon == text || (size_t)(colon - text) >= sizeof(host))
		return regdev_fail(error, -EINVAL, "write host:port, such as 192.168.1.20:2005");
	port = strtol(colon + 1, &end, 10);
	if (*end || port < 1 || port > UINT16_MAX)
		return regdev_fail(error, -EINVAL,
				   "the port after ':' must be a number from 1 to 65535");
	snprintf(host, sizeof(host), "%.*s", (int)(colon - text), text);
	result = resolve(host, &address, error);
	if (!result)
		*endpoint = (struct endpoint){ ntohl(address.s_addr), port };
	return result;
}

const char *endpoint_format(struct endpoint endpoint, char text[ENDPOINT_TEXT_SIZE])
{
	snprintf(text, ENDPOINT_TEXT_SIZE, "%u.%u.%u.%u:%u", endpoint.address >> 24,
		 endpoint.address >> 16 & 0xff, endpoint.address >> 8 & 0xff,
		 endpoint.address & 0xff, endpoint.port);
	return text;
}

struct sockaddr_in endpoint_to_socket(struct endpoint endpoint)
{
	return (struct sockaddr_in){ .sin_family = AF_INET,
				     .sin_addr.s_addr = htonl(endpoint.address),
				     .sin_port = htons(endpoint.port) };
}

struct endpoint endpoint_from_socket(const struct sockaddr_in *address)
{
	return (struct endpoint){ ntohl(address->sin_addr.s_addr), ntohs(address->sin_port) };
}
