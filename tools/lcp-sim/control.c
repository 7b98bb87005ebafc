// SPDX-License-Identifier: MIT
/* The control language: a command a line, answered by a line of JSON. */
#include "tools/lcp-sim/station.h"

#include "lib/common/clock.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_ARGUMENTS 3
#define MAX_PEEK 65536
#define RIVAL_SESSION 0x7777

static const struct endpoint rival = { 0x7f000001, 4242 };

/* Arguments are all numbers; these words stand for some. */
static const struct {
	const char *word;
	double value;
} words[] = {
	{ "off", 0 },
	{ "on", 1 },
	{ "read", DEVICE_READ },
	{ "write", DEVICE_WRITE },
	{ "erase", DEVICE_ERASE },
	{ "read-block", DEVICE_READ_BLOCK },
	{ "write-block", DEVICE_WRITE_BLOCK },
	{ "access", DEVICE_ACCESS },
};

/* An argument that was left out is 0. */
struct order {
	struct station *station;
	double arguments[MAX_ARGUMENTS];
	json_t *answer;
};

static uint32_t word_argument(const struct order *order, int index)
{
	return (uint32_t)(int64_t)order->arguments[index];
}

static int64_t time_argument(const struct order *order, int index)
{
	return llround(fmax(0, order->arguments[index]) * SECOND_NS);
}

static struct device_register *register_argument(const struct order *order)
{
	return device_register(&order->station->device, word_argument(order, 0), monotonic_ns());
}

static bool restart(struct order *order)
{
	station_restart(order->station, time_argument(order, 0));
	return true;
}

static bool silence(struct order *order)
{
	order->station->faults.silent = order->arguments[0];
	return true;
}

static bool stream(struct order *order)
{
	order->station->faults.no_stream = !order->arguments[0];
	return true;
}

static bool loss(struct order *order)
{
	order->station->faults.loss = order->arguments[0];
	return true;
}

static bool duplicate(struct order *order)
{
	order->station->faults.duplication = order->arguments[0];
	return true;
}

static bool delay(struct order *order)
{
	order->station->faults.delay_ns = time_argument(order, 0);
	order->station->faults.jitter_ns = time_argument(order, 1);
	return true;
}

static bool erase_time(struct order *order)
{
	order->station->faults.erase_ns = time_argument(order, 0);
	return true;
}

static bool arm(struct order *order, enum fault_kind kind, int argument, double count)
{
	if (word_argument(order, 0) >= DEVICE_COMMANDS)
		return false;
	order->station->faults.by_command[word_argument(order, 0)][kind] =
		(struct fault){ count > 0 ? (int64_t)count : INT64_MAX, argument };
	return true;
}

static bool fail(struct order *order)
{
	return arm(order, FAULT_STATUS, (int16_t)word_argument(order, 1), order->arguments[2]);
}

static bool ignore(struct order *order)
{
	return arm(order, FAULT_IGNORE, 0, order->arguments[1]);
}

static bool mute(struct order *order)
{
	return arm(order, FAULT_MUTE, 0, order->arguments[1]);
}

static bool resize(struct order *order)
{
	return word_argument(order, 1) <= STATION_MAX_REPLY &&
	       arm(order, FAULT_RESIZE, (int)word_argument(order, 1), order->arguments[2]);
}

static bool heal(struct order *order)
{
	memset(&order->station->faults, 0, sizeof(order->station->faults));
	return true;
}

static bool set_rival(struct order *order)
{
	struct device *device = &order->station->device;

	if (order->arguments[0])
		device_grant(device, rival, RIVAL_SESSION, INT64_MAX);
	else
		device->lease_ns = 0;
	return true;
}

static bool get(struct order *order)
{
	const struct device_register *reg = register_argument(order);

	return reg && !json_object_set_new(order->answer, "value", json_integer(reg->value));
}

static bool set(struct order *order)
{
	struct device_register *reg = register_argument(order);

	if (reg) {
		reg->value = word_argument(order, 1);
		reg->pinned = true;
	}
	return reg;
}

static bool limit(struct order *order)
{
	struct device_register *reg = register_argument(order);

	if (reg)
		reg->limit = word_argument(order, 1);
	return reg;
}

static bool hole(struct order *order)
{
	struct device_register *reg = register_argument(order);

	if (reg)
		reg->missing = order->arguments[1];
	return reg;
}

static bool peek(struct order *order)
{
	static char hex[2 * MAX_PEEK + 1];
	size_t size = word_argument(order, 2);
	const uint8_t *memory = device_memory(&order->station->device, word_argument(order, 0),
					      word_argument(order, 1), size);

	if (!memory || size > MAX_PEEK)
		return false;
	for (size_t i = 0; i < size; i++)
		snprintf(hex + 2 * i, 3, "%02x", memory[i]);
	return !json_object_set_new(order->answer, "hex", json_stringn(hex, 2 * size));
}

static bool poke(struct order *order)
{
	uint8_t *memory = device_memory(&order->station->device, word_argument(order, 0),
					word_argument(order, 1), 1);

	if (memory)
		*memory = word_argument(order, 2);
	return memory;
}

static bool actions(struct order *order)
{
	json_object_set_new(order->answer, "actions", order->station->actions);
	order->station->actions = json_array();
	return true;
}

