// SPDX-License-Identifier: MIT
/* A driver's variables: a hash table by address that grows, so binding takes linear time. */
#include "core.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cantProceed.h>

#define FIRST_BUCKET_COUNT 16

struct address {
	void *bytes;
	size_t size;
	size_t hash;
};

int autoparam_refuse(struct autoparam_link *link, const char *format, ...)
{
	struct regdev_error *error = ((struct ap_parsing *)link)->error;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(error->message, sizeof(error->message), format, arguments);
	va_end(arguments);
	error->code = -EINVAL;
	return error->code;
}

/* For a driver's callback that has failed, with or without giving a reason. */
static int refused(struct ap_parsing *parsing)
{
	if (parsing->error->code)
		return parsing->error->code;
	return autoparam_refuse(&parsing->public, "the driver refuses it");
}

static void join_words(const char *text, struct address *address)
{
	char *words = callocMustSucceed(1, strlen(text) + 2, "autoparam");
	size_t size = 0;

	while (*text) {
		size_t length = strcspn(text, AP_BLANKS);

		memcpy(words + size, text, length);
		size += length;
		text += length + strspn(text + length, AP_BLANKS);
		words[size++] = *text ? ' ' : '\0';
	}
	*address = (struct address){ .bytes = words, .size = size };
}

/* Spreads even a weak hash, such as the address itself, over the low bits. */
static size_t mix(uint64_t hash)
{
	hash = (hash ^ hash >> 32) * UINT64_C(0x9e3779b97f4a7c15);
	return hash ^ hash >> 32;
}

static size_t hash_bytes(const unsigned char *bytes, size_t size)
{
	uint64_t hash = UINT64_C(0xcbf29ce484222325); /* FNV-1a */

	for (size_t i = 0; i < size; i++)
		hash = (hash ^ bytes[i]) * UINT64_C(0x100000001b3);
	return hash;
}

static int parse_address(struct ap_parsing *parsing, const char *text, struct address *address)
{
	const struct autoparam_config *config = &parsing->public.driver->config;

	if (config->parse) {
		address->size = config->address_size;
		address->bytes = callocMustSucceed(1, address->size, "autoparam");
		if (config->parse(&parsing->public, address->bytes) != 0)
			return refused(parsing);
	} else {
		join_words(text, address);
	}
	address->hash = mix(config->hash ? config->hash(address->bytes) :
					   hash_bytes(address->bytes, address->size));
	return 0;
}

static bool has_address(const struct ap_variable *variable, const struct address *address)
{
	const struct autoparam_config *config = &variable->public.driver->config;

	if (variable->hash != address->hash || variable->address_size != address->size)
		return false;
	if (config->equal)
		return config->equal(variable->public.address, address->bytes);
	return memcmp(variable->public.address, address->bytes, address->size) == 0;
}

static struct ap_variable **bucket(struct autoparam_driver *driver, size_t hash)
{
	return &driver->buckets[hash & (driver->bucket_count - 1)];
}

static struct ap_variable *find(struct autoparam_driver *driver, const struct address *address)
{
	struct ap_variable *variable = driver->buckets ? *bucket(driver, address->hash) : NULL;

	while (variable && !has_address(variable, address))
		variable = variable->same_bucket;
	return variable;
}

static void put_in_bucket(struct autoparam_driver *driver, struct ap_variable *variable)
{
	variable->same_bucket = *bucket(driver, variable->hash);
	*bucket(driver, variable->hash) = variable;
}

static void grow(struct autoparam_driver *driver)
{
	struct ap_variable *variable;

	free(driver->buckets);
	driver->bucket_count = driver->bucket_count ? 4 * driver->bucket_count : FIRST_BUCKET_COUNT;
	driver->buckets =
		callocMustSucceed(driver->bucket_count, sizeof(struct ap_variable *), "autoparam");
	STAILQ_FOREACH(variable, &driver->variables, next)
		put_in_bucket(driver, variable);
}

static void insert(struct autoparam_driver *driver, struct ap_variable *variable)
{
	if (driver->variable_count == driver->bucket_count)
		grow(driver);
	put_in_bucket(driver, variable);
	epicsMutexMustLock(driver->list_lock);
	STAILQ_INSERT_TAIL(&driver->variables, variable, next);
	driver->variable_count++;
	epicsMutexUnlock(driver->list_lock);
}

