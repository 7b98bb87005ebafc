// SPDX-License-Identifier: MIT
#include "link.h"

#include <errno.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_TIMEOUT 1.0
#define SEPARATORS AP_BLANKS ","

struct cursor {
	const char *at;
	struct regdev_error *error;
};

static int expected(const struct cursor *cursor, const char *what)
{
	if (!*cursor->at)
		return regdev_fail(cursor->error, -EINVAL, "expected %s at the end", what);
	return regdev_fail(cursor->error, -EINVAL, "expected %s at \"%.20s\"", what, cursor->at);
}

static void skip(struct cursor *cursor, const char *characters)
{
	cursor->at += strspn(cursor->at, characters);
}

/* Takes @word and then @sign, with any blanks before each, or nothing. */
static bool take_keyword(struct cursor *cursor, const char *word, char sign)
{
	struct cursor ahead = *cursor;

	skip(&ahead, AP_BLANKS);
	if (strncmp(ahead.at, word, strlen(word)) != 0)
		return false;
	ahead.at += strlen(word);
	skip(&ahead, AP_BLANKS);
	if (*ahead.at != sign)
		return false;
	cursor->at = ahead.at + 1;
	return true;
}

static int take_name(struct cursor *cursor, const char *ends, char *name, size_t limit,
		     const char *what)
{
	skip(cursor, AP_BLANKS);
	size_t length = strcspn(cursor->at, ends);

	if (length == 0)
		return expected(cursor, what);
	if (length > limit)
		return regdev_fail(cursor->error, -ENAMETOOLONG,
				   "%s may have %zu characters, not %zu", what, limit, length);
	memcpy(name, cursor->at, length);
	name[length] = '\0';
	cursor->at += length;
	return 0;
}

static int end_number(struct cursor *cursor, const char *end, bool in_range, const char *what)
{
	if (end == cursor->at || !in_range || !strchr(SEPARATORS ")", *end))
		return expected(cursor, what);
	cursor->at = end;
	skip(cursor, SEPARATORS);
	return 0;
}

static int take_integer(struct cursor *cursor, int64_t *value, const char *what)
{
	char *end;

	*value = strtoll(cursor->at, &end, 0);
	return end_number(cursor, end, *value >= INT32_MIN && *value <= UINT32_MAX, what);
}

static int take_timeout(struct cursor *cursor, double *timeout)
{
	char *end;

	*timeout = strtod(cursor->at, &end);
	return end_number(cursor, end, isfinite(*timeout), "a timeout in seconds");
}

/* PORT[,addr[,timeout]]) or PORT,addr,mask[,timeout]) */
static int take_asyn_port(struct cursor *cursor, struct ap_link *link, bool masked)
{
	int64_t unused_address;
	int result = take_name(cursor, SEPARATORS ")", link->port, AP_MAX_PORT, "a port name");

	skip(cursor, SEPARATORS);
	if (!result && (masked || *cursor->at != ')'))
		result = take_integer(cursor, &unused_address, "an address such as 0");
	if (!result && masked) {
		link->mask_kind = AP_MASK_BY_TYPE;
		result = take_integer(cursor, &link->mask, "a mask of 32 bits");
	}
	if (!result && *cursor->at != ')')
		result = take_timeout(cursor, &link->timeout);
	if (!result && !take_keyword(cursor, "", ')'))
		result = expected(cursor, "\")\"");
	return result;
}

static int take_option(struct cursor *cursor, struct ap_link *link)
{
	if (take_keyword(cursor, "timeout", '='))
		return take_timeout(cursor, &link->timeout);
	if (link->mask_kind != AP_MASK_NONE)
		return expected(cursor, "timeout= or \")\"");
	if (take_keyword(cursor, "mask", '='))
		link->mask_kind = AP_MASK_BITS;
	else if (take_keyword(cursor, "bits", '='))
		link->mask_kind = AP_MASK_COUNT;
	else
		return expected(cursor, "mask=, bits=, timeout= or \")\"");
	return take_integer(cursor, &link->mask, "an integer of 32 bits");
}

/* PORT or PORT(option=value, ...) */
static int take_port(struct cursor *cursor, struct ap_link *link)
{
	int result = take_name(cursor, SEPARATORS "()", link->port, AP_MAX_PORT, "a port name");

	if (result || !take_keyword(cursor, "", '('))
		return result;
	while (!result && !take_keyword(cursor, "", ')'))
		result = take_option(cursor, link);
	return result;
}

int ap_link_parse(const char *text, struct ap_link *link, struct regdev_error *error)
{
	struct cursor cursor = { text, error };
	int result;

	*link = (struct ap_link){ .timeout = DEFAULT_TIMEOUT };
	if (strnlen(text, AP_MAX_LINK + 1) > AP_MAX_LINK)
		return regdev_fail(error, -E2BIG, "a link may have %d characters", AP_MAX_LINK);
	if (take_keyword(&cursor, "asyn", '('))
		result = take_asyn_port(&cursor, link, false);
	else if (take_keyword(&cursor, "asynMask", '('))
		result = take_asyn_port(&cursor, link, true);
	else
		result = take_port(&cursor, link);
	if (result)
		return result;

	skip(&cursor, AP_BLANKS);
	link->text = cursor.at;
	result = take_name(&cursor, AP_BLANKS, link->function, AP_MAX_FUNCTION, "a function name");
	skip(&cursor, AP_BLANKS);
	link->arguments = cursor.at;
	return result;
}
