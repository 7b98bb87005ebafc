/* SPDX-License-Identifier: MIT */
#ifndef LIB_CLIENT_ENDPOINT_H
#define LIB_CLIENT_ENDPOINT_H

#include <regdev/error.h>

#include <netinet/in.h>
#include <stdint.h>

#define ENDPOINT_TEXT_SIZE sizeof("255.255.255.255:4294967295")

/* An IPv4 address and a port, in host order. */
struct endpoint {
	uint32_t address;
	uint32_t port;
};

/* Reads "host:port". Waits for the resolver if the host is a name. */
int endpoint_parse(const char *text, struct endpoint *endpoint, struct regdev_error *error);
/* Returns @text. */
const char *endpoint_format(struct endpoint endpoint, char text[ENDPOINT_TEXT_SIZE]);
struct sockaddr_in endpoint_to_socket(struct endpoint endpoint);
struct endpoint endpoint_from_socket(const struct sockaddr_in *address);

#endif
