// SPDX-License-Identifier: GPL-2.0-only
#include "qemu/osdep.h"
#include "qapi/visitor.h"
#include "property.h"

static void get_property(Object *object, Visitor *visitor, const char *name, void *opaque,
			 Error **errp)
{
	const struct model_property *property = opaque;
	QDict *result = qdict_new();
	QObject *value = QOBJECT(result);

	property->get(object, result);
	visit_type_any(visitor, name, &value, errp);
	qobject_unref(value);
}

static void set_property(Object *object, Visitor *visitor, const char *name, void *opaque,
			 Error **errp)
{
	const struct model_property *property = opaque;
	QObject *value;
	QDict *arguments;

	if (!visit_type_any(visitor, name, &value, errp))
		return;
	arguments = qobject_to(QDict, value);
	if (arguments)
		property->set(object, arguments, errp);
	else
		error_setg(errp, "%s takes a JSON object of arguments", name);
	qobject_unref(value);
}

void model_add_properties(Object *object, const struct model_property *table)
{
	for (; table->name; table++)
		object_property_add(object, table->name, "any", table->get ? get_property : NULL,
				    table->set ? set_property : NULL, NULL, (void *)table);
}

bool model_argument(QDict *arguments, const char *name, int64_t min, int64_t max, int64_t *value,
		    Error **errp)
{
	QObject *given = qdict_get(arguments, name);
	QBool *flag = qobject_to(QBool, given);
	QNum *number = qobject_to(QNum, given);

	if (flag)
		*value = qbool_get_bool(flag);
	if ((flag || (number && qnum_get_try_int(number, value))) && *value >= min && *value <= max)
		return true;
	error_setg(errp, "'%s' must be an integer from %" PRId64 " to %" PRId64, name, min, max);
	return false;
}

void model_put_counts(QDict *result, const char *name, const uint64_t *counts, size_t length,
		      unsigned int stride)
{
	QDict *table = qdict_new();
	char key[24];

	for (size_t i = 0; i < length; i++) {
		if (!counts[i])
			continue;
		snprintf(key, sizeof(key), "%zu", i * stride);
		qdict_put_int(table, key, counts[i]);
	}
	qdict_put(result, name, table);
}
