/* SPDX-License-Identifier: MIT */
/* drvFGPDB's parameter definitions and register formats. This needs nothing of EPICS. */
#ifndef IOC_LCP_DEFINITION_H
#define IOC_LCP_DEFINITION_H

#include <stdbool.h>

#include <regdev/client.h>

#define PARAMETER_MAX_NAME 127

/* The addresses that are not registers. */
#define PARAMETER_NO_ADDRESS 0x0
#define PARAMETER_READ_ONLY 0x1
#define PARAMETER_WRITABLE 0x2

enum parameter_type {
	PARAMETER_NO_TYPE,
	PARAMETER_INT32,
	PARAMETER_DIGITAL,
	PARAMETER_FLOAT64,
	PARAMETER_OCTET,
	PARAMETER_ARRAY,
	PARAMETER_TYPES,
};

enum register_format {
	FORMAT_NONE,
	FORMAT_S32,
	FORMAT_U32,
	FORMAT_F32,
	FORMAT_U16_16,
	FORMATS,
};

extern const char *const parameter_type_names[PARAMETER_TYPES];
extern const char *const register_format_names[FORMATS];

/* What several definitions of one name add up to. Zero means not given. */
struct parameter_traits {
	uint32_t address;
	enum parameter_type type;
	enum register_format format;
	struct regdev_pmem_region region;
};

struct definition {
	char name[PARAMETER_MAX_NAME + 1];
	struct parameter_traits traits;
	/* Of an array: the parameters that show its progress. */
	char read_status[PARAMETER_MAX_NAME + 1];
	char write_status[PARAMETER_MAX_NAME + 1];
};

static inline bool is_register_address(uint32_t address)
{
	return address >= REGDEV_LCP_RO && address < REGDEV_LCP_WO + REGDEV_LCP_GROUP_SIZE;
}

/* @fields is what follows the name. */
int definition_parse(const char *name, const char *fields, struct definition *definition,
		     struct regdev_error *error);

/* Fills in what @known lacks. A contradiction fails, and changes nothing. */
int traits_merge(struct parameter_traits *known, const struct parameter_traits *given,
		 struct regdev_error *error);

/* Both fail if the format cannot hold the value. An integer format cuts toward 0. */
bool register_encode(enum register_format format, double value, uint32_t *bits);
bool register_encode_int32(enum register_format format, int32_t value, uint32_t *bits);
double register_decode(enum register_format format, uint32_t bits);
/* The inverse of register_encode_int32(). */
bool register_decode_int32(enum register_format format, uint32_t bits, int32_t *value);

#endif
