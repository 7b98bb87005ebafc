// SPDX-License-Identifier: MIT
/* The command top: the refresh loop, on a terminal or into a pipe. */
#include <curses.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "command.h"
#include "lib/common/clock.h"
#include "survey.h"
#include "top_page.h"

/* Short, so that a daemon that hangs does not make the keys hang too. */
#define SHORT_TIMEOUT_MS 1000
/* ncurses misses a resize that comes just as it starts to wait. */
#define LONGEST_WAIT_MS 250
#define PIPE_COLUMNS 80

struct watch {
	uint64_t interval_ms;
	uint64_t refreshes_left;
	int64_t due_ns;
	json_t *survey;
	struct offset_history history;
};

static void look(struct watch *watch)
{
	json_t *survey = survey_take(SHORT_TIMEOUT_MS);

	if (watch->survey)
		survey_add_rates(survey, watch->survey);
	json_decref(watch->survey);
	watch->survey = survey;
	offset_history_add(&watch->history, survey);
	watch->due_ns = monotonic_ns() + (int64_t)watch->interval_ms * MILLISECOND_NS;
}

static int milliseconds_left(const struct watch *watch)
{
	int64_t left_ns = watch->due_ns - monotonic_ns();

	return left_ns > 0 ? (int)howmany(left_ns, MILLISECOND_NS) : 0;
}

static void print_page(const struct watch *watch)
{
	struct page page = page_lay_out(watch->survey, &watch->history, PIPE_COLUMNS);

	for (size_t i = 0; i < page.count; i++)
		puts(page.lines[i].text);
	free(page.lines);
}

/* Rates need two looks, so the first output comes after one interval. */
static void watch_into_pipe(struct watch *watch, bool json)
{
	while (watch->refreshes_left--) {
		napms(milliseconds_left(watch));
		look(watch);
		if (json)
			print_json(json_incref(watch->survey));
		else
			print_page(watch);
		if (!json && watch->refreshes_left)
			putchar('\n');
		if (fflush(stdout))
			return;
	}
}

static void set_up_colours(void)
{
	if (!*colour(GOOD) || start_color() == ERR)
		return;
	use_default_colors();
	init_pair(GOOD, COLOR_GREEN, -1);
	init_pair(WARNING, COLOR_YELLOW, -1);
	init_pair(BAD, COLOR_RED, -1);
}

static attr_t attributes_of(enum colour style)
{
	if (style == HEADING)
		return A_REVERSE;
	return COLOR_PAIR(style) | (style == BAD ? A_BOLD : A_NORMAL);
}

static void draw_line(int row, const char *text, attr_t attributes)
{
	attrset(attributes);
	mvhline(row, 0, ' ', COLS);
	mvaddnstr(row, 0, text, COLS);
}

/* Returns the first line shown, which is @first brought into range. */
static int draw(const struct watch *watch, int first)
{
	struct page page = page_lay_out(watch->survey, &watch->history, COLS);
	int rows = MAX(LINES - 1, 1), count = (int)page.count;
	char footer[PAGE_MAX_COLUMNS] = "q quits";

	first = MAX(MIN(first, count - rows), 0);
	erase();
	for (int row = 0; row < rows && first + row < count; row++)
		draw_line(row, page.lines[first + row].text,
			  attributes_of(page.lines[first + row].style));
	if (count > rows)
		snprintf(footer, sizeof(footer), "q quits; arrows scroll: lines %d-%d of %d",
			 first + 1, first + rows, count);
	draw_line(rows, footer, A_DIM);
	refresh();
	free(page.lines);
	return first;
}

static int lines_scrolled_by(int key)
{
	switch (key) {
	case KEY_UP:
	case 'k':
		return -1;
	case KEY_DOWN:
	case 'j':
		return 1;
	case KEY_PPAGE:
		return 1 - LINES;
	case KEY_NPAGE:
	case ' ':
		return LINES - 1;
	case KEY_HOME:
		return -INT_MAX / 2;
	case KEY_END:
		return INT_MAX / 2;
	default:
		return 0;
	}
}

static int watch_on_terminal(struct watch *watch, struct regdev_error *error)
{
	SCREEN *screen = newterm(NULL, stdout, stdin);
	int first = 0, key = 0;

	if (!screen)
		return regdev_fail(
			error, -ENOTTY,
			"this terminal's type is unknown; set TERM, or use regdevctl top | cat");
	cbreak();
	noecho();
	keypad(stdscr, true);
	curs_set(0);
	set_up_colours();
	/* A terminal that has hung up gives no key, at once and for ever. */
	while (key != 'q' && isatty(STDIN_FILENO)) {
		if (!milliseconds_left(watch)) {
			if (!watch->refreshes_left--)
				break;
			look(watch);
		}
		first = draw(watch, first + lines_scrolled_by(key));
		timeout(MIN(milliseconds_left(watch), LONGEST_WAIT_MS));
		key = getch();
	}
	endwin();
	delscreen(screen);
	return 0;
}

static int run_top(const struct arguments *arguments, struct regdev_error *error)
{
	bool live = !arguments->json && isatty(STDIN_FILENO) && isatty(STDOUT_FILENO);
	struct watch watch = { .interval_ms = 1000, .refreshes_left = live ? UINT64_MAX : 1 };
	int result = option_number(arguments, "interval", 50, 3600000, &watch.interval_ms, error);

	if (!result)
		result = option_number(arguments, "count", 1, UINT64_MAX, &watch.refreshes_left,
				       error);
	if (result)
		return result;
	look(&watch);
	if (live)
		result = watch_on_terminal(&watch, error);
	else
		watch_into_pipe(&watch, arguments->json);
	json_decref(watch.survey);
	return result;
}

const struct command top_command = {
	.name = "top",
	.operands = "",
	.summary = "watch cards, event rates, time, controllers and clients",
	.options = { { "interval", "MS", "milliseconds between refreshes (1000)" },
		     { "count", "N", "stop after so many (on a terminal never, else 1)" } },
	.examples = "  regdevctl top\n  regdevctl top --json --count 60\n",
	.run = run_top,
};
