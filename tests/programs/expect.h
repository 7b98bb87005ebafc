/* SPDX-License-Identifier: MIT */
/* For test programs in the guest: the first expectation that fails ends the program. */
#ifndef TESTS_PROGRAMS_EXPECT_H
#define TESTS_PROGRAMS_EXPECT_H

#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static inline void expect_at(bool holds, const char *text, int line)
{
	if (!holds) {
		fprintf(stderr, "line %d: expected %s (errno: %s)\n", line, text, strerror(errno));
		exit(1);
	}
}

#define EXPECT(condition) expect_at((condition), #condition, __LINE__)
#define EXPECT_ERRNO(code, call) \
	expect_at((long)(call) == -1 && errno == (code), #code " from " #call, __LINE__)

struct scenario {
	const char *name;
	void (*run)(char **arguments);
};

static inline int run_scenario(const struct scenario *scenarios, char **argv)
{
	setlinebuf(stdout);
	for (; argv[1] && scenarios->name; scenarios++) {
		if (!strcmp(scenarios->name, argv[1])) {
			scenarios->run(argv + 2);
			return 0;
		}
	}
	fputs("the first argument must name a scenario\n", stderr);
	return 2;
}

#endif
