// SPDX-License-Identifier: MIT
/* A variable's cache, and what of it goes to which subscriber. */
#include "core.h"

#include <errno.h>
#include <string.h>

#include <errlog.h>

static const struct autoparam_quality good;

void ap_cache_store(struct ap_variable *variable, const struct ap_value *value, uint32_t mask,
		    const struct autoparam_quality *quality)
{
	struct ap_value *cached = &variable->cache.value;

	if (value && variable->public.type == AUTOPARAM_BITS) {
		cached->integer = (cached->integer & ~mask) | (value->integer & mask);
		cached->defined = true;
	} else if (value) {
		ap_value_assign(cached, value);
	}
	variable->cache.quality = quality ? *quality : good;
	variable->sets++;
	if (!variable->dirty)
		TAILQ_INSERT_TAIL(&variable->public.driver->dirty, variable, next_dirty);
	variable->dirty = true;
}

static bool same_quality(const struct autoparam_quality *a, const struct autoparam_quality *b)
{
	return a->status == b->status && a->alarm == b->alarm && a->severity == b->severity &&
	       strncmp(a->message, b->message, sizeof(a->message)) == 0;
}

void ap_cache_publish(struct ap_variable *variable)
{
	struct ap_sample *published = &variable->published;
	struct ap_sample sample = variable->cache;
	bool new_quality = !same_quality(&sample.quality, &published->quality);
	struct ap_binding *binding;

	if (variable->dirty)
		TAILQ_REMOVE(&variable->public.driver->dirty, variable, next_dirty);
	variable->dirty = false;
	if (!sample.quality.time.secPastEpoch)
		epicsTimeGetCurrent(&sample.quality.time);
	SLIST_FOREACH(binding, &variable->bindings, next)
		if (binding->subscriptions &&
		    (new_quality || !ap_value_equal(binding->type, &sample.value, &published->value,
						    binding->mask)))
			ap_inbox_put(binding, &sample);
	ap_sample_assign(published, &sample);
	/* An array passes through the cache without staying there. */
	if (ap_is_array(variable->public.type)) {
		ap_value_clear(&variable->cache.value);
		ap_value_clear(&published->value);
	}
}

void ap_cache_repeat(struct ap_variable *variable, struct ap_binding *binding)
{
	const struct ap_sample *published = &variable->published;

	if (published->value.defined || published->quality.status != AUTOPARAM_SUCCESS)
		ap_inbox_put(binding, published);
}

void autoparam_flush(struct autoparam_driver *driver)
{
	autoparam_lock(driver);
	while (!TAILQ_EMPTY(&driver->dirty))
		ap_cache_publish(TAILQ_FIRST(&driver->dirty));
	autoparam_unlock(driver);
}

void autoparam_review(struct autoparam_variable *variable)
{
	struct ap_binding *binding;

	autoparam_lock(variable->driver);
	SLIST_FOREACH(binding, &ap_variable_of(variable)->bindings, next)
		if (binding->is_output)
			ap_inbox_review(binding);
	autoparam_unlock(variable->driver);
}

static int fail(const struct autoparam_variable *variable, int code, const char *cause)
{
	errlogPrintf("autoparam: %s: \"%s\" (%s): %s\n", variable->driver->name, variable->text,
		     ap_types[variable->type].dtyp, cause);
	return code;
}

static int wrong_type(const struct autoparam_variable *variable)
{
	return fail(variable, -EINVAL, "the driver uses it as another type");
}

static int set(struct autoparam_variable *variable, enum autoparam_type type,
	       const struct ap_value *value, uint32_t mask, const struct autoparam_quality *quality)
{
	if (variable->type != type)
		return wrong_type(variable);
	autoparam_lock(variable->driver);
	ap_cache_store(ap_variable_of(variable), value, mask, quality);
	if (value && ap_is_array(type))
		ap_cache_publish(ap_variable_of(variable));
	autoparam_unlock(variable->driver);
	return 0;
}

static int set_integer(struct autoparam_variable *variable, enum autoparam_type type,
		       int64_t integer, uint32_t mask, const struct autoparam_quality *quality)
{
	return set(variable, type, &(struct ap_value){ .defined = true, .integer = integer }, mask,
		   quality);
}

