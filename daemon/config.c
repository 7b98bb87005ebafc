// SPDX-License-Identifier: MIT
#include "daemon/config.h"

#include "daemon/config_text.h"
#include "daemon/log.h"
#include "lib/common/spelling.h"

#include <errno.h>
#include <ini.h>
#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_LINE 8192 /* without its comment */
/* inih would take a ';' inside quotes for a comment, so it gets this in its place. */
#define HIDDEN_SEMICOLON '\x01'

/* Only Debian's inih has this. Elsewhere its own limit holds, and feed_line() reports it. */
extern int ini_max_line __attribute__((weak));

struct config {
	char *path;
	struct config_section *sections;
};

struct parser {
	const struct config_schema *const *schemas;
	struct config *config;
	struct config_section *section; /* the last one */
	json_t *headers; /* the line of each section so far */
	char *rest;
	unsigned int line;
	int result;
	struct regdev_error *error;
};

static int key_index(const struct config_schema *schema, const char *name)
{
	for (int i = 0; schema->keys[i].name; i++)
		if (!strcasecmp(name, schema->keys[i].name))
			return i;
	return -1;
}

static void replace_all(char *text, char from, char to)
{
	for (text = strchr(text, from); text; text = strchr(text, from))
		*text = to;
}

static int unknown_section(struct parser *parser, const char *kind)
{
	struct spelling guess = { .typed = kind };
	char list[160] = "";

	for (const struct config_schema *const *schema = parser->schemas; *schema; schema++) {
		size_t used = strlen(list);

		spelling_consider(&guess, (*schema)->kind);
		snprintf(list + used, sizeof(list) - used, " [%s%s]", (*schema)->kind,
			 (*schema)->named ? " NAME" : "");
	}
	if (guess.best)
		return regdev_fail(parser->error, -EINVAL,
				   "unknown section '%.60s'; did you mean '%s'?", kind, guess.best);
	return regdev_fail(parser->error, -EINVAL, "unknown section '%.60s'; there are:%s", kind,
			   list);
}

static int add_section(struct parser *parser, const struct config_schema *schema, const char *name)
{
	struct config_section *section;
	char header[2 * CONFIG_NAME_SIZE];
	size_t key_count = 0;
	json_t *earlier;

	snprintf(header, sizeof(header), "%s%s%s", schema->kind, *name ? " " : "", name);
	earlier = json_object_get(parser->headers, header);
	if (earlier)
		return regdev_fail(parser->error, -EINVAL,
				   "[%s] is already on line %d; merge the two", header,
				   (int)json_integer_value(earlier));
	if (json_object_size(parser->headers) == CONFIG_MAX_SECTIONS)
		return regdev_fail(parser->error, -EINVAL, "more than %d sections",
				   CONFIG_MAX_SECTIONS);
	json_object_set_new(parser->headers, header, json_integer(parser->line));

	while (schema->keys[key_count].name)
		key_count++;
	section = must(calloc(1, sizeof(*section)));
	section->schema = schema;
	section->path = parser->config->path;
	snprintf(section->name, sizeof(section->name), "%s", name);
	section->line = parser->line;
	section->key_lines = must(calloc(key_count + 1, sizeof(*section->key_lines)));
	section->values = must(malloc(schema->size));
	config_defaults(schema, section->values);
	*(parser->section ? &parser->section->next : &parser->config->sections) = section;
	parser->section = section;
	return 0;
}

