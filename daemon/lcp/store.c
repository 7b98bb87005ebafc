// SPDX-License-Identifier: MIT
#include "daemon/lcp/store.h"

#include "daemon/lcp/database.h"
#include "daemon/log.h"
#include "daemon/worker.h"

#include <limits.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Copies of memories, with only their unsaved settings. The thread owns it while it is busy. */
struct batch {
	struct lcp_memory *copies;
	struct store_entry **entries;
	size_t count;
	struct regdev_error error;
};

struct store {
	struct database *database;
	struct host_clock clock;
	struct worker *writer;
	struct event *timer;
	void (*settled)(void *user);
	STAILQ_HEAD(, store_entry) entries, queue;
	void *index; /* a tsearch() tree of the entries, by the endpoint that each starts with */
	size_t count, queued;
	struct batch batch;
	struct regdev_error failure;
};

_Static_assert(offsetof(struct store_entry, memory.facts.endpoint) == 0, "the index needs this");

static int compare_endpoints(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct endpoint));
}

struct store_entry *store_find(struct store *store, struct endpoint endpoint)
{
	struct store_entry **found = tfind(&endpoint, &store->index, compare_endpoints);

	return found ? *found : NULL;
}

struct store_entry *store_find_or_add(struct store *store, struct endpoint endpoint)
{
	struct store_entry *entry = store_find(store, endpoint);

	if (entry)
		return entry;
	entry = must(calloc(1, sizeof(*entry)));
	entry->memory.facts.endpoint = endpoint;
	entry->memory.settings = TABLE_OF(struct lcp_setting);
	must(tsearch(entry, &store->index, compare_endpoints));
	STAILQ_INSERT_TAIL(&store->entries, entry, link);
	store->count++;
	return entry;
}

struct store_entry *store_first(struct store *store)
{
	return STAILQ_FIRST(&store->entries);
}

size_t store_count(const struct store *store)
{
	return store->count;
}

const char *store_failure(const struct store *store)
{
	return store->failure.code ? store->failure.message : NULL;
}

static void enqueue(struct store *store, struct store_entry *entry)
{
	if (entry->queued)
		return;
	entry->queued = true;
	STAILQ_INSERT_TAIL(&store->queue, entry, queue_link);
	store->queued++;
}

void store_sync(struct store *store, struct store_entry *entry)
{
	if (entry->memory.version == entry->taken_version)
		return;
	enqueue(store, entry);
	/* By way of the loop, so that all that happens in this turn shares one sync. */
	if (!worker_is_busy(store->writer))
		event_active(store->timer, EV_TIMEOUT, 0);
}

static void copy_unsaved(struct lcp_memory *memory, struct lcp_memory *copy)
{
	*copy = *memory;
	copy->settings = TABLE_OF(struct lcp_setting);
	for (size_t i = 0; i < memory->settings.count; i++) {
		struct lcp_setting *setting = table_at(&memory->settings, i);

		if (setting->unsaved)
			*(struct lcp_setting *)must(
				table_add(&copy->settings, setting->address, 1)) = *setting;
		setting->unsaved = false;
	}
}

static void fill_batch(struct store *store)
{
	struct batch *batch = &store->batch;
	struct store_entry *entry;

	batch->copies = must(calloc(store->queued, sizeof(*batch->copies)));
	batch->entries = must(calloc(store->queued, sizeof(struct store_entry *)));
	STAILQ_FOREACH(entry, &store->queue, queue_link) {
		entry->queued = false;
		entry->taken_version = entry->memory.version;
		batch->entries[batch->count] = entry;
		copy_unsaved(&entry->memory, &batch->copies[batch->count++]);
	}
	STAILQ_INIT(&store->queue);
	store->queued = 0;
}

static void read_clock(struct host_clock *clock)
{
	clock->now_ns = monotonic_ns();
	clock->wall_offset_ns = wall_clock_ns() - clock->now_ns;
}

