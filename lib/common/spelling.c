// SPDX-License-Identifier: MIT
#include "lib/common/spelling.h"

#include <ctype.h>
#include <string.h>
#include <sys/param.h>

#define LONGEST 64

/* Insertions, deletions, replacements and swaps of neighbours, ignoring case. */
static size_t edit_distance(const unsigned char *a, size_t a_length, const unsigned char *b,
			    size_t b_length)
{
	unsigned char cost[LONGEST + 1][LONGEST + 1] = { 0 };

	for (size_t i = 0; i <= a_length; i++) {
		for (size_t j = 0; j <= b_length; j++) {
			size_t least = i + j;

			if (i && j) {
				least = cost[i - 1][j - 1] +
					(tolower(a[i - 1]) != tolower(b[j - 1]));
				least = MIN(least, MIN(cost[i - 1][j], cost[i][j - 1]) + 1u);
			}
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				least = MIN(least, cost[i - 2][j - 2] + 1u);
			cost[i][j] = least;
		}
	}
	return cost[a_length][b_length];
}

void spelling_consider(struct spelling *spelling, const char *name)
{
	size_t typed_length = strlen(spelling->typed), length = strlen(name), distance;

	if (typed_length > LONGEST || length > LONGEST)
		return;
	distance = edit_distance((const unsigned char *)spelling->typed, typed_length,
				 (const unsigned char *)name, length);
	if (distance > (length + 2) / 3 && (typed_length < 3 || !strcasestr(name, spelling->typed)))
		return;
	if (!spelling->best || distance < spelling->distance) {
		spelling->best = name;
		spelling->distance = distance;
	}
}
