// SPDX-License-Identifier: MIT
/* What doctor and top make of a survey. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <linux/regdev.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tools/regdevctl/diagnosis.h"
#include "tools/regdevctl/status.h"
#include "tools/regdevctl/survey.h"
#include "tools/regdevctl/top_page.h"

#define HEALTHY                                                                                   \
	"{'module_loaded': true, 'unbound_cards': [],"                                            \
	" 'cards': [{'name': 'evr0', 'kind': 'receiver', 'model': 'PCIe-EVR-300DC',"              \
	"   'state_bits': 0, 'node': '/dev/regdev0', 'linked': true, 'open_to_group': true,"      \
	"   'access': 'write', 'counters': {'events': 0}, 'time': {'valid': true},"               \
	"   'codes': [{'code': 16, 'count': 5, 'raw_ns': 0}]}],"                                  \
	" 'daemon': {'version': '" REGDEV_VERSION "', 'clients': [{'program': 'ioc', 'pid': 7}]," \
	"   'time': {'receiver': 'evr0', 'receiver_alias': 'evr0', 'valid': true},"               \
	"   'lcp': {'available': true,"                                                           \
	"     'controllers': [{'name': 'rf1', 'state': 'online', 'up_secs': 65536}]}}}"

static json_t *parse(const char *text)
{
	char *quoted = strdup(text);
	json_t *value;

	for (char *c = quoted; *c; c++)
		if (*c == '\'')
			*c = '"';
	value = json_loads(quoted, 0, NULL);
	free(quoted);
	assert_non_null(value);
	return value;
}

enum part {
	HOST,
	CARD,
	DAEMON,
	TIME,
	LCP,
	CONTROLLER
};

static json_t *part_of(json_t *survey, enum part part)
{
	json_t *daemon = json_object_get(survey, "daemon"), *lcp = json_object_get(daemon, "lcp");
	json_t *parts[] = {
		survey, json_array_get(json_object_get(survey, "cards"), 0),
		daemon, json_object_get(daemon, "time"),
		lcp,	json_array_get(json_object_get(lcp, "controllers"), 0),
	};

	return parts[part];
}

static json_t *healthy_but(enum part part, const char *change)
{
	json_t *survey = parse(HEALTHY);

	json_object_update_new(part_of(survey, part), parse(change));
	return survey;
}

static void each_fault_gives_one_finding_with_a_remedy(void **state)
{
	static const struct {
		enum part part;
		const char *change, *level, *check, *words;
	} faults[] = {
		{ HOST, "{}", NULL, NULL, NULL },
		{ HOST, "{'module_loaded': false}", "note", "module", "no timing card" },
		{ HOST, "{'module_loaded': false, 'unbound_cards': [{}]}", "problem", "module",
		  "not loaded" },
		{ HOST, "{'unbound_cards': [{}]}", "problem", "module", "no driver" },
		{ HOST, "{'unbound_cards': [{'driver': 'mrf-pci'}]}", "warning", "module",
		  "mrf-pci" },
		{ HOST, "{'daemon': null, 'daemon_error': {'message': 'gone'}}", "problem",
		  "daemon", "gone" },
		{ CARD, "{'node': null}", "problem", "node", "no device node" },
		{ CARD, "{'linked': false}", "problem", "node", "/dev/regdev/evr0" },
		{ CARD, "{'open_to_group': false}", "problem", "access", "closed to the group" },
		{ CARD, "{'access': 'none'}", "problem", "access", "may not open" },
		{ CARD, "{'access': 'none', 'kind': 'card', 'open_to_group': false}", "note",
		  "access", "only root" },
		{ CARD, "{'state_bits': 8}", "problem", "link", "link is down" },
		{ CARD, "{'counters': {'overflows': 3}}", "note", "link", "overflowed 3 times" },
		{ DAEMON, "{'version': '0.0.1'}", "warning", "daemon", REGDEV_VERSION },
		{ DAEMON, "{'reload_error': 'line 3'}", "problem", "daemon", "line 3" },
		{ LCP, "{'store_error': 'disk full'}", "problem", "daemon", "disk full" },
		{ LCP, "{'available': false, 'store_error': 'damaged'}", "problem", "daemon",
		  "damaged" },
		{ TIME, "{'valid': false, 'explanation': 'why'}", "problem", "time", "why" },
		{ TIME, "{'warnings': ['slow ticks']}", "warning", "time", "slow ticks" },
		{ CONTROLLER, "{'state': 'offline'}", "problem", "controller", "does not answer" },
		{ CONTROLLER, "{'writer': '10.0.0.9:1'}", "problem", "controller", "10.0.0.9:1" },
		{ CONTROLLER, "{'rejected': 2}", "warning", "controller", "refuses to read 2" },
		{ CONTROLLER, "{'altered': 4}", "warning", "controller", "4 of its registers" },
	};

	for (size_t n = 0; n < sizeof(faults) / sizeof(faults[0]); n++) {
		json_t *survey = healthy_but(faults[n].part, faults[n].change);
		json_t *findings = diagnose(survey), *finding;
		size_t i, not_ok = 0;

		json_array_foreach(findings, i, finding) {
			if (strcmp(text_at(finding, "level"), LEVEL_OK) == 0)
				continue;
			not_ok++;
			assert_non_null(faults[n].level);
			assert_string_equal(text_at(finding, "level"), faults[n].level);
			assert_string_equal(text_at(finding, "check"), faults[n].check);
			assert_non_null(strstr(text_at(finding, "finding"), faults[n].words));
			assert_true(has_value(finding, "remedy"));
		}
		assert_int_equal(not_ok, faults[n].level != NULL);
		json_decref(findings);
		json_decref(survey);
	}
}

static void a_code_slower_than_the_display_has_a_steady_rate(void **state)
{
	/* Every 4 s until second 12, looked at each second. Two missing ones end it. */
	json_t *earlier = parse(HEALTHY);

	for (json_int_t second = 1; second < 22; second++) {
		json_int_t events = second < 12 ? second / 4 : 3;
		json_t *survey = parse(HEALTHY);
		json_t *code = json_array_get(json_object_get(part_of(survey, CARD), "codes"), 0);

		json_object_set_new(part_of(survey, CARD), "raw_ns",
				    json_integer(second * 1000000000));
		json_object_set_new(code, "count", json_integer(5 + events));
		json_object_set_new(code, "raw_ns", json_integer(events * 4000000000));
		survey_add_rates(survey, earlier);
		assert_float_equal(number_at(code, "rate_hz"),
				   second >= 4 && second < 20 ? 0.25 : 0, 1e-6);
		json_decref(earlier);
		earlier = survey;
	}
	json_decref(earlier);
}