/* inih reports no empty section and cuts long names short, so headers are read here. */
static int read_header(struct parser *parser, char *line)
{
	const struct config_schema *const *schema = parser->schemas;
	struct regdev_error *error = parser->error;
	char *end = line + strlen(line) - 1;
	const char *kind, *name;

	if (*end != ']')
		return regdev_fail(error, -EINVAL, "a section's line must end with ']'");
	*end = '\0';
	line = text_trim(line + 1);
	kind = strsep(&line, " ");
	name = line ? text_unquote(text_trim(line)) : "";
	while (*schema && strcasecmp(kind, (*schema)->kind) != 0)
		schema++;
	if (!*schema)
		return unknown_section(parser, kind);
	if ((*schema)->named && !*name)
		return regdev_fail(error, -EINVAL, "the section needs a name: [%s NAME]", kind);
	if (!(*schema)->named && *name)
		return regdev_fail(error, -EINVAL, "the section takes no name: [%s]", kind);
	if (strlen(name) >= CONFIG_NAME_SIZE)
		return regdev_fail(error, -EINVAL, "the name is longer than %d bytes",
				   CONFIG_NAME_SIZE - 1);
	return add_section(parser, *schema, name);
}

static int unknown_key(struct parser *parser, const char *name)
{
	const struct config_schema *here = parser->section ? parser->section->schema : NULL;
	struct spelling guess = { .typed = name };
	char list[280] = "";

	for (const struct config_schema *const *schema = parser->schemas; *schema; schema++)
		if (key_index(*schema, name) >= 0)
			return regdev_fail(parser->error, -EINVAL, "'%s' belongs under [%s%s]",
					   name, (*schema)->kind, (*schema)->named ? " NAME" : "");
	if (!here)
		return regdev_fail(
			parser->error, -EINVAL,
			"'%.60s' stands before the first section; start a comment with #", name);
	for (const struct config_key *key = here->keys; key->name; key++) {
		size_t used = strlen(list);

		spelling_consider(&guess, key->name);
		snprintf(list + used, sizeof(list) - used, " %s", key->name);
	}
	if (guess.best)
		return regdev_fail(parser->error, -EINVAL,
				   "unknown key '%.60s'; did you mean '%s'?", name, guess.best);
	return regdev_fail(parser->error, -EINVAL, "unknown key '%.60s'; [%s] takes:%s", name,
			   here->kind, list);
}

static int read_key(struct parser *parser, char *name, char *value)
{
	struct config_section *section = parser->section;
	struct regdev_error *error = parser->error;
	int index;

	replace_all(name, '-', '_');
	replace_all(value, HIDDEN_SEMICOLON, ';');
	value = text_unquote(value);
	index = section ? key_index(section->schema, name) : -1;
	if (index < 0)
		return unknown_key(parser, name);
	if (section->key_lines[index])
		return regdev_fail(error, -EINVAL,
				   "'%s' is already set on line %u; remove one of the two", name,
				   section->key_lines[index]);
	if (!*value)
		return regdev_fail(error, -EINVAL,
				   "'%s' has no value; give one, or remove the line", name);
	section->key_lines[index] = parser->line;
	if (!config_parse_value(&section->schema->keys[index], value, section->values, error))
		return 0;
	/* Text may be a secret. */
	if (section->schema->keys[index].type == CONFIG_TEXT)
		return regdev_fail(error, -EINVAL, "%s: %s", name, error->message);
	return regdev_fail(error, -EINVAL, "%s = %.80s: %s", name, value, error->message);
}

static int on_key(void *context, const char *section, const char *name, const char *value)
{
	struct parser *parser = context;
	char *name_copy = must(strdup(name)), *value_copy = must(strdup(value));

	parser->result = read_key(parser, name_copy, value_copy);
	free(name_copy);
	free(value_copy);
	return !parser->result;
}

static int prepare_line(struct parser *parser, char *line, char *buffer, int size)
{
	int result = text_clean_line(&line, parser->error);

	*buffer = '\0';
	if (result || !*line)
		return result;
	if (*line == '[')
		return read_header(parser, line);
	if (!strpbrk(line, "=:"))
		return regdev_fail(
			parser->error, -EINVAL,
			"expected 'key = value', a [section], or a comment that starts with #");
	if (snprintf(buffer, size, "%s\n", line) >= size - 1)
		return regdev_fail(parser->error, -EINVAL,
				   "the line is longer than %d bytes without its comment",
				   size - 3);
	replace_all(buffer, ';', HIDDEN_SEMICOLON);
	return 0;
}

