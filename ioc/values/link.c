// SPDX-License-Identifier: MIT
#include "ioc/values/link.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "ioc/values/format.h"

#define BLANKS " \t"

static const struct {
	const char *names; /* its letter comes first */
	int64_t min, max;
} options[OPTION_COUNT] = {
	[OPTION_TYPE] = { "t type", 0, TYPE_COUNT },
	[OPTION_LOW] = { "l lo low len length", INT64_MIN, INT64_MAX },
	[OPTION_HIGH] = { "h hi high", INT64_MIN, INT64_MAX },
	[OPTION_BIT] = { "b bit", 0, 63 },
	[OPTION_MASK] = { "m mask", INT64_MIN, INT64_MAX },
	[OPTION_INVERT] = { "i inv invert", INT64_MIN, INT64_MAX },
	[OPTION_PACKING] = { "p packing fifopacking", 0, 65535 },
	[OPTION_FEED] = { "f feed arrayfeed interlace", INT32_MIN, INT32_MAX },
	[OPTION_UPDATE] = { "u update", INT64_MIN, INT32_MAX },
	[OPTION_VECTOR] = { "v vec vector ivec irqvec irq intvec interrupt", INT32_MIN, INT32_MAX },
};

/* constant + scale * the offset record's value. Unsigned, because the arithmetic wraps. */
struct linear {
	uint64_t constant;
	uint64_t scale;
};

struct parser {
	const char *next;
	bool name_allowed; /* only as the first operand of the offset */
	bool (*pv_exists)(const char *name);
	struct parsed_link *link;
	struct regdev_error *error;
};

#define fail_at(parser, place, ...) \
	((parser)->link->error_place = (place), regdev_fail((parser)->error, -EINVAL, __VA_ARGS__))

static char peek(struct parser *parser)
{
	while (*parser->next == ' ' || *parser->next == '\t')
		parser->next++;
	return *parser->next;
}

static bool next_is(struct parser *parser, const char *characters)
{
	char next = peek(parser);

	for (; *characters; characters++)
		if (next == *characters)
			return true;
	return false;
}

static bool take(struct parser *parser, const char *characters)
{
	bool found = next_is(parser, characters);

	parser->next += found;
	return found;
}

static char lower(char letter)
{
	return (char)(letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter);
}

/* The length of the longest of the lower-case @names that @text starts with, in any case. */
static size_t match_names(const char *text, const char *names)
{
	size_t best = 0;

	for (const char *name = names; (name = strchr(name, lower(*text))) && *name; name++) {
		size_t same = 0;

		if (name > names && name[-1] != ' ')
			continue;
		while (name[same] > ' ' && name[same] == lower(text[same]))
			same++;
		if (name[same] <= ' ' && same > best)
			best = same;
	}
	return best;
}

static const char *option_names(int index)
{
	return options[index].names;
}

static const char *type_names(int index)
{
	return register_types[index].names;
}

/* Takes the longest name in a table of @count rows. Returns its row, or -1. */
static int take_name(struct parser *parser, const char *(*names)(int index), int count)
{
	size_t best = 0;
	int found = -1;

	peek(parser);
	for (int index = 0; index < count; index++) {
		size_t length = match_names(parser->next, names(index));

		if (length > best) {
			best = length;
			found = index;
		}
	}
	parser->next += best;
	return found;
}

/* Most links give just the letter, which is much quicker to find. */
static int take_option(struct parser *parser)
{
	for (int option = 0; parser->next[1] == '=' && option < OPTION_COUNT; option++) {
		if (options[option].names[0] == lower(parser->next[0])) {
			parser->next++;
			return option;
		}
	}
	return take_name(parser, option_names, OPTION_COUNT);
}

static bool try_pv(struct parser *parser, const char *name, size_t length)
{
	if (!length || length > LINK_MAX_PV_NAME)
		return false;
	memcpy(parser->link->pv, name, length);
	parser->link->pv[length] = '\0';
	parser->next = name + length;
	return parser->pv_exists(parser->link->pv);
}

static int parse_pv(struct parser *parser)
{
	bool quoted = take(parser, "'");
	const char *name = parser->next;

	if (quoted && !strchr(name, '\''))
		return fail_at(parser, name, "expected a record name and a closing quote");
	if (quoted ? try_pv(parser, name, strcspn(name, "'")) && take(parser, "'") :
		     try_pv(parser, name, strcspn(name, BLANKS)) ||
			     try_pv(parser, name, strcspn(name, BLANKS ":+-*()")))
		return 0;
	return fail_at(parser, name, "expected an offset, or the name of a record in this IOC");
}

static int parse_number(struct parser *parser, uint64_t *number)
{
	char *end;

	*number = 0;
	if (!isdigit((unsigned char)peek(parser)))
		return 0;
	errno = 0;
	*number = strtoull(parser->next, &end, 0);
	if (errno)
		return fail_at(parser, parser->next, "expected a number that fits 64 bits");
	parser->next = end;
	return 0;
}

static int parse_sum(struct parser *parser, int depth, struct linear *sum);

