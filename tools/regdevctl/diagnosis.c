// SPDX-License-Identifier: MIT
#include "diagnosis.h"

#include "status.h"

#include <errno.h>
#include <inttypes.h>
#include <linux/regdev.h>
#include <stdarg.h>
#include <string.h>

#define RELOAD_RULES \
	"install 60-regdev.rules, create the group regdev, then run: udevadm control --reload && udevadm trigger -s regdev"

/* Where the findings go, and what they are about. */
struct topic {
	json_t *findings;
	const char *check;
	const char *subject;
};

__attribute__((format(printf, 4, 5))) static void
report(struct topic topic, const char *level, const char *remedy, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	json_array_append_new(topic.findings,
			      json_pack("{ss ss ss so ss?}", "level", level, "check", topic.check,
					"subject", topic.subject, "finding",
					json_vsprintf(format, arguments), "remedy", remedy));
	va_end(arguments);
}

static void check_module(json_t *findings, const json_t *survey)
{
	struct topic topic = { findings, "module", "regdev.ko" };
	size_t unbound = json_array_size(json_object_get(survey, "unbound_cards"));
	size_t cards = json_array_size(json_object_get(survey, "cards"));

	if (has_value(survey, "module_error"))
		report(topic, LEVEL_PROBLEM, "load the module that belongs to this regdevctl", "%s",
		       text_at(json_object_get(survey, "module_error"), "message"));
	else if (flag_at(survey, "module_loaded"))
		report(topic, LEVEL_OK, NULL, "loaded, with %zu card%s", cards,
		       cards == 1 ? "" : "s");
	else if (unbound)
		report(topic, LEVEL_PROBLEM,
		       "run: modprobe regdev. If that fails, see dkms status; under Secure Boot the module must be signed",
		       "not loaded, but this host has a timing card");
	else
		report(topic, LEVEL_NOTE, "only cards need it: modprobe regdev",
		       "not loaded, and this host has no timing card");
}

static void check_unbound(json_t *findings, const json_t *card, bool module_loaded)
{
	struct topic topic = { findings, "module", text_at(card, "address") };

	if (has_value(card, "driver"))
		report(topic, LEVEL_WARNING,
		       "to use it here, stop its IOC, unload and blacklist that driver, then load regdev again",
		       "this timing card belongs to the driver %s", text_at(card, "driver"));
	else if (module_loaded)
		report(topic, LEVEL_PROBLEM,
		       "dmesg says if the module refused it; otherwise write its address to /sys/bus/pci/drivers_probe",
		       "this timing card has no driver");
}

static void check_node(json_t *findings, const json_t *card)
{
	struct topic topic = { findings, "node", text_at(card, "name") };

	if (!has_value(card, "node"))
		report(topic, LEVEL_PROBLEM,
		       "mount devtmpfs on /dev; in a container, pass the card's /dev/regdevN in",
		       "the card has no device node");
	else if (!flag_at(card, "linked"))
		report(topic, LEVEL_PROBLEM, RELOAD_RULES, "/dev/regdev/%s does not lead to %s",
		       topic.subject, text_at(card, "node"));
	else
		report(topic, LEVEL_OK, NULL, "%s at %s is %s", text_at(card, "model"),
		       text_at(card, "address"), text_at(card, "node"));
}

static void check_access(json_t *findings, const json_t *card)
{
	struct topic topic = { findings, "access", text_at(card, "name") };
	const char *access = text_at(card, "access");
	bool is_timing_card = strcmp(text_at(card, "kind"), "card") != 0;

	if (is_timing_card && !flag_at(card, "open_to_group"))
		report(topic, LEVEL_PROBLEM, RELOAD_RULES,
		       "%s is closed to the group regdev, and so to the daemon",
		       text_at(card, "node"));
	else if (!strcmp(access, "none") && flag_at(card, "open_to_group"))
		report(topic, LEVEL_PROBLEM,
		       "join the node's group (usermod -aG regdev USER), then log in again",
		       "you may not open %s", text_at(card, "node"));
	else if (!strcmp(access, "none"))
		report(topic, LEVEL_NOTE,
		       "such a card may write to the host's memory; if you trust its users, give it a udev rule",
		       "only root may open %s", text_at(card, "node"));
	else if (has_value(card, "error"))
		report(topic, LEVEL_PROBLEM, "see dmesg, and any security policy of this host",
		       "%s", text_at(json_object_get(card, "error"), "message"));
	else
		report(topic, LEVEL_OK, NULL, "you may %s",
		       strcmp(access, "write") == 0 ? "read and write" : "read, but not write");
}

