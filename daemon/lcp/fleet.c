// SPDX-License-Identifier: MIT
#include "daemon/lcp/fleet.h"

#include "daemon/lcp/handle.h"
#include "daemon/text.h"
#include "lib/common/spelling.h"

#include <errno.h>
#include <search.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#define MAX_REMEMBERED ((size_t)4 * LCP_MAX_CONTROLLERS)

_Static_assert(offsetof(struct controller, name) == 0, "the tree of names needs this");

static int compare_names(const void *a, const void *b)
{
	return strcmp(a, b);
}

static struct controller *by_name(struct fleet *fleet, const char *name)
{
	struct controller **found = tfind(name, &fleet->names, compare_names);

	return found ? *found : NULL;
}

static struct controller *by_endpoint(struct fleet *fleet, struct endpoint endpoint)
{
	struct store_entry *entry = store_find(fleet->store, endpoint);

	return entry ? entry->user : NULL;
}

static void forget_name(struct fleet *fleet, struct controller *controller)
{
	if (by_name(fleet, controller->name) == controller)
		tdelete(controller, &fleet->names, compare_names);
}

/* One whose name is taken goes by its address. */
static void give_name(struct fleet *fleet, struct controller *controller, const char *name)
{
	forget_name(fleet, controller);
	if (by_name(fleet, name))
		endpoint_format(controller->configured.endpoint, controller->name);
	else
		snprintf(controller->name, sizeof(controller->name), "%s", name);
	must(tsearch(controller, &fleet->names, compare_names));
}

static struct controller *add(struct fleet *fleet, const char *name,
			      const struct lcp_options *options)
{
	struct controller *controller = controller_create(fleet, name, options);

	TAILQ_INSERT_TAIL(&fleet->controllers, controller, link);
	fleet->count++;
	give_name(fleet, controller, name);
	return controller;
}

static void drop(struct fleet *fleet, struct controller *controller)
{
	forget_name(fleet, controller);
	TAILQ_REMOVE(&fleet->controllers, controller, link);
	fleet->count--;
	controller_destroy(controller);
}

void fleet_remove(struct fleet *fleet, struct controller *controller)
{
	log_info("controller %s: removed; its settings stay in the store", controller->name);
	*controller->entry->memory.facts.added_as = '\0';
	drop(fleet, controller);
}

static struct lcp_options default_options(struct endpoint endpoint)
{
	struct lcp_options options;

	config_defaults(&lcp_schema, &options);
	options.endpoint = endpoint;
	return options;
}

static void apply_section(struct fleet *fleet, const struct config_section *section)
{
	const struct lcp_options *options = section->values;
	struct controller *controller = by_endpoint(fleet, options->endpoint);
	struct controller *namesake = by_name(fleet, section->name);

	/* Its clients asked for it by a name that now means another device. */
	if (namesake && namesake != controller) {
		handles_dismiss(namesake);
		forget_name(fleet, namesake);
	}
	if (controller) {
		controller->configured = *options;
		give_name(fleet, controller, section->name);
		controller_reconfigure(controller);
	} else {
		controller = add(fleet, section->name, options);
	}
	if (namesake && namesake != controller)
		give_name(fleet, namesake, section->name);
	controller->in_file = true;
	/* From now on the file alone decides whether it is served. */
	if (*controller->entry->memory.facts.added_as) {
		*controller->entry->memory.facts.added_as = '\0';
		controller->entry->memory.version++;
	}
}

void fleet_apply_config(struct fleet *fleet, const struct config *config)
{
	struct controller *controller, *next;

	if (!fleet->store)
		return;
	TAILQ_FOREACH(controller, &fleet->controllers, link)
		controller->in_file = false;
	for (const struct config_section *section = config_first(config, &lcp_schema); section;
	     section = config_next(section))
		apply_section(fleet, section);
	for (controller = TAILQ_FIRST(&fleet->controllers); controller; controller = next) {
		next = TAILQ_NEXT(controller, link);
		if (!controller->in_file && !*controller->entry->memory.facts.added_as)
			fleet_remove(fleet, controller);
	}
	for (struct store_entry *entry = store_first(fleet->store); entry;
	     entry = STAILQ_NEXT(entry, link)) {
		struct lcp_options options;

		if (entry->user || !*entry->memory.facts.added_as)
			continue;
		options = default_options(entry->memory.facts.endpoint);
		add(fleet, entry->memory.facts.added_as, &options);
	}
}

const char *fleet_store_error(const struct fleet *fleet)
{
	return fleet->store ? store_failure(fleet->store) : fleet->outage.message;
}

static int refuse_in_outage(const struct fleet *fleet, struct regdev_error *error)
{
	return regdev_fail(error, fleet->outage.code, "%s", fleet->outage.message);
}

int fleet_find(struct fleet *fleet, const char *name, struct controller **controller,
	       struct regdev_error *error)
{
	struct spelling guess = { .typed = name };
	struct controller *other;

