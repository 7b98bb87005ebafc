/* SPDX-License-Identifier: MIT */
/* The parser of regDev links: "device:offset:readback options". */
#ifndef IOC_VALUES_LINK_H
#define IOC_VALUES_LINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <regdev/error.h>

#define LINK_MAX_NESTING 32
#define LINK_MAX_PV_NAME 127

enum link_option {
	OPTION_TYPE, /* its value is an enum register_type */
	OPTION_LOW,
	OPTION_HIGH,
	OPTION_BIT,
	OPTION_MASK,
	OPTION_INVERT,
	OPTION_PACKING,
	OPTION_FEED,
	OPTION_UPDATE, /* negative: on trigger */
	OPTION_VECTOR,
	OPTION_COUNT
};

/* Each part comes with its place in the text, for messages. An absent part's place is NULL. */
struct parsed_link {
	const char *device;
	size_t device_length;
	/* The offset is @offset + @scale * the value of @pv, or just @offset if @pv is empty. */
	int64_t offset;
	int64_t scale;
	char pv[LINK_MAX_PV_NAME + 1];
	int64_t readback;
	const char *readback_place;
	int64_t options[OPTION_COUNT];
	const char *option_places[OPTION_COUNT];
	const char *error_place; /* after a failure */
};

/* @text lacks the "@". @pv_exists tells whether a record, or a record's field, is in this IOC. */
int link_parse(const char *text, bool (*pv_exists)(const char *name), struct parsed_link *link,
	       struct regdev_error *error);

/* The option's value, or NULL if the link does not give it. */
static inline const int64_t *link_option(const struct parsed_link *link, enum link_option option)
{
	return link->option_places[option] ? &link->options[option] : NULL;
}

#endif
