// SPDX-License-Identifier: MIT
/*
 * From definitions to parameters. All definitions are merged before the first record is bound,
 * so their order does not matter. Each is then judged again, to name the record that is wrong.
 */
#include "port.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <cantProceed.h>
#include <errlog.h>
#include <gpHash.h>

static const enum autoparam_type autoparam_types[PARAMETER_TYPES] = {
	[PARAMETER_INT32] = AUTOPARAM_INT32,	  [PARAMETER_DIGITAL] = AUTOPARAM_BITS,
	[PARAMETER_FLOAT64] = AUTOPARAM_FLOAT64,  [PARAMETER_OCTET] = AUTOPARAM_STRING,
	[PARAMETER_ARRAY] = AUTOPARAM_INT8_ARRAY,
};

/* The parameters of all ports, by port and name. */
static struct gphPvt *names;

struct parameter *parameter_find(struct port *port, const char *name)
{
	GPHENTRY *entry = gphFind(names, name, port);

	return entry ? entry->userPvt : NULL;
}

static struct parameter *find_or_add(struct port *port, const char *name)
{
	struct parameter *parameter = parameter_find(port, name);

	if (parameter)
		return parameter;
	parameter = callocMustSucceed(1, sizeof(*parameter) + strlen(name) + 1, "LCP parameter");
	memcpy(parameter->name, name, strlen(name));
	parameter->port = port;
	parameter->builtin = builtin_find(name, &parameter->traits);
	gphAdd(names, parameter->name, port)->userPvt = parameter;
	return parameter;
}

static struct register_group *group_of(struct port *port, uint32_t address)
{
	return &port->groups[(address - REGDEV_LCP_RO) / REGDEV_LCP_GROUP_SIZE];
}

struct parameter *parameter_at(struct port *port, uint32_t address)
{
	size_t index = address % REGDEV_LCP_GROUP_SIZE;

	if (!is_register_address(address) || index >= group_of(port, address)->size)
		return NULL;
	return group_of(port, address)->by_index[index];
}

static void place(struct parameter *parameter)
{
	struct register_group *group = group_of(parameter->port, parameter->traits.address);
	size_t index = parameter->traits.address % REGDEV_LCP_GROUP_SIZE;

	if (index >= group->size) {
		size_t size = 2 * index + 1;
		struct parameter **grown =
			callocMustSucceed(size, sizeof(struct parameter *), "LCP registers");

		if (group->size)
			memcpy(grown, group->by_index, group->size * sizeof(struct parameter *));
		free(group->by_index);
		*group = (struct register_group){ grown, size };
	}
	group->by_index[index] = parameter;
}

static int check_alone(const struct autoparam_link *link, const struct parameter_traits *given,
		       struct regdev_error *error)
{
	if (given->type && autoparam_types[given->type] != link->type)
		return regdev_fail(error, -EINVAL, "the DTYP does not fit the type %s",
				   parameter_type_names[given->type]);
	if (given->type >= PARAMETER_OCTET && is_register_address(given->address))
		return regdev_fail(error, -EINVAL, "a register is Int32, UInt32Digital or Float64");
	return 0;
}

/* Applying a definition again gives the same result. */
static struct parameter *apply(const struct autoparam_link *link, struct definition *definition,
			       struct regdev_error *error)
{
	struct port *port = autoparam_context(link->driver);
	const struct parameter_traits *given = &definition->traits;

	if (definition_parse(link->function, link->arguments, definition, error) != 0 ||
	    check_alone(link, given, error) != 0)
		return NULL;
	struct parameter *parameter = find_or_add(port, definition->name);
	struct parameter *owner = parameter_at(port, given->address);

	if (owner && owner != parameter) {
		regdev_fail(error, -EINVAL, "register %#x is already called %s", given->address,
			    owner->name);
		return NULL;
	}
	if (traits_merge(&parameter->traits, given, error) != 0)
		return NULL;
	if (is_register_address(given->address))
		place(parameter);
	if (given->region.length && !parameter->read_status) {
		parameter->read_status = find_or_add(port, definition->read_status);
		parameter->write_status = find_or_add(port, definition->write_status);
	}
	return parameter;
}

static void preview(const struct autoparam_link *link)
{
	struct definition definition;

	apply(link, &definition, NULL);
}

static const char *missing_part(const struct parameter *parameter)
{
	const struct parameter_traits *traits = &parameter->traits;

	if (!traits->address)
		return "no record gives its address";
	if (traits->type == PARAMETER_ARRAY && !traits->region.length)
		return "no record gives its chip, block size, offset and length";
	if (traits->type == PARAMETER_OCTET && !parameter->builtin)
		return "a controller has no strings";
	if (traits->type == PARAMETER_FLOAT64 && !traits->format &&
	    is_register_address(traits->address))
		return "no record gives its format: add S32, U32, F32 or U16_16";
	return NULL;
}

static int parse(struct autoparam_link *link, void *address)
{
	struct definition definition;
	struct regdev_error error;
	struct parameter *parameter = apply(link, &definition, &error);

	if (!parameter)
		return autoparam_refuse(link, "%s", error.message);
	const struct parameter_traits *traits = &parameter->traits;

	if (missing_part(parameter))
		return autoparam_refuse(link, "%s", missing_part(parameter));
	if (check_alone(link, traits, &error) != 0)
		return autoparam_refuse(link, "%s", error.message);
	if (definition.traits.region.length &&
	    memcmp(&definition.traits.region, &traits->region, sizeof(traits->region)) != 0)
		errlogPrintf(
			"%s: another record defines %s first, and that holds: chip %u, offset %#x, length %#x\n",
			link->record, parameter->name, traits->region.chip, traits->region.offset,
			traits->region.length);
	link->function = parameter_type_names[traits->type];
	*(struct parameter **)address = parameter;
	return 0;
}

static int create(struct autoparam_link *link, struct autoparam_variable *variable)
{
	struct parameter *parameter = *(struct parameter *const *)variable->address;
	const struct parameter_traits *traits = &parameter->traits;
	struct port *port = parameter->port;

	variable->context = parameter;
	parameter->variable = variable;
	if (is_register_address(traits->address)) {
		parameter->kind = &register_kind;
	} else if (traits->type == PARAMETER_ARRAY) {
		parameter->contents_quality = NO_READING_YET.quality;
		SLIST_INSERT_HEAD(&port->arrays, parameter, next);
	} else {
		parameter->kind = parameter->builtin ? &builtin_kind : &local_kind;
		SLIST_INSERT_HEAD(&port->scalars, parameter, next);
	}
	if (port->diag_flags & DIAG_PARAMETERS)
		errlogPrintf("%s: parameter %s %#x %s %s\n", port->controller.name, parameter->name,
			     traits->address, parameter_type_names[traits->type],
			     register_format_names[traits->format]);
	return 0;
}

void parameters_configure(struct autoparam_config *config)
{
	if (!names)
		gphInitPvt(&names, 65536);
	config->address_size = sizeof(struct parameter *);
	config->preview = preview;
	config->parse = parse;
	config->create = create;
}