static const struct condition {
	uint32_t state;
	const char *counter; /* of its earlier occurrences */
	const char *level;
	const char *now;
	const char *earlier;
	const char *remedy;
} conditions[] = {
	{ REGDEV_STATE_OFFLINE, "outages", LEVEL_PROBLEM,
	  "the card does not answer, or is being reset", "the card went offline",
	  "see dmesg; check its seat and the crate's power" },
	{ 0, "pci_errors", LEVEL_NOTE, NULL, "PCIe reported an error",
	  "see dmesg; check its seat and the crate's power" },
	{ REGDEV_STATE_DISABLED, NULL, LEVEL_WARNING, "the card is switched off", NULL,
	  "name it under [time] in regdevd's configuration, or run: regdevctl write DEV Control 0x80000000 --mask 0x80000000" },
	{ REGDEV_STATE_LINK_DOWN, "link_losses", LEVEL_PROBLEM, "the event link is down",
	  "the event link failed",
	  "check the fibre and the generator, and that regdevctl dump DEV FracDiv shows the link's event clock" },
	{ REGDEV_STATE_NO_HEARTBEAT, "heartbeat_losses", LEVEL_WARNING,
	  "no heartbeat (0x7a) arrives", "the heartbeat stopped",
	  "check that the generator sends it at least every 1.6 s" },
	{ REGDEV_STATE_OVERFLOW, "overflows", LEVEL_PROBLEM,
	  "the event FIFO overflows: events are lost", "the event FIFO overflowed",
	  "find the fastest code with regdevctl top and stop its reader, or give the interrupt a less busy processor" },
	{ REGDEV_STATE_FLOOD, "floods", LEVEL_PROBLEM, "a code or vector comes too fast and is off",
	  "a code or vector was off for coming too fast",
	  "dmesg names it; slow it down, or stop the program that reads it" },
	{ REGDEV_STATE_NO_IRQ, NULL, LEVEL_WARNING,
	  "the card has no interrupt, so events come late", NULL,
	  "try another slot, and do not boot with pci=nomsi" },
};

static void check_link(json_t *findings, const json_t *card)
{
	struct topic topic = { findings, "link", text_at(card, "name") };
	const json_t *counters = json_object_get(card, "counters");
	int64_t state = integer_at(card, "state_bits");

	if (!state && !strcmp(text_at(card, "kind"), "receiver"))
		report(topic, LEVEL_OK, NULL, "the event link is up");
	for (size_t i = 0; i < sizeof(conditions) / sizeof(conditions[0]); i++) {
		const struct condition *condition = &conditions[i];
		int64_t times = condition->counter ? integer_at(counters, condition->counter) : 0;

		if (state & condition->state)
			report(topic, condition->level, condition->remedy, "%s", condition->now);
		else if (times)
			report(topic, LEVEL_NOTE, condition->remedy,
			       "%s %" PRId64 " time%s since the card was bound", condition->earlier,
			       times, times == 1 ? "" : "s");
	}
}

static void check_daemon(json_t *findings, const json_t *survey)
{
	const json_t *error = json_object_get(survey, "daemon_error");
	const json_t *daemon = json_object_get(survey, "daemon");
	const json_t *lcp = json_object_get(daemon, "lcp");
	struct topic topic = { findings, "daemon", "regdevd" };

	if (!json_is_object(daemon)) {
		report(topic, LEVEL_PROBLEM,
		       integer_at(error, "errno") == EACCES ?
			       "run: usermod -aG regdev USER, then log in again" :
			       "journalctl -u regdevd shows its last words, and regdevd --check tests its configuration",
		       "%s", text_at(error, "message"));
		return;
	}
	report(topic, LEVEL_OK, NULL, "version %s runs as process %" PRId64,
	       text_at(daemon, "version"), integer_at(daemon, "pid"));
	if (strcmp(text_at(daemon, "version"), REGDEV_VERSION) != 0)
		report(topic, LEVEL_WARNING, "after an upgrade, run: systemctl restart regdevd",
		       "this regdevctl is version " REGDEV_VERSION);
	if (has_value(daemon, "reload_error"))
		report(topic, LEVEL_PROBLEM,
		       "correct the file and reload; until then a restart of the daemon would fail",
		       "it runs on an older configuration: %s", text_at(daemon, "reload_error"));
	if (lcp && !flag_at(lcp, "available"))
		report(topic, LEVEL_PROBLEM,
		       "put the store right, or move it away, and run: systemctl restart regdevd",
		       "%s", text_at(lcp, "store_error"));
	else if (has_value(lcp, "store_error"))
		report(topic, LEVEL_PROBLEM, "free space in its state folder, and check the disk",
		       "settings cannot be stored: %s", text_at(lcp, "store_error"));
}

