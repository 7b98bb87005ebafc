// SPDX-License-Identifier: MIT
/* The command pmem: a controller's persistent memory to and from a file. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "command.h"
#include "controller_link.h"
#include "lib/client/protocol.h"
#include "output.h"

#define BAR_WIDTH 40

struct job {
	struct controller_link link; /* first: the job is the link's context too */
	const char *path;
	bool writing;
	struct regdev_pmem_region region;
	bool bar_shown;
};

static void show_progress(void *context, unsigned int percent)
{
	struct job *job = context;
	char bar[BAR_WIDTH + 1] = "";

	if (!isatty(STDERR_FILENO) || percent > 100)
		return;
	memset(bar, '#', percent * BAR_WIDTH / 100);
	fprintf(stderr, "\r%s [%-*s] %3u %%", job->writing ? "writing and comparing" : "reading",
		BAR_WIDTH, bar, percent);
	job->bar_shown = true;
}

/* Only now is the file opened, so a read that fails leaves an older copy alone. */
static void save(void *context, const struct regdev_outcome *outcome)
{
	struct job *job = context;
	bool complete;
	FILE *file;

	controller_link_done(&job->link, outcome);
	if (outcome->result)
		return;
	file = fopen(job->path, "we");
	complete = file && fwrite(outcome->data, 1, outcome->length, file) == outcome->length;
	if ((file && fclose(file)) || !complete)
		regdev_fail(&job->link.outcome, -EIO, "cannot save to %s: %m", job->path);
}

/* Sets the region's length, unless that was given. */
static int load(struct job *job, char *data, struct regdev_error *error)
{
	size_t wanted = job->region.length, size;
	FILE *file = fopen(job->path, "re");
	int result = 0;

	if (!file)
		return regdev_fail(error, -EIO, "cannot read %s: %m", job->path);
	size = fread(data, 1, wanted ? wanted : REGDEV_PMEM_MAX_LENGTH + 1, file);
	if (ferror(file))
		result = regdev_fail(error, -EIO, "cannot read %s: %m", job->path);
	else if (!size || size < wanted)
		result = regdev_fail(error, -EIO, "%s has only %zu bytes", job->path, size);
	else if (size > REGDEV_PMEM_MAX_LENGTH)
		result = regdev_fail(error, -EFBIG, "%s is larger than %u MiB; write it in parts",
				     job->path, REGDEV_PMEM_MAX_LENGTH >> 20);
	job->region.length = size;
	fclose(file);
	return result;
}

static int plan(struct job *job, const struct arguments *arguments, struct regdev_error *error)
{
	uint64_t chip = 0, block = 0, offset = 0, length = 0;
	bool erase = option_text(arguments, "erase");

	job->writing = !strcmp(arguments->operands[0], "write");
	job->path = arguments->operands[2];
	if (!job->writing && strcmp(arguments->operands[0], "read"))
		return regdev_fail(error, USAGE_ERROR, "pmem takes read or write, not \"%s\"",
				   arguments->operands[0]);
	if (!option_text(arguments, "chip") || !option_text(arguments, "block"))
		return regdev_fail(error, USAGE_ERROR, "pmem needs --chip N and --block BYTES");
	if (erase && !job->writing)
		return regdev_fail(error, USAGE_ERROR, "--erase goes only with write");
	if (option_number(arguments, "chip", 0, UINT32_MAX, &chip, error) ||
	    option_number(arguments, "block", 1, REGDEV_PMEM_MAX_BLOCK, &block, error) ||
	    option_number(arguments, "offset", 0, UINT32_MAX, &offset, error) ||
	    option_number(arguments, "length", 1, REGDEV_PMEM_MAX_LENGTH, &length, error))
		return USAGE_ERROR;
	job->region =
		(struct regdev_pmem_region){ .chip = chip,
					     .block_size = block,
					     .offset = offset,
					     .length = length || job->writing ? length : block,
					     .flags = erase ? REGDEV_PMEM_ERASE : 0 };
	return 0;
}

static int transfer(struct job *job, const char *name, const char *data, struct regdev_error *error)
{
	struct controller_link *link = &job->link;
	int result;

	if (protocol_check_region(&job->region, error))
		return regdev_fail(error, USAGE_ERROR, "%s", error->message);
	result = controller_link_open(link, name, error);
	if (!result && job->writing)
		result = regdev_pmem_write(link->controller, &job->region, data, show_progress,
					   controller_link_done, job, error);
	else if (!result)
		result = regdev_pmem_read(link->controller, &job->region, show_progress, save, job,
					  error);
	if (!result)
		result = controller_link_wait(link, error);
	controller_link_close(link);
	if (job->bar_shown)
		fputc('\n', stderr);
	return result;
}

static int run_pmem(const struct arguments *arguments, struct regdev_error *error)
{
	struct job job = { 0 };
	char *data = NULL;
	int result = plan(&job, arguments, error);

	if (!result && job.writing) {
		/* Only what the file fills is ever touched. */
		data = malloc(REGDEV_PMEM_MAX_LENGTH + 1);
		result = data ? load(&job, data, error) :
				regdev_fail(error, -ENOMEM, "out of memory");
	}
	if (!result)
		result = transfer(&job, arguments->operands[1], data, error);
	if (!result && arguments->json)
		print_json(json_pack("{sIsIsI}", "chip", (json_int_t)job.region.chip, "offset",
				     (json_int_t)job.region.offset, "length",
				     (json_int_t)job.region.length));
	free(data);
	return result;
}

const struct command pmem_command = {
	.name = "pmem",
	.operands = "read|write DEV FILE",
	.min_operands = 3,
	.max_operands = 3,
	.summary = "copy a controller's flash or EEPROM to or from a file",
	.options = { { "chip", "N", "the chip (required)" },
		     { "block", "BYTES", "its erase block, a power of two (required)" },
		     { "offset", "N", "the first byte on the chip (0)" },
		     { "length", "N", "bytes (to write: the whole file; to read: one block)" },
		     { "erase", NULL, "erase each block first, as flash needs" } },
	.examples = "  regdevctl pmem read rf1 backup.bin --chip 1 --block 4096 --length 0x100000\n"
		    "  regdevctl pmem write rf1 firmware.bin --chip 1 --block 4096 --erase\n",
	.run = run_pmem,
};