	*controller = by_name(fleet, name);
	if (*controller)
		return 0;
	if (!fleet->store)
		return refuse_in_outage(fleet, error);
	TAILQ_FOREACH(other, &fleet->controllers, link)
		spelling_consider(&guess, other->name);
	if (guess.best)
		return regdev_fail(error, -ENOENT,
				   "regdevd has no controller '%.64s'; did you mean '%s'?", name,
				   guess.best);
	return regdev_fail(
		error, -ENOENT,
		"regdevd has no controller '%.64s'; see 'regdevctl list', or add it to the daemon's configuration",
		name);
}

static int add_for_client(struct fleet *fleet, const struct attach_body *wish, const char *client,
			  struct controller **controller, struct regdev_error *error)
{
	struct lcp_options options = default_options(wish->endpoint);
	struct controller *namesake = by_name(fleet, wish->name);
	char address[ENDPOINT_TEXT_SIZE];
	struct lcp_memory *memory;

	if (fleet->count >= LCP_MAX_CONTROLLERS)
		return regdev_fail(error, -ENOBUFS,
				   "regdevd already has %d controllers, which is its limit",
				   LCP_MAX_CONTROLLERS);
	if (store_count(fleet->store) >= MAX_REMEMBERED &&
	    !store_find(fleet->store, wish->endpoint))
		return regdev_fail(error, -ENOBUFS,
				   "the store already knows %zu addresses, which is its limit",
				   MAX_REMEMBERED);
	/* An IOC has come back with another address. The old device must not stay locked by us. */
	if (namesake && !namesake->in_file && LIST_EMPTY(&namesake->handles))
		fleet_remove(fleet, namesake);
	endpoint_format(wish->endpoint, address);
	memory = &store_find_or_add(fleet->store, wish->endpoint)->memory;
	snprintf(memory->facts.added_as, sizeof(memory->facts.added_as), "%s",
		 *wish->name ? wish->name : address);
	memory->version++;
	*controller = add(fleet, memory->facts.added_as, &options);
	log_info("controller %s: added at %s by %s", (*controller)->name, address, client);
	return 0;
}

static int set_resend(struct controller *controller, enum regdev_resend resend, const char *client,
		      struct regdev_error *error)
{
	enum regdev_resend configured = controller->configured.resend;
	struct lcp_memory *memory = &controller->entry->memory;

	if (resend && configured && resend != configured)
		return regdev_fail(
			error, -EEXIST,
			"controller %s has resend = %s in regdevd's configuration, not %s; change one of the two",
			controller->name, lcp_resend_names[configured], lcp_resend_names[resend]);
	if (!resend || configured || resend == memory->facts.resend)
		return 0;
	log_limited(&controller->write_log, LEVEL_INFO, "controller %s: resend set to %s by %s",
		    controller->name, lcp_resend_names[resend], client);
	memory->facts.resend = resend;
	memory->version++;
	controller_reconfigure(controller);
	return 0;
}

int fleet_attach(struct fleet *fleet, const struct attach_body *wish, const char *client,
		 struct controller **controller, struct regdev_error *error)
{
	int result = 0;

	if (!fleet->store)
		return refuse_in_outage(fleet, error);
	if (!text_is_printable(wish->name))
		return regdev_fail(error, -EINVAL,
				   "a controller's name must be UTF-8 without control characters");
	if (wish->endpoint.port)
		*controller = by_endpoint(fleet, wish->endpoint);
	else
		result = fleet_find(fleet, wish->name, controller, error);
	if (!result && !*controller)
		result = add_for_client(fleet, wish, client, controller, error);
	return *controller ? set_resend(*controller, wish->resend, client, error) : result;
}

static void on_settled(void *controller)
{
	controller_run(controller);
}

static void on_status_timer(evutil_socket_t fd, short events, void *context)
{
	struct fleet *fleet = context;
	struct controller *controller;

	TAILQ_FOREACH(controller, &fleet->controllers, link)
		handles_send_status(controller);
}

int fleet_open(struct fleet *fleet, struct event_base *base, const char *folder,
	       struct regdev_error *error)
{
	int result = store_open(base, folder, on_settled, &fleet->store, error);

	fleet->base = base;
	TAILQ_INIT(&fleet->controllers);
	if (result) {
		regdev_fail(&fleet->outage, -ENODEV,
			    "no controller is served until regdevd is restarted: %s",
			    error->message);
		return result;
	}
	for (struct store_entry *entry = store_first(fleet->store); entry;
	     entry = STAILQ_NEXT(entry, link))
		setbit(fleet->stored_ports, entry->memory.facts.port);
	fleet->status_timer = must(event_new(base, -1, EV_PERSIST, on_status_timer, fleet));
	event_add(fleet->status_timer, &(struct timeval){ .tv_sec = 1 });
	return 0;
}

void fleet_close(struct fleet *fleet)
{
	if (!fleet->store)
		return;
	for (struct controller *controller = TAILQ_FIRST(&fleet->controllers), *next; controller;
	     controller = next) {
		next = TAILQ_NEXT(controller, link);
		drop(fleet, controller);
	}
	event_free(fleet->status_timer);
	store_close(fleet->store);
}
