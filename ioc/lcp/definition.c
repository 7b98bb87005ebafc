// SPDX-License-Identifier: MIT
#include "definition.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t\r\n"
#define DIGITS "0123456789"
#define NAME_CHARACTERS DIGITS "_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define ARRAY_FIELDS 8
#define U16_16_ONE 65536.0

const char *const parameter_type_names[PARAMETER_TYPES] = {
	[PARAMETER_NO_TYPE] = "",
	[PARAMETER_INT32] = "Int32",
	[PARAMETER_DIGITAL] = "UInt32Digital",
	[PARAMETER_FLOAT64] = "Float64",
	[PARAMETER_OCTET] = "Octet",
	[PARAMETER_ARRAY] = "Int8Array",
};

const char *const register_format_names[FORMATS] = {
	[FORMAT_NONE] = "NotDefined", [FORMAT_S32] = "S32",	  [FORMAT_U32] = "U32",
	[FORMAT_F32] = "F32",	      [FORMAT_U16_16] = "U16_16",
};

/* It is not terminated, but a blank or the end of the text follows it. */
struct word {
	const char *text;
	size_t length;
};

/* Returns the number of words, also if that is more than @limit. */
static size_t split(const char *text, struct word *words, size_t limit)
{
	size_t count = 0;

	while (*(text += strspn(text, BLANKS))) {
		size_t length = strcspn(text, BLANKS);

		if (count < limit)
			words[count] = (struct word){ text, length };
		count++;
		text += length;
	}
	return count;
}

static int wrong(struct word word, const char *expected, struct regdev_error *error)
{
	return regdev_fail(error, -EINVAL, "\"%.*s\" is not %s",
			   word.length < 40 ? (int)word.length : 40, word.text, expected);
}

static bool is(struct word word, const char *text)
{
	return strlen(text) == word.length && memcmp(word.text, text, word.length) == 0;
}

static int choose(struct word word, const char *const *names, int count)
{
	while (count-- > 0 && !is(word, names[count]))
		;
	return count;
}

static int take_name(struct word word, char *name, struct regdev_error *error)
{
	if (!word.length || word.length > PARAMETER_MAX_NAME ||
	    strspn(word.text, NAME_CHARACTERS) != word.length)
		return wrong(word, "a name of up to 127 letters, digits and _", error);
	memcpy(name, word.text, word.length);
	return 0;
}

static bool take_digits(struct word word, const char *digits, int base, uint32_t *value)
{
	if (!word.length || strspn(word.text, digits) != word.length)
		return false;
	unsigned long long number = strtoull(word.text, NULL, base);

	*value = (uint32_t)number;
	return number <= UINT32_MAX;
}

static bool take_hex(struct word word, uint32_t *value)
{
	return strncmp(word.text, "0x", 2) == 0 &&
	       take_digits((struct word){ word.text + 2, word.length - 2 }, DIGITS "abcdefABCDEF",
			   16, value);
}

/* address type [format] */
static int parse_scalar(const struct word *words, size_t count, struct parameter_traits *traits,
			struct regdev_error *error)
{
	int type = choose(words[1], parameter_type_names, PARAMETER_TYPES);
	int format = count > 2 ? choose(words[2], register_format_names, FORMATS) : FORMAT_NONE;

	if (!take_hex(words[0], &traits->address) ||
	    (traits->address > PARAMETER_WRITABLE && !is_register_address(traits->address)))
		return wrong(words[0], "an address: 0x0 to 0x2, or 0x10000 to 0x3ffff", error);
	if (type < 0)
		return wrong(words[1], "a type: Int32, UInt32Digital or Float64", error);
	if (format < 0)
		return wrong(words[2], "a format: S32, U32, F32 or U16_16", error);
	traits->type = type;
	traits->format = format;
	return 0;
}

/* chip blockSize erase offset length */
static int parse_region(const struct word *words, struct regdev_pmem_region *region,
			struct regdev_error *error)
{
	if (words[0].length != 1 || !take_digits(words[0], DIGITS, 10, &region->chip) ||
	    !region->chip)
		return wrong(words[0], "a chip from 1 to 9", error);
	if (words[1].text[0] == '0' || !take_digits(words[1], DIGITS, 10, &region->block_size) ||
	    region->block_size < 16 || region->block_size > REGDEV_PMEM_MAX_BLOCK ||
	    (region->block_size & (region->block_size - 1)))
		return wrong(words[1], "a block size: a decimal power of two from 16 to 1048576",
			     error);
	if (!is(words[2], "Y") && !is(words[2], "N"))
		return wrong(words[2], "Y or N, for whether to erase", error);
	region->flags = is(words[2], "Y") ? REGDEV_PMEM_ERASE : 0;
	if (!take_hex(words[3], &region->offset))
		return wrong(words[3], "an offset such as 0x1000", error);
	if (!take_hex(words[4], &region->length) || !region->length ||
	    region->length > REGDEV_PMEM_MAX_LENGTH ||
	    region->length - 1 > UINT32_MAX - region->offset)
		return wrong(words[4], "a length from 0x1 to 0x4000000 that ends within 4 GiB",
			     error);
	return 0;
}

