/* SPDX-License-Identifier: MIT */
/* Lays a survey out as the lines that top shows. No terminal is involved. */
#ifndef REGDEVCTL_TOP_PAGE_H
#define REGDEVCTL_TOP_PAGE_H

#include "output.h"

#define PAGE_MAX_COLUMNS 240
#define OFFSET_HISTORY PAGE_MAX_COLUMNS

struct page_line {
	enum colour style;
	char text[PAGE_MAX_COLUMNS + 1]; /* printable ASCII, no wider than the page */
};

struct page {
	int columns;
	size_t count;
	struct page_line *lines; /* for free() */
};

/* Event time minus the system clock, oldest first; NAN where it was not known. */
struct offset_history {
	size_t count;
	double ns[OFFSET_HISTORY];
};

void offset_history_add(struct offset_history *history, const json_t *survey);

struct page page_lay_out(const json_t *survey, const struct offset_history *history, int columns);

#endif
