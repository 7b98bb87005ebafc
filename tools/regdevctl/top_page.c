// SPDX-License-Identifier: MIT
#include "top_page.h"

#include "lib/common/clock.h"
#include "status.h"

#include <inttypes.h>
#include <linux/regdev.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MIN_COLUMNS 20
#define CARD_ROW "%-6s %-15s %8s %7s %7s %9s  %s"
#define INDENT 2
#define PLOT_ROWS 5
#define PLOT_MARGIN 12
#define FAULTY_STATES \
	(REGDEV_STATE_OFFLINE | REGDEV_STATE_LINK_DOWN | REGDEV_STATE_OVERFLOW | REGDEV_STATE_FLOOD)

/* A short text that can be returned by value. */
struct cell {
	char text[48];
};

__attribute__((format(printf, 1, 2))) static struct cell cell(const char *format, ...)
{
	struct cell result;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(result.text, sizeof(result.text), format, arguments);
	va_end(arguments);
	return result;
}

static struct cell duration_cell(double ns)
{
	if (fabs(ns) < 1e3)
		return cell("%.0f ns", ns);
	if (fabs(ns) < 1e6)
		return cell("%.1f us", ns / 1e3);
	return fabs(ns) < 1e9 ? cell("%.1f ms", ns / 1e6) : cell("%.3g s", ns / 1e9);
}

static struct cell rate_cell(const json_t *object, const char *key)
{
	double hz = number_at(object, key);

	return has_value(object, key) ? cell("%.*f", hz < 100, hz) : cell("-");
}

static struct cell count_cell(const json_t *object, const char *key)
{
	return has_value(object, key) ? cell("%" PRId64, integer_at(object, key)) : cell("-");
}

/* Names come from other users' programs, so nothing in them may reach the terminal as a command. */
__attribute__((format(printf, 3, 4))) static void add_line(struct page *page, enum colour style,
							   const char *format, ...)
{
	struct page_line *lines = reallocarray(page->lines, page->count + 1, sizeof(*lines));
	struct page_line *line;
	va_list arguments;

	if (!lines)
		return;
	page->lines = lines;
	line = &lines[page->count++];
	line->style = style;
	va_start(arguments, format);
	vsnprintf(line->text, page->columns + 1, format, arguments);
	va_end(arguments);
	for (char *c = line->text; *c; c++)
		if (*c < ' ' || *c > '~')
			*c = '?';
}

static void add_gap(struct page *page)
{
	add_line(page, PLAIN, "%s", "");
}

/* Indented, and broken at spaces. */
static void add_paragraph(struct page *page, enum colour style, const char *text)
{
	size_t width = page->columns - INDENT;

	while (*text) {
		size_t length = strnlen(text, width + 1);

		if (length > width) {
			const char *space = memrchr(text, ' ', length);

			length = space && space > text ? (size_t)(space - text) : width;
		}
		add_line(page, style, "%*s%.*s", INDENT, "", (int)length, text);
		text += length + strspn(text + length, " ");
	}
}

/* Puts @item after the others on the last line, or starts an indented one. */
static void add_item(struct page *page, bool is_first, const char *item)
{
	char *last = is_first || !page->count ? NULL : page->lines[page->count - 1].text;
	char joined[2 * PAGE_MAX_COLUMNS];

	if (last && snprintf(joined, sizeof(joined), "%s   %s", last, item) <= page->columns) {
		page->count--;
		add_line(page, PLAIN, "%s", joined);
	} else {
		add_line(page, PLAIN, "%*s%s", INDENT, "", item);
	}
}