static void write_batch(void *context)
{
	struct store *store = context;
	struct batch *batch = &store->batch;

	read_clock(&store->clock);
	database_save(store->database, &store->clock, batch->copies, batch->count, &batch->error);
}

static void take_back(struct store *store, struct store_entry *entry, const struct lcp_memory *copy)
{
	for (size_t i = 0; i < copy->settings.count; i++) {
		const struct lcp_setting *lost = table_at(&copy->settings, i);
		struct lcp_setting *setting = table_find(&entry->memory.settings, lost->address);

		setting->unsaved = true;
	}
	enqueue(store, entry);
}

static void empty_batch(struct store *store)
{
	struct batch batch = store->batch;

	store->batch = (struct batch){ 0 };
	if (batch.error.code && !store->failure.code)
		log_error("%s", batch.error.message);
	else if (!batch.error.code && store->failure.code)
		log_info("the store can be written again, and is up to date");
	store->failure = batch.error;
	for (size_t i = 0; i < batch.count; i++) {
		struct store_entry *entry = batch.entries[i];

		entry->memory.settled = batch.copies[i].version;
		if (batch.error.code)
			take_back(store, entry, &batch.copies[i]);
		else
			entry->memory.saved = entry->memory.settled;
		table_clear(&batch.copies[i].settings);
		if (entry->user)
			store->settled(entry->user);
	}
	free(batch.copies);
	free(batch.entries);
}

static bool has_new_work(const struct store *store)
{
	const struct store_entry *entry;

	STAILQ_FOREACH(entry, &store->queue, queue_link)
		if (entry->memory.version != entry->taken_version)
			return true;
	return false;
}

static void on_written(void *context)
{
	struct store *store = context;

	empty_batch(store);
	if (has_new_work(store))
		event_active(store->timer, EV_TIMEOUT, 0);
	else if (store->queued)
		evtimer_add(store->timer, &(struct timeval){ .tv_sec = 1 });
}

static void on_timer(evutil_socket_t fd, short events, void *context)
{
	struct store *store = context;

	if (!store->queued || worker_is_busy(store->writer))
		return;
	fill_batch(store);
	worker_start(store->writer);
}

static void read_boot_id(struct host_clock *clock)
{
	FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");

	if (!file)
		return;
	if (fscanf(file, "%39s", clock->boot_id) != 1)
		*clock->boot_id = '\0';
	fclose(file);
}

static struct lcp_memory *on_found(void *store, struct endpoint endpoint)
{
	return &store_find_or_add(store, endpoint)->memory;
}

int store_open(struct event_base *base, const char *folder, void (*settled)(void *user),
	       struct store **store, struct regdev_error *error)
{
	struct store *opened = must(calloc(1, sizeof(*opened)));
	char path[PATH_MAX + sizeof(STORE_FILE)];
	int result;

	opened->settled = settled;
	opened->timer = must(evtimer_new(base, on_timer, opened));
	opened->writer = worker_create(base, write_batch, on_written, opened);
	STAILQ_INIT(&opened->entries);
	STAILQ_INIT(&opened->queue);
	read_boot_id(&opened->clock);
	read_clock(&opened->clock);
	snprintf(path, sizeof(path), "%s/%s", folder, STORE_FILE);
	result = database_open(path, &opened->database, error);
	if (!result)
		result = database_load(opened->database, &opened->clock, on_found, opened, error);
	if (result)
		store_close(opened);
	else
		*store = opened;
	return result;
}

static void free_entry(void *entry)
{
	table_clear(&((struct store_entry *)entry)->memory.settings);
	free(entry);
}

void store_close(struct store *store)
{
	worker_destroy(store->writer);
	if (store->batch.count)
		empty_batch(store);
	if (store->queued) {
		fill_batch(store);
		write_batch(store);
		empty_batch(store);
	}
	database_close(store->database);
	tdestroy(store->index, free_entry);
	event_free(store->timer);
	free(store);
}
