// SPDX-License-Identifier: MIT
/* The command doctor. */
#include <stdio.h>
#include <string.h>

#include "command.h"
#include "diagnosis.h"
#include "output.h"
#include "status.h"
#include "survey.h"

static size_t count_level(const json_t *findings, const char *level)
{
	const json_t *finding;
	size_t i, count = 0;

	json_array_foreach(findings, i, finding)
		count += strcmp(text_at(finding, "level"), level) == 0;
	return count;
}

static enum colour colour_of(const char *level)
{
	if (strcmp(level, LEVEL_PROBLEM) == 0)
		return BAD;
	if (strcmp(level, LEVEL_WARNING) == 0)
		return WARNING;
	return strcmp(level, LEVEL_OK) == 0 ? GOOD : PLAIN;
}

/* A message may quote a file, and with it a terminal's control codes. */
static void print_line(const char *text)
{
	for (; *text; text++)
		putchar((unsigned char)*text < ' ' || *text == 0x7f ? '?' : *text);
	putchar('\n');
}

static void print_finding(const json_t *finding)
{
	const char *level = text_at(finding, "level");

	printf("%s%-8s%s %-11s%s: ", colour(colour_of(level)), level, colour(PLAIN),
	       text_at(finding, "check"), text_at(finding, "subject"));
	print_line(text_at(finding, "finding"));
	if (has_value(finding, "remedy"))
		printf("%20s-> %s\n", "", text_at(finding, "remedy"));
}

static int run_doctor(const struct arguments *arguments, struct regdev_error *error)
{
	json_t *survey = survey_take(DAEMON_TIMEOUT_MS);
	json_t *findings = diagnose(survey), *finding;
	size_t problems = count_level(findings, LEVEL_PROBLEM);
	size_t warnings = count_level(findings, LEVEL_WARNING), i;

	if (arguments->json) {
		print_json(json_pack("{sI sI sO}", "problems", (json_int_t)problems, "warnings",
				     (json_int_t)warnings, "findings", findings));
	} else {
		json_array_foreach(findings, i, finding)
			print_finding(finding);
		printf("\n%zu problem%s, %zu warning%s\n", problems, problems == 1 ? "" : "s",
		       warnings, warnings == 1 ? "" : "s");
	}
	json_decref(findings);
	json_decref(survey);
	return problems ? STATUS_FAILED : STATUS_DONE;
}

const struct command doctor_command = {
	.name = "doctor",
	.operands = "",
	.summary = "check this host from module to controllers, and say what to do",
	.examples = "  regdevctl doctor\n  regdevctl doctor --json\n",
	.run = run_doctor,
};
