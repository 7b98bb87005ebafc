/* SPDX-License-Identifier: MIT */
/* The text of a link, without its "@". This needs nothing of EPICS. */
#ifndef AUTOPARAM_LINK_H
#define AUTOPARAM_LINK_H

#include <regdev/error.h>

#include <stdint.h>

#define AP_MAX_LINK 4096
#define AP_MAX_PORT 63
#define AP_MAX_FUNCTION 127
#define AP_BLANKS " \t\r\n"

enum ap_mask_kind {
	AP_MASK_NONE,
	AP_MASK_BITS, /* mask= */
	AP_MASK_COUNT, /* bits= */
	AP_MASK_BY_TYPE, /* asynMask: the DTYP decides */
};

struct ap_link {
	char port[AP_MAX_PORT + 1];
	char function[AP_MAX_FUNCTION + 1];
	/* These two point into the parsed text. */
	const char *text; /* from the function on */
	const char *arguments;
	double timeout;
	enum ap_mask_kind mask_kind;
	int64_t mask; /* from INT32_MIN to UINT32_MAX */
};

int ap_link_parse(const char *text, struct ap_link *link, struct regdev_error *error);

#endif
