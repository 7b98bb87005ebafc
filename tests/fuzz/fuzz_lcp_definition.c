// SPDX-License-Identifier: MIT
/* A definition that parses is within its limits, and its format loses no value. */
#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "ioc/lcp/definition.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check(const struct parameter_traits *traits, uint32_t bits)
{
	const struct regdev_pmem_region *region = &traits->region;
	double value = register_decode(traits->format, bits);
	struct parameter_traits merged = *traits;
	int result = traits_merge(&merged, traits, NULL);
	uint32_t again;

	assert(result == 0 && !memcmp(&merged, traits, sizeof(merged)));
	assert(traits->address <= PARAMETER_WRITABLE || is_register_address(traits->address));
	assert((uint64_t)region->offset + region->length <= UINT64_C(1) << 32);
	assert(!region->length || __builtin_popcount(region->block_size) == 1);
	if (register_encode(traits->format, value, &again))
		assert(again == bits);
	else
		assert(!isfinite(value));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *name = strndup((const char *)data, size), *fields = name;
	struct regdev_error error = { 0 };
	struct definition definition;
	uint32_t bits = 0;

	/* What follows a NUL is not part of the text, so the end is free to vary. */
	if (size >= sizeof(bits))
		memcpy(&bits, data + size - sizeof(bits), sizeof(bits));
	strsep(&fields, " ");
	if (definition_parse(name, fields ? fields : "", &definition, &error) == 0)
		check(&definition.traits, bits);
	else
		assert(error.code < 0 && error.message[0]);
	free(name);
	return 0;
}
