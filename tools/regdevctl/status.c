// SPDX-License-Identifier: MIT
#include "status.h"

#include <errno.h>
#include <regdev/client.h>
#include <stdlib.h>

json_t *status_ask(const char *command, int timeout_ms, struct regdev_error *error)
{
	json_t *status;
	char *text;

	if (regdev_call(NULL, command, NULL, timeout_ms, &text, error))
		return NULL;
	status = json_loads(text, 0, NULL);
	free(text);
	if (!status)
		regdev_fail(error, -EPROTO, "regdevd's status is not JSON; restart it");
	return status;
}

const char *text_at(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text ? text : "";
}

int64_t integer_at(const json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

double number_at(const json_t *object, const char *key)
{
	return json_number_value(json_object_get(object, key));
}

bool flag_at(const json_t *object, const char *key)
{
	return json_is_true(json_object_get(object, key));
}

bool has_value(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);

	return value && !json_is_null(value);
}