static void add_card(struct page *page, const json_t *card)
{
	const json_t *counters = json_object_get(card, "counters"), *each;
	int64_t state = integer_at(card, "state_bits");
	enum colour style = state & FAULTY_STATES ? BAD : WARNING;
	const char *fine = strcmp(text_at(card, "kind"), "receiver") == 0 ? "link up" : "ok";
	char states[STATE_TEXT_SIZE];
	size_t i;

	add_line(page, state ? style : PLAIN, CARD_ROW, text_at(card, "name"),
		 state ? format_state(states, state) : fine, rate_cell(card, "event_rate_hz").text,
		 rate_cell(card, "interrupt_rate_hz").text,
		 count_cell(counters, "link_losses").text, count_cell(counters, "overflows").text,
		 text_at(card, "model"));
	if (has_value(card, "error"))
		add_paragraph(page, WARNING, text_at(json_object_get(card, "error"), "message"));
	json_array_foreach(json_object_get(card, "codes"), i, each)
		add_item(page, i == 0,
			 cell("0x%02" PRIx64 ": %s/s", integer_at(each, "code"),
			      rate_cell(each, "rate_hz").text)
				 .text);
}

static void add_cards(struct page *page, const json_t *survey)
{
	const json_t *cards = json_object_get(survey, "cards"), *card;
	size_t i;

	add_line(page, HEADING, CARD_ROW, "CARD", "STATE", "EVENTS/S", "IRQ/S", "LOSSES",
		 "OVERFLOWS", "MODEL");
	json_array_foreach(cards, i, card)
		add_card(page, card);
	if (!json_array_size(cards))
		add_paragraph(page, PLAIN,
			      flag_at(survey, "module_loaded") ? "none is bound to the module" :
								 "none: the module is not loaded");
}

void offset_history_add(struct offset_history *history, const json_t *survey)
{
	const json_t *time = json_object_get(json_object_get(survey, "daemon"), "time");

	if (history->count == OFFSET_HISTORY)
		memmove(history->ns, history->ns + 1, --history->count * sizeof(history->ns[0]));
	history->ns[history->count++] =
		has_value(time, "offset_ns") ? number_at(time, "offset_ns") : NAN;
}

/* The newest sample is at the right edge. The scale fits what is shown, around zero. */
static void add_plot(struct page *page, const struct offset_history *history)
{
	size_t width = page->columns - PLOT_MARGIN;
	size_t shown = history->count < width ? history->count : width;
	const double *samples = history->ns + history->count - shown;
	const int half = PLOT_ROWS / 2;
	double limit = NAN;

	for (size_t i = 0; i < shown; i++)
		limit = fmax(limit, fabs(samples[i]));
	if (isnan(limit))
		return;
	limit = fmax(limit, 1);
	for (int row = half; row >= -half; row--) {
		char marks[PAGE_MAX_COLUMNS];

		memset(marks, row ? ' ' : '-', width);
		for (size_t i = 0; i < shown; i++)
			if (round(samples[i] / limit * half) == row)
				marks[width - shown + i] = '*';
		add_line(page, PLAIN, "%*s |%.*s", PLOT_MARGIN - 2,
			 row % half ? "" : duration_cell(limit * row / half).text, (int)width,
			 marks);
	}
}

static void add_validity(struct page *page, const char *receiver, const json_t *time,
			 enum colour if_invalid)
{
	time_t seconds = integer_at(time, "time_ns") / SECOND_NS;
	char text[32];
	struct tm parts;

	if (!flag_at(time, "valid")) {
		add_line(page, if_invalid, "%-6s INVALID  %s", receiver, text_at(time, "fault"));
		add_paragraph(page, if_invalid, text_at(time, "explanation"));
		return;
	}
	strftime(text, sizeof(text), "%F %T UTC", gmtime_r(&seconds, &parts));
	add_line(page, GOOD, "%-6s valid    %s, within %s", receiver, text,
		 duration_cell(number_at(time, "error_ns")).text);
}

static void add_kept_time(struct page *page, const json_t *time,
			  const struct offset_history *history)
{
	const json_t *warning;
	size_t i;

	add_validity(page, text_at(time, "receiver"), time, BAD);
	json_array_foreach(json_object_get(time, "warnings"), i, warning)
		if (json_is_string(warning))
			add_paragraph(page, WARNING, json_string_value(warning));
	add_item(page, true, text_at(time, "role"));
	if (has_value(time, "rate_ppm"))
		add_item(page, false, cell("ticks %+.2f ppm", number_at(time, "rate_ppm")).text);
	if (has_value(time, "offset_ns"))
		add_item(page, false,
			 cell("%s from the system clock",
			      duration_cell(number_at(time, "offset_ns")).text)
				 .text);
	add_plot(page, history);
}

