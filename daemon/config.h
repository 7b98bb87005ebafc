/* SPDX-License-Identifier: MIT */
/*
 * The configuration file. A table of keys describes each kind of section, and a section is read
 * into a plain structure that starts zeroed, so it can be copied and compared with memcmp().
 */
#ifndef DAEMON_CONFIG_H
#define DAEMON_CONFIG_H

#include <regdev/error.h>

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CONFIG_MAX_BYTES (4 << 20)
#define CONFIG_MAX_SECTIONS 8192
#define CONFIG_NAME_SIZE 64

enum config_type {
	CONFIG_BOOL, /* bool */
	CONFIG_INTEGER, /* an integer of any size; decimal or 0x hex; within @min and @max */
	CONFIG_REAL, /* double; within @min and @max */
	CONFIG_DURATION, /* int64_t ns. Seconds, or with ns, us, ms, s, min. @min, @max in seconds */
	CONFIG_TEXT, /* char[] */
	CONFIG_CHOICE, /* an enum or integer: the index in @choices; case does not matter */
	CONFIG_CUSTOM, /* whatever @parse makes of it */
};

struct config_key {
	const char *name; /* lower case */
	enum config_type type;
	size_t offset, size; /* use CONFIG_FIELD() */
	const char *fallback; /* the default, as it would be written; NULL leaves zeros */
	bool required;
	double min, max;
	const char *const *choices; /* ends with NULL; an empty string is no choice */
	/* Says only what is wrong and what is right. May block: a reload runs it on a thread. */
	int (*parse)(const char *text, void *field, struct regdev_error *error);
};

#define CONFIG_FIELD(type, member) \
	.offset = offsetof(type, member), .size = sizeof(((type *)0)->member)

struct config_schema {
	const char *kind; /* "time" for [time] */
	bool named; /* any number of [kind NAME], instead of one [kind] */
	size_t size; /* of the structure */
	const struct config_key *keys; /* ends with a NULL name */
};

struct config_section {
	const struct config_schema *schema;
	const char *path;
	char name[CONFIG_NAME_SIZE];
	unsigned int line;
	unsigned int *key_lines; /* by index in the schema; 0 if the key is not in the file */
	void *values;
	struct config_section *next; /* in the file, of any kind */
};

struct config;

/* @schemas ends with NULL. A message starts with "FILE:LINE: ". */
int config_load(const char *path, const struct config_schema *const *schemas,
		struct config **config, struct regdev_error *error);
/* The same for bytes in memory; @path only names them. */
int config_parse(const char *path, const void *bytes, size_t size,
		 const struct config_schema *const *schemas, struct config **config,
		 struct regdev_error *error);
void config_free(struct config *config);

/* The first section of a kind, and the one after @section. NULL if there is none. */
const struct config_section *config_first(const struct config *config,
					  const struct config_schema *schema);
const struct config_section *config_next(const struct config_section *section);

/* Whether the file gives @key. */
bool config_has(const struct config_section *section, const char *key);

/* Fills @values as an empty section would. */
void config_defaults(const struct config_schema *schema, void *values);

/* Returns -EINVAL, with the line of @key, or of the section if @key is NULL or not in the file. */
int config_fail(const struct config_section *section, const char *key, struct regdev_error *error,
		const char *format, ...) __attribute__((format(printf, 4, 5)));

/* Reads @text into @key's field of @values. The message names neither file nor key. */
int config_parse_value(const struct config_key *key, const char *text, void *values,
		       struct regdev_error *error);

#endif
