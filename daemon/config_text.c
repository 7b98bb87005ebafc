// SPDX-License-Identifier: MIT
#include "daemon/config_text.h"

#include "daemon/log.h"
#include "daemon/text.h"

#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct encoding {
	size_t unit; /* bytes */
	bool big_endian;
};

/* What word processors, web pages and other systems put in place of plain characters. */
static const struct {
	const char *from, *to;
} replacements[] = {
	{ "\r\r\n", "\n" }, { "\r\n", "\n" },	{ "\r", "\n" },	   { "\t", " " },
	{ "\f", " " },	    { "\x1a", "" },	{ "\ufeff", "" },  { "\u200b", "" },
	{ "\u00a0", " " },  { "\u202f", " " },	{ "\u3000", " " }, { "\u201c", "\"" },
	{ "\u201d", "\"" }, { "\u201e", "\"" }, { "\u2018", "'" }, { "\u2019", "'" },
};

/* The first character is a byte-order mark or ASCII, so its zero bytes tell the encoding. */
static struct encoding detect_encoding(const uint8_t *bytes, size_t size)
{
	if (size >= 4 && !bytes[0] && !bytes[1])
		return (struct encoding){ 4, true };
	if (size >= 4 && !bytes[2] && !bytes[3])
		return (struct encoding){ 4, false };
	if (size >= 2 && (!bytes[0] || !memcmp(bytes, "\xfe\xff", 2)))
		return (struct encoding){ 2, true };
	if (size >= 2 && (!bytes[1] || !memcmp(bytes, "\xff\xfe", 2)))
		return (struct encoding){ 2, false };
	return (struct encoding){ 1, false };
}

static uint32_t read_unit(const uint8_t *bytes, struct encoding encoding)
{
	uint32_t unit = 0;

	for (size_t i = 0; i < encoding.unit; i++)
		unit = unit << 8 | bytes[encoding.big_endian ? i : encoding.unit - 1 - i];
	return unit;
}

static char *put_utf8(char *out, uint32_t code)
{
	static const uint8_t lead[] = { 0, 0xc0, 0xe0, 0xf0 };
	int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

	*out++ = (char)(lead[more] | code >> 6 * more);
	while (more--)
		*out++ = (char)(0x80 | (code >> 6 * more & 0x3f));
	return out;
}

/* Not by iconv(), whose UTF-16 is a loadable module that small root file systems leave out. */
static char *widen_to_utf8(const uint8_t *bytes, size_t size, struct encoding encoding, char *out)
{
	for (size_t i = 0; i + encoding.unit <= size; i += encoding.unit) {
		uint32_t code = read_unit(bytes + i, encoding);

		if (encoding.unit == 2 && code >> 10 == 0xd800 >> 10 && i + 4 <= size) {
			uint32_t low = read_unit(bytes + i + 2, encoding);

			if (low >> 10 == 0xdc00 >> 10) {
				code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
				i += 2;
			}
		}
		out = put_utf8(out, code);
	}
	return out;
}

static void replace_lookalikes(char *text)
{
	const size_t count = sizeof(replacements) / sizeof(replacements[0]);
	char *out = text;

	while (*text) {
		size_t i = *text >= ' ' && *text <= '~' ? count : 0;

		while (i < count &&
		       strncmp(text, replacements[i].from, strlen(replacements[i].from)) != 0)
			i++;
		if (i == count) {
			*out++ = *text++;
			continue;
		}
		text += strlen(replacements[i].from);
		out = mempcpy(out, replacements[i].to, strlen(replacements[i].to));
	}
	*out = '\0';
}

int text_decode(const void *bytes, size_t size, char **text, struct regdev_error *error)
{
	struct encoding encoding = detect_encoding(bytes, size);
	char *start = must(malloc(2 * size + 1));
	char *end = encoding.unit == 1 ? mempcpy(start, bytes, size) :
					 widen_to_utf8(bytes, size, encoding, start);

	*end = '\0';
	if (size % encoding.unit || start + strlen(start) != end) {
		free(start);
		return regdev_fail(
			error, -EINVAL,
			"holds zero bytes or ends within a character; save it as UTF-8 text");
	}
	replace_lookalikes(start);
	*text = start;
	return 0;
}

char *text_trim(char *text)
{
	char *end = text + strlen(text);

	while (end > text && end[-1] == ' ')
		*--end = '\0';
	return text + strspn(text, " ");
}

static bool is_quote(char c)
{
	return c == '"' || c == '\'';
}

char *text_unquote(char *value)
{
	size_t length = strlen(value);

	if (!is_quote(value[0]) || strchr(value + 1, value[0]) != value + length - 1)
		return value;
	value[length - 1] = '\0';
	return value + 1;
}

int text_clean_line(char **line, struct regdev_error *error)
{
	char *start = *line;
	char last = '\0'; /* the last character that is not a space */
	bool may_comment = true; /* so that a value may hold '#', as in a path or a key */

	for (char *c = start; *c; c++) {
		bool quoted = is_quote(*c) && last && strchr("=:[ ", c[-1]);

		if (may_comment && (*c == ';' || *c == '#')) {
			*c = '\0';
			break;
		}
		if (quoted) {
			c = strchr(c + 1, *c);
			if (!c)
				return regdev_fail(error, -EINVAL, "a quote is not closed");
		}
		may_comment = quoted || *c == ' ' || *c == ']';
		if (*c != ' ')
			last = *c;
	}
	*line = text_trim(start);
	if (!text_is_printable(*line))
		return regdev_fail(
			error, -EINVAL,
			"a character outside a comment is a control character or not UTF-8; "
			"type it again, or save the file as UTF-8");
	return 0;
}
