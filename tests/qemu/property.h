/* SPDX-License-Identifier: GPL-2.0-only */
/* QOM properties with any JSON value, so that qom-get and qom-set can drive the models. */
#ifndef MODEL_PROPERTY_H
#define MODEL_PROPERTY_H

#include "qapi/error.h"
#include "qapi/qmp/qbool.h"
#include "qapi/qmp/qdict.h"
#include "qapi/qmp/qlist.h"
#include "qapi/qmp/qnum.h"
#include "qom/object.h"

/* A property reads as a JSON object, or is set to one as a command with named arguments. */
struct model_property {
	const char *name;
	void (*get)(Object *object, QDict *result);
	void (*set)(Object *object, QDict *arguments, Error **errp);
};

/* The table ends with an empty entry. */
void model_add_properties(Object *object, const struct model_property *table);

/* Fetches an integer argument within min..max. Booleans count as 0 and 1. */
bool model_argument(QDict *arguments, const char *name, int64_t min, int64_t max, int64_t *value,
		    Error **errp);

/* Adds the counts that are not zero as an object, keyed by index * stride in decimal. */
void model_put_counts(QDict *result, const char *name, const uint64_t *counts, size_t length,
		      unsigned int stride);

#endif
