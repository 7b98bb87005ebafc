// SPDX-License-Identifier: MIT
/* The typed face of handlers: each type has a way to register them and a way to call them. */
#include "core.h"

#define REGISTER(name, type)                                                                       \
	ap_function_register(driver, function,                                                     \
			     &(struct ap_handlers){ type, (ap_handler *)read, (ap_handler *)write, \
						    registrar, call_##name })

#define DEFINE_NUMBER(name, type, c_type, member)                                                \
	typedef enum autoparam_status read_##name(struct autoparam_request *,                    \
						  __typeof__(c_type) *);                         \
	typedef enum autoparam_status write_##name(struct autoparam_request *, c_type);          \
                                                                                                 \
	static enum autoparam_status call_##name(const struct ap_handlers *handlers,             \
						 struct ap_request *request)                     \
	{                                                                                        \
		if (request->is_write)                                                           \
			return ((write_##name *)handlers->write)(&request->public,               \
								 (c_type)request->value.member); \
		return ((read_##name *)handlers->read)(&request->public, &request->number.name); \
	}                                                                                        \
                                                                                                 \
	int autoparam_register_##name(struct autoparam_driver *driver, const char *function,     \
				      read_##name *read, write_##name *write,                    \
				      autoparam_registrar *registrar)                            \
	{                                                                                        \
		return REGISTER(name, type);                                                     \
	}

#define DEFINE_SEQUENCE(name, type)                                                               \
	static enum autoparam_status call_##name(const struct ap_handlers *handlers,              \
						 struct ap_request *request)                      \
	{                                                                                         \
		struct ap_buffer *buffer = request->value.buffer;                                 \
                                                                                                  \
		if (request->is_write)                                                            \
			return ((autoparam_write_##name *)handlers->write)(                       \
				&request->public, (void *)buffer->data, buffer->count);           \
		return ((autoparam_read_##name *)handlers->read)(                                 \
			&request->public, (void *)buffer->data, request->binding->capacity,       \
			&buffer->count);                                                          \
	}                                                                                         \
                                                                                                  \
	int autoparam_register_##name(struct autoparam_driver *driver, const char *function,      \
				      autoparam_read_##name *read, autoparam_write_##name *write, \
				      autoparam_registrar *registrar)                             \
	{                                                                                         \
		return REGISTER(name, type);                                                      \
	}

DEFINE_NUMBER(int32, AUTOPARAM_INT32, int32_t, integer)
DEFINE_NUMBER(int64, AUTOPARAM_INT64, int64_t, integer)
DEFINE_NUMBER(float64, AUTOPARAM_FLOAT64, double, real)
DEFINE_SEQUENCE(string, AUTOPARAM_STRING)
DEFINE_SEQUENCE(int8_array, AUTOPARAM_INT8_ARRAY)
DEFINE_SEQUENCE(int16_array, AUTOPARAM_INT16_ARRAY)
DEFINE_SEQUENCE(int32_array, AUTOPARAM_INT32_ARRAY)
DEFINE_SEQUENCE(int64_array, AUTOPARAM_INT64_ARRAY)
DEFINE_SEQUENCE(float32_array, AUTOPARAM_FLOAT32_ARRAY)
DEFINE_SEQUENCE(float64_array, AUTOPARAM_FLOAT64_ARRAY)

static enum autoparam_status call_bits(const struct ap_handlers *handlers,
				       struct ap_request *request)
{
	uint32_t mask = request->binding->mask;

	if (request->is_write)
		return ((autoparam_write_bits *)handlers->write)(
			&request->public, (uint32_t)request->value.integer & mask, mask);
	return ((autoparam_read_bits *)handlers->read)(&request->public, &request->number.bits,
						       mask);
}

int autoparam_register_bits(struct autoparam_driver *driver, const char *function,
			    autoparam_read_bits *read, autoparam_write_bits *write,
			    autoparam_registrar *registrar)
{
	return REGISTER(bits, AUTOPARAM_BITS);
}
