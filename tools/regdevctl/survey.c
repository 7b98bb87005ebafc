// SPDX-License-Identifier: MIT
#include "survey.h"

#include "lib/common/clock.h"
#include "output.h"
#include "status.h"

#include <libudev.h>
#include <regdev/time.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MRF_SUBSYSTEM_VENDOR "0x1a3e"
#define PATH_SIZE 64

/* A message may quote a path that is not UTF-8. */
static json_t *describe_error(const struct regdev_error *error)
{
	json_t *message = json_string(error->message);

	return json_pack("{si so}", "errno", -error->code, "message",
			 message ? message : json_string(strerror(-error->code)));
}

/* Timing cards on the bus that the module does not drive. */
static json_t *find_unbound_cards(void)
{
	struct udev *udev = udev_new();
	struct udev_enumerate *scan = udev_enumerate_new(udev);
	struct udev_list_entry *entry;
	json_t *cards = json_array();

	udev_enumerate_add_match_subsystem(scan, "pci");
	udev_enumerate_add_match_sysattr(scan, "subsystem_vendor", MRF_SUBSYSTEM_VENDOR);
	udev_enumerate_scan_devices(scan);
	udev_list_entry_foreach(entry, udev_enumerate_get_list_entry(scan)) {
		struct udev_device *device =
			udev_device_new_from_syspath(udev, udev_list_entry_get_name(entry));
		const char *driver = udev_device_get_driver(device);

		if (device && (!driver || strcmp(driver, "regdev") != 0))
			json_array_append_new(cards, json_pack("{ss ss?}", "address",
							       udev_device_get_sysname(device),
							       "driver", driver));
		udev_device_unref(device);
	}
	udev_enumerate_unref(scan);
	udev_unref(udev);
	return cards;
}

static void add_node(json_t *result, const struct regdev_card_entry *entry, const char *node)
{
	struct stat by_node, by_link;
	char link[PATH_SIZE];
	bool exists = stat(node, &by_node) == 0;
	const char *may = "none";

	snprintf(link, sizeof(link), "/dev/regdev/%s", entry->alias);
	if (access(node, R_OK) == 0)
		may = access(node, W_OK) == 0 ? "write" : "read";
	json_object_update_new(
		result,
		json_pack("{ss? sb sb ss}", "node", exists ? node : NULL, "linked",
			  exists && stat(link, &by_link) == 0 && by_link.st_rdev == by_node.st_rdev,
			  "open_to_group", exists && by_node.st_gid && (by_node.st_mode & S_IRGRP),
			  "access", may));
}

static json_t *describe_counters(const struct regdev_status *status)
{
	json_t *counters = json_object();

	for (unsigned int i = 0; regdev_counter_name(i); i++)
		json_object_set_new(counters, regdev_counter_name(i),
				    json_integer((json_int_t)status->counters[i]));
	return counters;
}

static json_t *describe_codes(struct regdev_card *card)
{
	json_t *codes = json_array();
	struct regdev_event latest;

	for (unsigned int code = 0; code < REGDEV_CODES; code++)
		if (regdev_card_latest(card, code, &latest, NULL) == 0 && latest.count)
			json_array_append_new(codes, json_pack("{si sI sI}", "code", code, "count",
							       (json_int_t)latest.count, "raw_ns",
							       (json_int_t)latest.raw_ns));
	return codes;
}

static json_t *describe_time(struct regdev_card *card)
{
	struct regdev_time now;
	bool valid = regdev_time_now(card, &now);

	return json_pack("{sb sI sI ss ss}", "valid", valid, "time_ns", (json_int_t)now.time_ns,
			 "error_ns", (json_int_t)now.error_ns, "fault",
			 regdev_fault_name(now.fault), "explanation",
			 regdev_reason_text(now.reason));
}

/* What only someone who may open the card can see. */
static void add_contents(json_t *result, const struct regdev_card_entry *entry, const char *node)
{
	struct regdev_card *card = NULL;
	struct regdev_status status;
	struct regdev_error error;

	if (regdev_card_open(&card, node, REGDEV_OPEN_MANUAL, &error) < 0) {
		json_object_set_new(result, "error", describe_error(&error));
		return;
	}
	json_object_set_new(result, "raw_ns", json_integer(read_clock_ns(CLOCK_MONOTONIC_RAW)));
	if (regdev_card_status(card, &status, NULL) == 0)
		json_object_set_new(result, "counters", describe_counters(&status));
	json_object_set_new(result, "codes", describe_codes(card));
	if (entry->kind == REGDEV_KIND_RECEIVER)
		json_object_set_new(result, "time", describe_time(card));
	regdev_card_close(card);
}