static void report_time(struct topic topic, const json_t *time, const char *level,
			const char *remedy)
{
	if (flag_at(time, "valid"))
		report(topic, LEVEL_OK, NULL, "valid to within %.1f us",
		       number_at(time, "error_ns") / 1e3);
	else
		report(topic, level, remedy, "invalid (%s): %s", text_at(time, "fault"),
		       text_at(time, "explanation"));
}

/* The daemon's word on the receiver that it keeps the time on. */
static void check_kept_time(json_t *findings, const json_t *time)
{
	struct topic topic = { findings, "time", text_at(time, "receiver") };
	const json_t *warning;
	size_t i;

	report_time(topic, time, LEVEL_PROBLEM,
		    "regdevctl time --wait 30 tells whether it recovers by itself");
	json_array_foreach(json_object_get(time, "warnings"), i, warning)
		if (json_is_string(warning))
			report(topic, LEVEL_WARNING, "see [time] in regdevd's configuration", "%s",
			       json_string_value(warning));
}

static void check_time(json_t *findings, const json_t *survey)
{
	const json_t *kept = json_object_get(json_object_get(survey, "daemon"), "time");
	const json_t *card;
	size_t i;

	if (has_value(kept, "receiver"))
		check_kept_time(findings, kept);
	json_array_foreach(json_object_get(survey, "cards"), i, card) {
		struct topic topic = { findings, "time", text_at(card, "name") };

		if (has_value(card, "time") &&
		    strcmp(topic.subject, text_at(kept, "receiver_alias")) != 0)
			report_time(topic, json_object_get(card, "time"),
				    has_value(kept, "receiver") ? LEVEL_NOTE : LEVEL_WARNING,
				    "for time stamps, run regdevd with this receiver under [time]");
	}
}

static void check_controller(json_t *findings, const json_t *controller)
{
	struct topic topic = { findings, "controller", text_at(controller, "name") };
	const char *address = text_at(controller, "address");

	if (strcmp(text_at(controller, "state"), "online") != 0) {
		report(topic, LEVEL_PROBLEM,
		       "check its power, its address and port, and any firewall",
		       "%s does not answer", address);
		return;
	}
	report(topic, LEVEL_OK, NULL, "online at %s, %.2f ms away", address,
	       number_at(controller, "round_trip_ns") / 1e6);
	if (has_value(controller, "writer"))
		report(topic, LEVEL_PROBLEM,
		       "stop that client, or make this controller read-only here",
		       "writes fail, as %s holds the write access", text_at(controller, "writer"));
	if (integer_at(controller, "rejected"))
		report(topic, LEVEL_WARNING, "compare the records' addresses with its firmware",
		       "it refuses to read %" PRId64 " of the watched registers",
		       integer_at(controller, "rejected"));
	if (integer_at(controller, "altered"))
		report(topic, LEVEL_WARNING,
		       "it may have limited a value, or lost it in a restart; write the value again",
		       "%" PRId64 " of its registers differ from their settings",
		       integer_at(controller, "altered"));
	if (!has_value(controller, "up_secs"))
		report(topic, LEVEL_NOTE, "set up_secs to the register that counts its seconds",
		       "a short restart of it can go unnoticed");
}

json_t *diagnose(const json_t *survey)
{
	const json_t *lcp = json_object_get(json_object_get(survey, "daemon"), "lcp");
	json_t *findings = json_array();
	const json_t *each;
	size_t i;

	check_module(findings, survey);
	json_array_foreach(json_object_get(survey, "unbound_cards"), i, each)
		check_unbound(findings, each, flag_at(survey, "module_loaded"));
	json_array_foreach(json_object_get(survey, "cards"), i, each) {
		check_node(findings, each);
		if (has_value(each, "node"))
			check_access(findings, each);
		check_link(findings, each);
	}
	check_daemon(findings, survey);
	check_time(findings, survey);
	json_array_foreach(json_object_get(lcp, "controllers"), i, each)
		check_controller(findings, each);
	return findings;
}