static void add_time(struct page *page, const json_t *survey, const struct offset_history *history)
{
	const json_t *kept = json_object_get(json_object_get(survey, "daemon"), "time"), *card;
	size_t i, before;

	add_line(page, HEADING, "TIME");
	before = page->count;
	if (has_value(kept, "receiver"))
		add_kept_time(page, kept, history);
	json_array_foreach(json_object_get(survey, "cards"), i, card)
		if (has_value(card, "time") &&
		    strcmp(text_at(card, "name"), text_at(kept, "receiver_alias")) != 0)
			add_validity(page, text_at(card, "name"), json_object_get(card, "time"),
				     WARNING);
	if (page->count == before)
		add_paragraph(page, PLAIN, "no receiver to read it from");
}

static const char *access_word(const json_t *controller)
{
	if (flag_at(controller, "write_access"))
		return "write";
	return has_value(controller, "writer") ? "denied" : "read";
}

static void add_controllers(struct page *page, const json_t *lcp)
{
	const json_t *controllers = json_object_get(lcp, "controllers"), *each;
	size_t i;

	add_line(page, HEADING, "%-12s %-21s %-10s %-6s %8s %8s %8s", "CONTROLLER", "ADDRESS",
		 "STATE", "ACCESS", "DELAY", "TIMEOUTS", "RESTARTS");
	json_array_foreach(controllers, i, each) {
		bool online = strcmp(text_at(each, "state"), "online") == 0;
		enum colour style = has_value(each, "writer") ? WARNING : PLAIN;

		add_line(page, online ? style : BAD, "%-12s %-21s %-10s %-6s %8s %8s %8s",
			 text_at(each, "name"), text_at(each, "address"), text_at(each, "state"),
			 online ? access_word(each) : "-",
			 online ? duration_cell(number_at(each, "round_trip_ns")).text : "-",
			 count_cell(each, "timeouts").text, count_cell(each, "restarts").text);
	}
	if (!json_array_size(controllers))
		add_paragraph(page, PLAIN, "none");
	add_paragraph(page, BAD, text_at(lcp, "store_error"));
}

static void add_daemon(struct page *page, const json_t *survey)
{
	const json_t *daemon = json_object_get(survey, "daemon"), *client;
	int64_t uptime = integer_at(daemon, "uptime_s");
	size_t i;

	if (!json_is_object(daemon)) {
		add_line(page, HEADING, "DAEMON");
		add_paragraph(page, BAD,
			      text_at(json_object_get(survey, "daemon_error"), "message"));
		return;
	}
	add_controllers(page, json_object_get(daemon, "lcp"));
	add_gap(page);
	add_line(page, HEADING, "CLIENTS of regdevd %s, up %" PRId64 " d %02d:%02d:%02d",
		 text_at(daemon, "version"), uptime / 86400, (int)(uptime / 3600 % 24),
		 (int)(uptime / 60 % 60), (int)(uptime % 60));
	json_array_foreach(json_object_get(daemon, "clients"), i, client)
		add_item(page, i == 0,
			 cell("%s (pid %" PRId64 ")", text_at(client, "program"),
			      integer_at(client, "pid"))
				 .text);
	add_paragraph(page, BAD, text_at(daemon, "reload_error"));
}

struct page page_lay_out(const json_t *survey, const struct offset_history *history, int columns)
{
	struct page page = { .columns = columns < MIN_COLUMNS ? MIN_COLUMNS : columns };

	if (page.columns > PAGE_MAX_COLUMNS)
		page.columns = PAGE_MAX_COLUMNS;
	add_cards(&page, survey);
	add_gap(&page);
	add_time(&page, survey, history);
	add_gap(&page);
	add_daemon(&page, survey);
	return page;
}