static json_t *describe_card(const struct regdev_card_entry *entry)
{
	char node[PATH_SIZE], state[STATE_TEXT_SIZE];
	json_t *result;

	result = json_pack("{ss ss ss ss sI ss}", "name", entry->alias, "kind",
			   regdev_kind_name(entry->kind), "model", entry->model, "address",
			   entry->address, "state_bits", (json_int_t)entry->state, "state",
			   format_state(state, entry->state));
	snprintf(node, sizeof(node), "/dev/regdev%u", entry->index);
	add_node(result, entry, node);
	add_contents(result, entry, node);
	return result;
}

static void add_cards(json_t *survey)
{
	struct regdev_card_entry *entries = NULL;
	bool loaded = access("/sys/bus/pci/drivers/regdev", F_OK) == 0;
	struct regdev_error error;
	int count = loaded ? regdev_card_list(&entries, &error) : 0;
	json_t *cards = json_array();

	for (int i = 0; i < count; i++)
		json_array_append_new(cards, describe_card(&entries[i]));
	free(entries);
	json_object_update_new(survey,
			       json_pack("{sb so? so so}", "module_loaded", loaded, "module_error",
					 count < 0 ? describe_error(&error) : NULL, "cards", cards,
					 "unbound_cards", find_unbound_cards()));
}

static void add_daemon(json_t *survey, int timeout_ms)
{
	struct regdev_error error;
	json_t *status = status_ask("status", timeout_ms, &error);

	json_object_update_new(survey, json_pack("{so? so?}", "daemon", status, "daemon_error",
						 status ? NULL : describe_error(&error)));
}

json_t *survey_take(int daemon_timeout_ms)
{
	json_t *survey = json_object();

	add_daemon(survey, daemon_timeout_ms);
	add_cards(survey);
	return survey;
}

/* The entry of @list that has the same value for @key as @like. */
static const json_t *counterpart(const json_t *list, const json_t *like, const char *key)
{
	const json_t *entry;
	size_t i;

	json_array_foreach(list, i, entry)
		if (json_equal(json_object_get(entry, key), json_object_get(like, key)))
			return entry;
	return NULL;
}

/* A count that went down belongs to a card that was plugged in again. */
static double rate(int64_t count, int64_t earlier_count, int64_t elapsed_ns)
{
	int64_t more = count >= earlier_count ? count - earlier_count : count;

	return elapsed_ns > 0 ? (double)more * 1e9 / (double)elapsed_ns : 0;
}

/* From event to event, so that a code slower than the display has a steady rate too. */
static double code_rate(const json_t *code, const json_t *earlier, int64_t now_ns,
			int64_t elapsed_ns)
{
	int64_t count = integer_at(code, "count"), earlier_count = integer_at(earlier, "count");
	double silence = (double)(now_ns - integer_at(code, "raw_ns")) / 1e9;
	double earlier_rate = number_at(earlier, "rate_hz");

	if (count == earlier_count)
		return silence * earlier_rate < 2 ? earlier_rate : 0;
	if (earlier && count > earlier_count && (earlier_rate > 0 || count == earlier_count + 1))
		elapsed_ns = integer_at(code, "raw_ns") - integer_at(earlier, "raw_ns");
	return rate(count, earlier_count, elapsed_ns);
}

static void add_card_rates(json_t *card, const json_t *earlier)
{
	int64_t now_ns = integer_at(card, "raw_ns");
	int64_t elapsed_ns = now_ns - integer_at(earlier, "raw_ns");
	const json_t *counters = json_object_get(card, "counters");
	const json_t *earlier_counters = json_object_get(earlier, "counters");
	json_t *code;
	size_t i;

	if (!counters || !earlier_counters)
		return;
	json_object_update_new(
		card, json_pack("{sf sf}", "event_rate_hz",
				rate(integer_at(counters, "events"),
				     integer_at(earlier_counters, "events"), elapsed_ns),
				"interrupt_rate_hz",
				rate(integer_at(counters, "interrupts"),
				     integer_at(earlier_counters, "interrupts"), elapsed_ns)));
	json_array_foreach(json_object_get(card, "codes"), i, code) {
		const json_t *before = counterpart(json_object_get(earlier, "codes"), code, "code");

		json_object_set_new(code, "rate_hz",
				    json_real(code_rate(code, before, now_ns, elapsed_ns)));
	}
}

void survey_add_rates(json_t *survey, const json_t *earlier)
{
	json_t *card;
	size_t i;

	json_array_foreach(json_object_get(survey, "cards"), i, card)
		add_card_rates(card, counterpart(json_object_get(earlier, "cards"), card, "name"));
}
