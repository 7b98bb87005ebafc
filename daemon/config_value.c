// SPDX-License-Identifier: MIT
/* The types of configuration values. */
#include "daemon/config.h"

#include "daemon/config_text.h"
#include "lib/common/spelling.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
	const char *name;
	double ns;
} time_units[] = {
	{ "", 1e9 },   { "ns", 1 },  { "us", 1e3 },  { "\u00b5s", 1e3 }, { "\u03bcs", 1e3 },
	{ "ms", 1e6 }, { "s", 1e9 }, { "sec", 1e9 }, { "min", 60e9 },
};

static void store_integer(void *field, size_t size, int64_t value)
{
	if (size == sizeof(int8_t))
		*(int8_t *)field = (int8_t)value;
	else if (size == sizeof(int16_t))
		*(int16_t *)field = (int16_t)value;
	else if (size == sizeof(int32_t))
		*(int32_t *)field = (int32_t)value;
	else
		*(int64_t *)field = value;
}

static int parse_bool(const char *text, bool *field, struct regdev_error *error)
{
	static const char *const words[] = { "no", "yes", "false", "true", "off", "on", "0", "1" };

	for (size_t i = 0; i < sizeof(words) / sizeof(words[0]); i++) {
		if (!strcasecmp(text, words[i])) {
			*field = i % 2;
			return 0;
		}
	}
	return regdev_fail(error, -EINVAL, "write yes or no");
}

static int parse_integer(const struct config_key *key, const char *text, void *field,
			 struct regdev_error *error)
{
	bool hex = !strncasecmp(text, "0x", 2);
	long long value, min = llround(key->min), max = llround(key->max);
	char *end;

	errno = 0;
	value = strtoll(text, &end, hex ? 16 : 10);
	if (end == text || *end)
		return regdev_fail(error, -EINVAL, "write a whole number, decimal or 0x hex");
	if (!errno && value >= min && value <= max) {
		store_integer(field, key->size, value);
		return 0;
	}
	if (hex && min >= 0)
		return regdev_fail(error, -ERANGE, "out of range; use %#llx to %#llx", min, max);
	return regdev_fail(error, -ERANGE, "out of range; use %lld to %lld", min, max);
}

static int parse_number(const char *text, double *value, const char **unit,
			struct regdev_error *error)
{
	char *end;

	*value = strtod(text, &end);
	*unit = end + strspn(end, " ");
	if (end == text || !isfinite(*value))
		return regdev_fail(error, -EINVAL, "write a number");
	if (*end == ',')
		return regdev_fail(
			error, -EINVAL,
			"a comma is ambiguous; use a decimal point, and do not group digits");
	return 0;
}

static int parse_real(const struct config_key *key, const char *text, double *field,
		      struct regdev_error *error)
{
	const char *unit;
	int result = parse_number(text, field, &unit, error);

	if (result)
		return result;
	if (*unit)
		return regdev_fail(error, -EINVAL, "write the number alone");
	if (*field < key->min || *field > key->max)
		return regdev_fail(error, -ERANGE, "out of range; use %g to %g", key->min,
				   key->max);
	return 0;
}

static int parse_duration(const struct config_key *key, const char *text, int64_t *field,
			  struct regdev_error *error)
{
	const char *unit;
	double value;
	int result = parse_number(text, &value, &unit, error);

	if (result)
		return result;
	for (size_t i = 0; i < sizeof(time_units) / sizeof(time_units[0]); i++) {
		double ns = round(value * time_units[i].ns);

		if (strcasecmp(unit, time_units[i].name) != 0)
			continue;
		if (ns < round(key->min * 1e9) || ns > round(key->max * 1e9))
			return regdev_fail(error, -ERANGE, "out of range; use %g s to %g s%s",
					   key->min, key->max,
					   *unit ? "" : " (a bare number counts seconds)");
		*field = (int64_t)ns;
		return 0;
	}
	return regdev_fail(error, -EINVAL, "unknown unit; use ns, us, ms, s or min");
}

static int parse_choice(const struct config_key *key, const char *text, void *field,
			struct regdev_error *error)
{
	struct spelling guess = { .typed = text };
	char list[200] = "";

	for (int i = 0; key->choices[i]; i++) {
		size_t used = strlen(list);

		if (!*key->choices[i])
			continue;
		if (!strcasecmp(text, key->choices[i])) {
			store_integer(field, key->size, i);
			return 0;
		}
		spelling_consider(&guess, key->choices[i]);
		snprintf(list + used, sizeof(list) - used, "%s%s", used ? ", " : "",
			 key->choices[i]);
	}
	if (guess.best)
		return regdev_fail(error, -EINVAL, "did you mean %s? The choices are %s",
				   guess.best, list);
	return regdev_fail(error, -EINVAL, "use one of %s", list);
}

/* No such value holds ';' or '#', so a comment may follow it without a space. */
static int parse_word(const struct config_key *key, const char *text, void *field,
		      struct regdev_error *error)
{
	size_t length = strcspn(text, ";#");
	char copy[128];

	if (length >= sizeof(copy))
		return regdev_fail(error, -EINVAL, "too long for this key");
	snprintf(copy, sizeof(copy), "%.*s", (int)length, text);
	text = text_trim(copy);
	switch (key->type) {
	case CONFIG_BOOL:
		return parse_bool(text, field, error);
	case CONFIG_INTEGER:
		return parse_integer(key, text, field, error);
	case CONFIG_REAL:
		return parse_real(key, text, field, error);
	case CONFIG_DURATION:
		return parse_duration(key, text, field, error);
	default:
		return parse_choice(key, text, field, error);
	}
}

int config_parse_value(const struct config_key *key, const char *text, void *values,
		       struct regdev_error *error)
{
	char *field = (char *)values + key->offset;

	memset(field, 0, key->size);
	if (key->type == CONFIG_CUSTOM)
		return key->parse(text, field, error);
	if (key->type != CONFIG_TEXT)
		return parse_word(key, text, field, error);
	if (strlen(text) >= key->size)
		return regdev_fail(error, -EINVAL, "too long; the limit is %zu bytes",
				   key->size - 1);
	memcpy(field, text, strlen(text) + 1);
	return 0;
}

void config_defaults(const struct config_schema *schema, void *values)
{
	memset(values, 0, schema->size);
	for (const struct config_key *key = schema->keys; key->name; key++)
		if (key->fallback && config_parse_value(key, key->fallback, values, NULL))
			abort(); /* the table is wrong */
}
