// SPDX-License-Identifier: MIT
/* The command list. */
#include <errno.h>
#include <regdev/time.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "command.h"
#include "output.h"
#include "status.h"

#define ROW "%-10s %-11s %-16s %-22s "

static json_t *card_to_json(const struct regdev_card_entry *card)
{
	char state[STATE_TEXT_SIZE];
	json_t *object =
		json_pack("{ss ss ss ss so ss}", "name", card->alias, "kind",
			  regdev_kind_name(card->kind), "model", card->model, "address",
			  card->address, "node", json_sprintf("/dev/regdev%u", card->index),
			  "state", format_state(state, card->state));

	if (card->kind == REGDEV_KIND_RECEIVER)
		json_object_set_new(object, "time_valid", json_boolean(!card->reason));
	return object;
}

static void print_card(const struct regdev_card_entry *card)
{
	bool bad = card->state & (REGDEV_STATE_OFFLINE | REGDEV_STATE_LINK_DOWN);
	char state[STATE_TEXT_SIZE];

	printf(ROW "%s%s%s", card->alias, regdev_kind_name(card->kind), card->model, card->address,
	       colour(bad	  ? BAD :
		      card->state ? WARNING :
				    GOOD),
	       format_state(state, card->state), colour(PLAIN));
	if (card->kind == REGDEV_KIND_RECEIVER)
		printf(", %stime %s%s", colour(card->reason ? BAD : GOOD),
		       card->reason ? "invalid" : "valid", colour(PLAIN));
	putchar('\n');
}

static void print_controller(const json_t *controller)
{
	const char *state = text_at(controller, "state");
	bool online = !strcmp(state, "online");
	bool writable = flag_at(controller, "write_access");

	printf(ROW "%s%s%s%s\n", text_at(controller, "name"), "controller", "LCP",
	       text_at(controller, "address"), colour(online ? GOOD : BAD), state, colour(PLAIN),
	       !online	? "" :
	       writable ? ", write access" :
			  ", no write access");
}

/* NULL if there is no daemon to ask. @error also tells if the daemon can serve none. */
static json_t *find_controllers(struct regdev_error *error)
{
	json_t *status = status_ask("status", DAEMON_TIMEOUT_MS, error), *lcp, *controllers;

	if (!status)
		return NULL;
	lcp = json_object_get(status, "lcp");
	error->code = 0;
	if (lcp && !flag_at(lcp, "available"))
		regdev_fail(error, -EIO, "%s", text_at(lcp, "store_error"));
	controllers = json_incref(json_object_get(lcp, "controllers"));
	json_decref(status);
	return controllers ? controllers : json_array();
}

static void print_table(const struct regdev_card_entry *cards, int count, const json_t *controllers)
{
	size_t i;

	printf("%s" ROW "STATE%s\n", colour(HEADING), "NAME", "KIND", "MODEL", "ADDRESS",
	       colour(PLAIN));
	for (i = 0; i < (size_t)count; i++)
		print_card(&cards[i]);
	for (i = 0; i < json_array_size(controllers); i++)
		print_controller(json_array_get(controllers, i));
}

static int run_list(const struct arguments *arguments, struct regdev_error *error)
{
	struct regdev_card_entry *cards;
	int count = regdev_card_list(&cards, error), i;
	json_t *controllers, *list;

	if (count < 0)
		return count;
	controllers = find_controllers(error);
	if (arguments->json) {
		list = json_array();
		for (i = 0; i < count; i++)
			json_array_append_new(list, card_to_json(&cards[i]));
		print_json(json_pack("{so so sb}", "cards", list, "controllers",
				     controllers ? json_incref(controllers) : json_array(),
				     "daemon", controllers != NULL));
	} else {
		print_table(cards, count, controllers);
		fflush(stdout);
		if (access("/sys/class/regdev", F_OK))
			fputs("regdevctl: no cards: the kernel module is not loaded; run modprobe regdev\n",
			      stderr);
		if (error->code)
			fprintf(stderr, "regdevctl: no controllers: %s\n", error->message);
	}
	json_decref(controllers);
	free(cards);
	return STATUS_DONE;
}

const struct command list_command = {
	.name = "list",
	.operands = "",
	.summary = "show the cards and controllers with their state",
	.examples = "  regdevctl list\n  regdevctl list --json\n",
	.run = run_list,
};