/* address chip blockSize erase offset length readStatus writeStatus */
static int parse_array(const struct word *words, struct definition *definition,
		       struct regdev_error *error)
{
	struct parameter_traits *traits = &definition->traits;

	traits->type = PARAMETER_ARRAY;
	if (!take_hex(words[0], &traits->address) ||
	    (traits->address != PARAMETER_READ_ONLY && traits->address != PARAMETER_WRITABLE))
		return wrong(words[0], "an array's address: 0x1 (read-only) or 0x2", error);
	if (parse_region(words + 1, &traits->region, error) != 0 ||
	    take_name(words[6], definition->read_status, error) != 0)
		return -EINVAL;
	return take_name(words[7], definition->write_status, error);
}

int definition_parse(const char *name, const char *fields, struct definition *definition,
		     struct regdev_error *error)
{
	struct word words[ARRAY_FIELDS];
	size_t count = split(fields, words, ARRAY_FIELDS);

	*definition = (struct definition){ 0 };
	if (take_name((struct word){ name, strlen(name) }, definition->name, error) != 0)
		return -EINVAL;
	if (count == 0)
		return 0;
	if (count == 2 || count == 3)
		return parse_scalar(words, count, &definition->traits, error);
	if (count == ARRAY_FIELDS)
		return parse_array(words, definition, error);
	return regdev_fail(
		error, -EINVAL,
		"expected NAME, NAME ADDRESS TYPE [FORMAT], or NAME ADDRESS CHIP BLOCK_SIZE ERASE OFFSET LENGTH READ_STATUS WRITE_STATUS");
}

static bool contradict(uint32_t known, uint32_t given)
{
	return known && given && known != given;
}

int traits_merge(struct parameter_traits *known, const struct parameter_traits *given,
		 struct regdev_error *error)
{
	if (contradict(known->address, given->address))
		return regdev_fail(error, -EINVAL, "its address is already %#x", known->address);
	if (contradict(known->type, given->type))
		return regdev_fail(error, -EINVAL, "its type is already %s",
				   parameter_type_names[known->type]);
	if (contradict(known->format, given->format))
		return regdev_fail(error, -EINVAL, "its format is already %s",
				   register_format_names[known->format]);
	if (given->address)
		known->address = given->address;
	if (given->type)
		known->type = given->type;
	if (given->format)
		known->format = given->format;
	if (!known->region.length)
		known->region = given->region;
	return 0;
}

/* A NaN fails both comparisons. */
static bool cut(double value, int64_t low, int64_t high, uint32_t *bits)
{
	if (!(value > (double)(low - 1) && value < (double)(high + 1)))
		return false;
	*bits = (uint32_t)(int64_t)value;
	return true;
}

static bool encode_single(double value, uint32_t *bits)
{
	/* From here on, rounding would give infinity. */
	if (!(fabs(value) < 0x1.ffffffp127))
		return false;
	float single = (float)value;

	memcpy(bits, &single, sizeof(*bits));
	return true;
}

bool register_encode(enum register_format format, double value, uint32_t *bits)
{
	switch (format) {
	case FORMAT_S32:
		return cut(value, INT32_MIN, INT32_MAX, bits);
	case FORMAT_U32:
		return cut(value, 0, UINT32_MAX, bits);
	case FORMAT_F32:
		return encode_single(value, bits);
	case FORMAT_U16_16:
		return cut(value * U16_16_ONE, 0, UINT32_MAX, bits);
	default:
		return false;
	}
}

double register_decode(enum register_format format, uint32_t bits)
{
	float single;

	switch (format) {
	case FORMAT_S32:
		return (int32_t)bits;
	case FORMAT_U32:
		return bits;
	case FORMAT_F32:
		memcpy(&single, &bits, sizeof(single));
		return single;
	case FORMAT_U16_16:
		return bits / U16_16_ONE;
	default:
		return NAN;
	}
}

static bool is_fractional(enum register_format format)
{
	return format == FORMAT_F32 || format == FORMAT_U16_16;
}

bool register_encode_int32(enum register_format format, int32_t value, uint32_t *bits)
{
	*bits = (uint32_t)value;
	return !is_fractional(format) || register_encode(format, value, bits);
}

bool register_decode_int32(enum register_format format, uint32_t bits, int32_t *value)
{
	if (is_fractional(format) &&
	    !cut(register_decode(format, bits), INT32_MIN, INT32_MAX, &bits))
		return false;
	*value = (int32_t)bits;
	return true;
}