/* NOLINTNEXTLINE(misc-no-recursion): bounded by LINK_MAX_NESTING */
static int parse_factor(struct parser *parser, int depth, struct linear *factor)
{
	bool negative = peek(parser) == '-';
	int status;

	*factor = (struct linear){ 0 };
	if (take(parser, "+-"))
		parser->name_allowed = false;
	if (take(parser, "(")) {
		if (depth == LINK_MAX_NESTING)
			return fail_at(parser, parser->next - 1,
				       "expected at most %d levels of parentheses", depth);
		status = parse_sum(parser, depth + 1, factor);
		take(parser, ")");
	} else if (parser->name_allowed && peek(parser) && !next_is(parser, "0123456789:/!*)")) {
		factor->scale = 1;
		status = parse_pv(parser);
	} else {
		status = parse_number(parser, &factor->constant);
	}
	parser->name_allowed = false;
	if (negative)
		factor->constant = -factor->constant;
	return status;
}

/* NOLINTNEXTLINE(misc-no-recursion) */
static int parse_product(struct parser *parser, int depth, struct linear *product)
{
	int status = parse_factor(parser, depth, product);

	while (!status && take(parser, "*")) {
		struct linear factor;

		status = parse_factor(parser, depth, &factor);
		product->constant *= factor.constant;
		product->scale *= factor.constant;
	}
	return status;
}

/* NOLINTNEXTLINE(misc-no-recursion) */
static int parse_sum(struct parser *parser, int depth, struct linear *sum)
{
	int status = parse_product(parser, depth, sum);

	while (!status && next_is(parser, "+-")) {
		bool subtract = *parser->next++ == '-';
		struct linear term;

		status = parse_product(parser, depth, &term);
		sum->constant += subtract ? -term.constant : term.constant;
	}
	return status;
}

static int parse_constant(struct parser *parser, int64_t *value)
{
	struct linear sum;
	int status = parse_sum(parser, 0, &sum);

	*value = (int64_t)sum.constant;
	return status;
}

static int parse_readback(struct parser *parser)
{
	struct parsed_link *link = parser->link;
	int status;

	link->readback_place = parser->next - 1;
	link->readback = link->offset;
	if (!next_is(parser, "0123456789+-(")) {
		if (!link->pv[0])
			return 0;
		return fail_at(parser, parser->next,
			       "expected a readback offset, since the offset is not constant");
	}
	status = parse_constant(parser, &link->readback);
	if (!status && link->readback < 0)
		return fail_at(parser, link->readback_place + 1,
			       "expected a readback offset of 0 or more, not %" PRId64,
			       link->readback);
	return status;
}

static int parse_offsets(struct parser *parser)
{
	struct parsed_link *link = parser->link;
	const char *place = parser->next;
	struct linear offset;
	int status;

	parser->name_allowed = true;
	status = parse_sum(parser, 0, &offset);
	if (status)
		return status;
	link->offset = (int64_t)offset.constant;
	link->scale = (int64_t)offset.scale;
	if (!link->pv[0] && link->offset < 0)
		return fail_at(parser, place, "expected an offset of 0 or more, not %" PRId64,
			       link->offset);
	return take(parser, ":/!") ? parse_readback(parser) : 0;
}

static int parse_value(struct parser *parser, enum link_option option, int64_t *value)
{
	if (option == OPTION_TYPE) {
		*value = take_name(parser, type_names, TYPE_COUNT);
		if (*value >= 0)
			return 0;
		return fail_at(
			parser, parser->next,
			"expected a type: intN, uintN or bcdN (N = 8, 16, 32, 64), float, double or string");
	}
	if (option == OPTION_UPDATE && take(parser, "Tt")) {
		*value = -1;
		return 0;
	}
	return parse_constant(parser, value);
}

static int parse_option(struct parser *parser)
{
	const char *place = parser->next;
	int option = take_option(parser);
	int64_t value;
	int status;

	if (option < 0)
		return fail_at(parser, place,
			       "expected an option (T, L, H, B, M, I, P, F, U or V) or the end");
	take(parser, "=");
	status = parse_value(parser, option, &value);
	if (status)
		return status;
	if (value < options[option].min || value > options[option].max)
		return fail_at(parser, place,
			       "expected a value from %" PRId64 " to %" PRId64 ", not %" PRId64,
			       options[option].min, options[option].max, value);
	parser->link->options[option] = value;
	parser->link->option_places[option] = place;
	return 0;
}

int link_parse(const char *text, bool (*pv_exists)(const char *name), struct parsed_link *link,
	       struct regdev_error *error)
{
	struct parser parser = { .pv_exists = pv_exists, .link = link, .error = error };
	int status = 0;

	*link = (struct parsed_link){ .options[OPTION_VECTOR] = -1 };
	while (*text && !isalnum((unsigned char)*text))
		text++;
	if (!*text)
		return fail_at(&parser, text, "expected the name of a device");
	link->device = text;
	link->device_length = strcspn(text, BLANKS ":/");
	parser.next = text + link->device_length;
	if (take(&parser, ":/"))
		status = parse_offsets(&parser);
	while (!status && peek(&parser))
		if (!take(&parser, "'"))
			status = parse_option(&parser);
	return status;
}