static void a_page_is_printable_and_fits_any_width(void **state)
{
	json_t *survey = healthy_but(DAEMON, "{'clients': [{'program': 'a\\u001b[2J\\u009b%n'}]}");
	struct offset_history history = { 0 };

	for (int i = 0; i < 2 * OFFSET_HISTORY; i++) {
		json_object_set_new(part_of(survey, TIME), "offset_ns",
				    i % 7 ? json_real(1e4 * sin(i)) : json_null());
		offset_history_add(&history, survey);
	}
	for (int columns = 1; columns < 300; columns++) {
		struct page page = page_lay_out(survey, &history, columns);
		bool shows_client = false;

		for (size_t i = 0; i < page.count; i++) {
			assert_in_range(strlen(page.lines[i].text), 0, columns < 20 ? 20 : columns);
			shows_client |= strstr(page.lines[i].text, "a?[2J??%n") != NULL;
		}
		assert_true(shows_client);
		free(page.lines);
	}
	json_decref(survey);
}

static void the_plot_is_scaled_and_has_the_newest_offset_at_the_right(void **state)
{
	static const char *const rows[] = {
		"    2.0 us |    *   ", "           |       *", "      0 ns |------*-",
		"           |        ", "   -2.0 us |   *    ",
	};
	const struct offset_history history = { 5, { -2000, 1900, NAN, 0, 1000 } };
	json_t *survey = parse(HEALTHY);
	struct page page = page_lay_out(survey, &history, 20);
	size_t first = 0;

	while (first < page.count && !strchr(page.lines[first].text, '|'))
		first++;
	assert_true(first + 5 <= page.count);
	for (size_t i = 0; i < 5; i++)
		assert_string_equal(page.lines[first + i].text, rows[i]);
	free(page.lines);
	json_decref(survey);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_fault_gives_one_finding_with_a_remedy),
		cmocka_unit_test(a_code_slower_than_the_display_has_a_steady_rate),
		cmocka_unit_test(a_page_is_printable_and_fits_any_width),
		cmocka_unit_test(the_plot_is_scaled_and_has_the_newest_offset_at_the_right),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