static int set_sequence(struct autoparam_variable *variable, enum autoparam_type type,
			const void *elements, size_t count, const struct autoparam_quality *quality)
{
	struct ap_value value = { 0 };

	if (!ap_value_fill(&value, type, elements, count))
		return fail(variable, -ENOMEM, "no memory for the new value");
	int result = set(variable, type, &value, UINT32_MAX, quality);

	ap_value_clear(&value);
	return result;
}

int autoparam_set_int32(struct autoparam_variable *variable, int32_t value,
			const struct autoparam_quality *quality)
{
	return set_integer(variable, AUTOPARAM_INT32, value, UINT32_MAX, quality);
}

int autoparam_set_int64(struct autoparam_variable *variable, int64_t value,
			const struct autoparam_quality *quality)
{
	return set_integer(variable, AUTOPARAM_INT64, value, UINT32_MAX, quality);
}

int autoparam_set_bits(struct autoparam_variable *variable, uint32_t value, uint32_t mask,
		       const struct autoparam_quality *quality)
{
	return set_integer(variable, AUTOPARAM_BITS, value, mask, quality);
}

int autoparam_set_float64(struct autoparam_variable *variable, double value,
			  const struct autoparam_quality *quality)
{
	return set(variable, AUTOPARAM_FLOAT64,
		   &(struct ap_value){ .defined = true, .real = value }, UINT32_MAX, quality);
}

int autoparam_set_string(struct autoparam_variable *variable, const char *text,
			 const struct autoparam_quality *quality)
{
	return set_sequence(variable, AUTOPARAM_STRING, text, strlen(text), quality);
}

void autoparam_set_quality(struct autoparam_variable *variable,
			   const struct autoparam_quality *quality)
{
	set(variable, variable->type, NULL, 0, quality);
}

int autoparam_push_array(struct autoparam_variable *variable, enum autoparam_type type,
			 const void *elements, size_t count,
			 const struct autoparam_quality *quality)
{
	if (type != variable->type || !ap_is_array(type))
		return wrong_type(variable);
	return set_sequence(variable, type, elements, count, quality);
}

/* The caller clears a value that can have a buffer. */
static int get(struct autoparam_variable *variable, enum autoparam_type type,
	       struct ap_value *value, struct autoparam_quality *quality)
{
	const struct ap_sample *cache = &ap_variable_of(variable)->cache;

	*value = (struct ap_value){ 0 };
	if (variable->type != type)
		return wrong_type(variable);
	autoparam_lock(variable->driver);
	ap_value_assign(value, &cache->value);
	if (quality)
		*quality = cache->quality;
	autoparam_unlock(variable->driver);
	return value->defined ? 0 : -ENODATA;
}

int autoparam_get_int32(struct autoparam_variable *variable, int32_t *value,
			struct autoparam_quality *quality)
{
	struct ap_value cached;
	int result = get(variable, AUTOPARAM_INT32, &cached, quality);

	*value = (int32_t)cached.integer;
	return result;
}

int autoparam_get_int64(struct autoparam_variable *variable, int64_t *value,
			struct autoparam_quality *quality)
{
	struct ap_value cached;
	int result = get(variable, AUTOPARAM_INT64, &cached, quality);

	*value = cached.integer;
	return result;
}

int autoparam_get_float64(struct autoparam_variable *variable, double *value,
			  struct autoparam_quality *quality)
{
	struct ap_value cached;
	int result = get(variable, AUTOPARAM_FLOAT64, &cached, quality);

	*value = cached.real;
	return result;
}

int autoparam_get_bits(struct autoparam_variable *variable, uint32_t *value, uint32_t mask,
		       struct autoparam_quality *quality)
{
	struct ap_value cached;
	int result = get(variable, AUTOPARAM_BITS, &cached, quality);

	*value = (uint32_t)cached.integer & mask;
	return result;
}

int autoparam_get_string(struct autoparam_variable *variable, char *text, size_t size,
			 struct autoparam_quality *quality)
{
	struct ap_value cached;
	int result = get(variable, AUTOPARAM_STRING, &cached, quality);

	if (result == 0 && cached.buffer->count >= size)
		result = fail(variable, -EOVERFLOW, "the driver's buffer is too short for it");
	if (result == 0)
		memcpy(text, cached.buffer->data, cached.buffer->count + 1);
	else if (size)
		text[0] = '\0';
	ap_value_clear(&cached);
	return result;
}