static bool stats(struct order *order)
{
	const struct device *device = &order->station->device;
	const struct device_counters *counters = &device->counters;
	bool has_writer = device->session_id && monotonic_ns() < device->lease_ns;
	char writer[ENDPOINT_TEXT_SIZE];

	for (size_t i = 2; i < sizeof(words) / sizeof(words[0]); i++)
		json_object_set_new(
			order->answer, words[i].word,
			json_integer((json_int_t)counters->requests[(int)words[i].value]));
	return !json_object_update_new(
		order->answer,
		json_pack("{sI sI sI sI sI sI ss? ss? si}", "datagrams",
			  (json_int_t)order->station->datagrams, "repeats",
			  (json_int_t)counters->repeats, "repeated_triggers",
			  (json_int_t)counters->repeated_triggers, "stale_ids",
			  (json_int_t)counters->stale_ids, "refused", (json_int_t)counters->refused,
			  "violations", (json_int_t)counters->violations, "violation",
			  device->violation, "writer",
			  has_writer ? endpoint_format(device->writer, writer) : NULL, "session",
			  has_writer ? device->session_id : 0));
}

static const struct control {
	const char *name;
	int required, allowed;
	bool (*run)(struct order *order);
	const char *arguments, *help;
} controls[] = {
	{ "restart", 0, 1, restart, "[SECONDS]", "boot anew, silent for that long" },
	{ "silence", 1, 1, silence, "on|off", "answer nothing" },
	{ "loss", 1, 1, loss, "CHANCE", "lose requests and replies (0 to 1)" },
	{ "duplicate", 1, 1, duplicate, "CHANCE", "double requests and replies" },
	{ "delay", 1, 2, delay, "SECONDS [JITTER]", "delay replies; jitter reorders them" },
	{ "erase-time", 1, 1, erase_time, "SECONDS", "delay the reply to an erase" },
	{ "fail", 2, 3, fail, "KIND STATUS [N]", "refuse the next N requests, or all" },
	{ "ignore", 1, 2, ignore, "KIND [N]", "lose them" },
	{ "mute", 1, 2, mute, "KIND [N]", "carry them out, and lose the reply" },
	{ "resize", 2, 3, resize, "KIND BYTES [N]", "cut or pad the reply" },
	{ "stream", 1, 1, stream, "on|off", "whether streams flow" },
	{ "heal", 0, 0, heal, "", "end all of the faults above" },
	{ "rival", 1, 1, set_rival, "on|off", "give write access to 127.0.0.1:4242, or to nobody" },
	{ "get", 1, 1, get, "ADDRESS", "show a register" },
	{ "set", 2, 2, set, "ADDRESS VALUE", "change a register; a reading then stands still" },
	{ "limit", 2, 2, limit, "ADDRESS MAX", "cut written values down to MAX" },
	{ "hole", 2, 2, hole, "ADDRESS on|off", "refuse whatever touches this register" },
	{ "peek", 3, 3, peek, "CHIP OFFSET BYTES", "show up to 64 KiB of memory" },
	{ "poke", 3, 3, poke, "CHIP OFFSET BYTE", "change a byte of memory" },
	{ "actions", 0, 0, actions, "", "show the writes and erases since the last time" },
	{ "stats", 0, 0, stats, "", "show counters, the writer, and breaches of the protocol" },
	{ 0 },
};

void control_print_help(FILE *out)
{
	fputs("Commands on standard input, each answered by a line of JSON. One acts on all controllers\n"
	      "and shows the last, unless it starts with a controller's index: '3 restart'.\n",
	      out);
	for (const struct control *control = controls; control->name; control++)
		fprintf(out, "  %-10s %-18s %s\n", control->name, control->arguments,
			control->help);
	fputs("KIND is read, write, access, erase, read-block or write-block.\n", out);
}

static bool parse_number(const char *text, double *value)
{
	char *end;

	for (size_t i = 0; i < sizeof(words) / sizeof(words[0]); i++) {
		if (!strcmp(text, words[i].word)) {
			*value = words[i].value;
			return true;
		}
	}
	*value = strtod(text, &end);
	return !*end && fabs(*value) <= UINT32_MAX;
}

static json_t *complain(const char *complaint, const struct control *control)
{
	if (!control)
		return json_pack("{ss}", "error", complaint);
	return json_pack("{ss++++}", "error", complaint, "; usage: ", control->name, " ",
			 control->arguments);
}

json_t *control_run(struct station *stations, size_t count, char *line)
{
	const char *const blanks = " \t\r";
	const struct control *control = controls;
	struct order order = { 0 };
	char *rest, *word = strtok_r(line, blanks, &rest);
	size_t first = 0;
	int given = 0;

	if (word && !word[strspn(word, "0123456789")]) {
		first = strtoul(word, NULL, 10);
		if (first >= count)
			return complain("no controller has that index; the first is 0", NULL);
		count = first + 1;
		word = strtok_r(NULL, blanks, &rest);
	}
	while (control->name && (!word || strcmp(word, control->name)))
		control++;
	if (!control->name)
		return complain("unknown command; see lcp-sim --help", NULL);
	while ((word = strtok_r(NULL, blanks, &rest)))
		if (given == control->allowed || !parse_number(word, &order.arguments[given++]))
			return complain("bad argument", control);
	if (given < control->required)
		return complain("an argument is missing", control);
	order.answer = json_object();
	for (order.station = stations + first; order.station < stations + count; order.station++) {
		if (!control->run(&order)) {
			json_decref(order.answer);
			return complain("an argument is out of range", control);
		}
	}
	return order.answer;
}