/* Its address and its text follow it in the same allocation. */
static struct ap_variable *new_variable(struct autoparam_driver *driver,
					const struct ap_function *function,
					const struct address *address, const char *text)
{
	struct ap_variable *variable = callocMustSucceed(
		1, sizeof(*variable) + address->size + strlen(text) + 1, "autoparam");

	variable->public = (struct autoparam_variable){
		.driver = driver,
		.function = function->name,
		.type = function->handlers.type,
		.address = memcpy(variable->tail, address->bytes, address->size),
		.text = memcpy(variable->tail + address->size, text, strlen(text) + 1),
	};
	variable->handlers = &function->handlers;
	variable->hash = address->hash;
	variable->address_size = address->size;
	return variable;
}

static void free_variable(struct ap_variable *variable)
{
	/* Its create or destroy callback may have set it. */
	if (variable->dirty)
		TAILQ_REMOVE(&variable->public.driver->dirty, variable, next_dirty);
	ap_value_clear(&variable->cache.value);
	ap_value_clear(&variable->published.value);
	free(variable);
}

static int check_type(struct ap_parsing *parsing, const char *function, enum autoparam_type type)
{
	const struct ap_type *right = &ap_types[type];

	if (type == parsing->public.type)
		return 0;
	return autoparam_refuse(&parsing->public, "the DTYP does not fit %s; use %s%s%s", function,
				parsing->dtyp_prefix, right->dtyp,
				parsing->public.is_output ? right->output_suffix :
							    right->input_suffix);
}

static int create(struct ap_parsing *parsing, const struct address *address, const char *text,
		  struct ap_variable **created)
{
	struct autoparam_link *link = &parsing->public;
	struct autoparam_driver *driver = link->driver;
	const struct ap_function *function = ap_function_find(driver, link->function);

	if (!function)
		return autoparam_refuse(link, "port %s has no function \"%s\"", driver->name,
					link->function);
	if (check_type(parsing, function->name, function->handlers.type) != 0)
		return -EINVAL;

	struct ap_variable *variable = new_variable(driver, function, address, text);

	if (driver->config.create && driver->config.create(link, &variable->public) != 0) {
		free_variable(variable);
		return refused(parsing);
	}
	insert(driver, variable);
	*created = variable;
	return 0;
}

int ap_variable_bind(struct ap_parsing *parsing, const char *text, struct ap_variable **variable)
{
	struct address address = { 0 };
	int result = parse_address(parsing, text, &address);

	if (result == 0) {
		struct ap_variable *known = find(parsing->public.driver, &address);

		*variable = known;
		result = known ? check_type(parsing, known->public.function, known->public.type) :
				 create(parsing, &address, text, variable);
	}
	free(address.bytes);
	return result;
}

void ap_variables_free(struct autoparam_driver *driver)
{
	struct ap_variable *variable;

	if (driver->config.destroy)
		STAILQ_FOREACH(variable, &driver->variables, next)
			driver->config.destroy(&variable->public);
	while ((variable = STAILQ_FIRST(&driver->variables))) {
		STAILQ_REMOVE_HEAD(&driver->variables, next);
		free_variable(variable);
	}
	free(driver->buckets);
}

static struct autoparam_variable **list(struct autoparam_driver *driver, bool subscribed_only)
{
	struct ap_variable *variable;
	size_t count = 0;

	epicsMutexMustLock(driver->list_lock);
	struct autoparam_variable **variables = callocMustSucceed(
		driver->variable_count + 1, sizeof(struct autoparam_variable *), "autoparam");

	STAILQ_FOREACH(variable, &driver->variables, next)
		if (!subscribed_only || atomic_load(&variable->subscribers))
			variables[count++] = &variable->public;
	epicsMutexUnlock(driver->list_lock);
	return variables;
}

struct autoparam_variable **autoparam_list(struct autoparam_driver *driver)
{
	return list(driver, false);
}

struct autoparam_variable **autoparam_list_subscribed(struct autoparam_driver *driver)
{
	return list(driver, true);
}