static char *feed_line(char *buffer, int size, void *context)
{
	struct parser *parser = context;

	if (parser->result || !parser->rest)
		return NULL;
	parser->line++;
	parser->result = prepare_line(parser, strsep(&parser->rest, "\n"), buffer, size);
	return parser->result ? NULL : buffer;
}

static int check_required(const struct config *config, struct regdev_error *error)
{
	for (const struct config_section *section = config->sections; section;
	     section = section->next)
		for (int i = 0; section->schema->keys[i].name; i++)
			if (section->schema->keys[i].required && !section->key_lines[i])
				return config_fail(section, NULL, error,
						   "this section needs '%s = ...'",
						   section->schema->keys[i].name);
	return 0;
}

int config_parse(const char *path, const void *bytes, size_t size,
		 const struct config_schema *const *schemas, struct config **config,
		 struct regdev_error *error)
{
	struct regdev_error cause = { .message = "the line cannot be read" };
	struct parser parser = { .schemas = schemas, .error = &cause };
	char *text;
	int result;

	if (text_decode(bytes, size, &text, &cause))
		return regdev_fail(error, cause.code, "%s: %s", path, cause.message);
	parser.rest = text;
	parser.headers = must(json_object());
	parser.config = must(calloc(1, sizeof(*parser.config)));
	parser.config->path = must(strdup(path));
	if (&ini_max_line)
		ini_max_line = MAX_LINE + 3;
	if (ini_parse_stream(feed_line, &parser, on_key, &parser) || parser.result)
		result = regdev_fail(error, -EINVAL, "%s:%u: %s", path, parser.line, cause.message);
	else
		result = check_required(parser.config, error);
	json_decref(parser.headers);
	free(text);
	if (result)
		config_free(parser.config);
	else
		*config = parser.config;
	return result;
}

int config_load(const char *path, const struct config_schema *const *schemas,
		struct config **config, struct regdev_error *error)
{
	FILE *file = fopen(path, "re");
	char *bytes;
	size_t size;
	int result;

	if (!file)
		return regdev_fail(error, -errno,
				   "%s: %m; name the configuration with --config FILE", path);
	bytes = must(malloc(CONFIG_MAX_BYTES + 1));
	size = fread(bytes, 1, CONFIG_MAX_BYTES + 1, file);
	if (ferror(file))
		result = regdev_fail(error, -EIO, "%s: %m", path);
	else if (size > CONFIG_MAX_BYTES)
		result = regdev_fail(error, -EFBIG, "%s: larger than %d MiB; is it the right file?",
				     path, CONFIG_MAX_BYTES >> 20);
	else
		result = config_parse(path, bytes, size, schemas, config, error);
	free(bytes);
	fclose(file);
	return result;
}

void config_free(struct config *config)
{
	if (!config)
		return;
	while (config->sections) {
		struct config_section *section = config->sections;

		config->sections = section->next;
		free(section->key_lines);
		free(section->values);
		free(section);
	}
	free(config->path);
	free(config);
}

static const struct config_section *find_from(const struct config_section *section,
					      const struct config_schema *schema)
{
	while (section && section->schema != schema)
		section = section->next;
	return section;
}

const struct config_section *config_first(const struct config *config,
					  const struct config_schema *schema)
{
	return find_from(config->sections, schema);
}

const struct config_section *config_next(const struct config_section *section)
{
	return find_from(section->next, section->schema);
}

static unsigned int key_line(const struct config_section *section, const char *key)
{
	int index = key ? key_index(section->schema, key) : -1;

	return index < 0 ? 0 : section->key_lines[index];
}

bool config_has(const struct config_section *section, const char *key)
{
	return key_line(section, key) != 0;
}

int config_fail(const struct config_section *section, const char *key, struct regdev_error *error,
		const char *format, ...)
{
	unsigned int line = key_line(section, key);
	char message[sizeof(error->message)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	return regdev_fail(error, -EINVAL, "%s:%u: %s", section->path, line ? line : section->line,
			   message);
}
