// SPDX-License-Identifier: MIT
/*
 * An autoparam driver for tests: it logs each call, and a test sets what its handlers answer.
 *
 *   probeConfigure PORT "OPTION ..."     links are "FUNCTION NUMBER"
 *   probe PORT COMMAND "FUNCTION NUMBER" VALUE STATUS ALARM SEVERITY EXTRA
 *
 * The functions are the types' names. With "soft_" in front they have no handlers.
 */
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <autoparam.h>
#include <cantProceed.h>
#include <dbDefs.h>
#include <epicsEvent.h>
#include <iocsh.h>

#include <epicsExport.h>

#define REFUSED_BY_CREATE 13
#define MAX_ELEMENTS 64

struct probe {
	bool quiet;
	bool refuses_subscribers;
	bool refuses_to_connect;
	bool quit;
	epicsThreadId poller;
	epicsEventId gate;
};

struct address {
	char function[32];
	long number;
};

/* The device behind one variable, and how its handlers answer. */
struct cell {
	int64_t integer;
	double real;
	_Alignas(int64_t) char elements[MAX_ELEMENTS * sizeof(int64_t)];
	size_t count;
	struct autoparam_quality quality;
	enum autoparam_publish publish;
	bool waits; /* at the gate */
	bool forgets_count;
	bool clamps; /* at 100, and publishes what it holds */
	struct autoparam_request *pending;
};

#define SAY(driver, format, ...)                                                                 \
	do {                                                                                     \
		if (!((struct probe *)autoparam_context(driver))->quiet)                         \
			printf("probe %s: " format "\n", autoparam_name(driver), ##__VA_ARGS__); \
	} while (0)

static int parse(struct autoparam_link *link, void *out)
{
	struct address *address = out;
	char *end;

	SAY(link->driver, "parse [%s] [%s]", link->function, link->arguments);
	/* An alias leaves its own name out of the address. */
	snprintf(address->function, sizeof(address->function), "%s",
		 strcmp(link->function, "alias") ? link->function : "int32");
	address->number = strtol(link->arguments, &end, 0);
	return *end && *end != ' ' ? autoparam_refuse(link, "give a number") : 0;
}

static bool equal_modulo_100(const void *left, const void *right)
{
	const struct address *a = left, *b = right;

	return !strcmp(a->function, b->function) && a->number % 100 == b->number % 100;
}

static size_t hash_modulo_100(const void *address)
{
	return ((const struct address *)address)->number % 100;
}

static int create(struct autoparam_link *link, struct autoparam_variable *variable)
{
	const struct probe *probe = autoparam_context(link->driver);

	if (strtol(link->arguments, NULL, 0) == REFUSED_BY_CREATE && !probe->quiet)
		return -EINVAL;
	SAY(link->driver, "create [%s] function %s type %d", variable->text, variable->function,
	    variable->type);
	if (!probe->quiet)
		variable->context = callocMustSucceed(1, sizeof(struct cell), "probe");
	return 0;
}

static void destroy(struct autoparam_variable *variable)
{
	SAY(variable->driver, "destroy [%s]", variable->text);
	free(variable->context);
}

static struct cell *cell_of(struct autoparam_request *request)
{
	return request->variable->context;
}

static size_t stack_size(void)
{
	pthread_attr_t attributes;
	size_t size = 0;

	if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
		pthread_attr_getstacksize(&attributes, &size);
		pthread_attr_destroy(&attributes);
	}
	return size;
}

static enum autoparam_status answer(struct autoparam_request *request, const char *what)
{
	struct autoparam_driver *driver = request->variable->driver;
	struct cell *cell = cell_of(request);

	SAY(driver, "%s [%s] for %s timeout %g thread %s priority %u stack %zu MiB", what,
	    request->variable->text, request->record, request->timeout, epicsThreadGetNameSelf(),
	    epicsThreadGetPrioritySelf(), stack_size() >> 20);
	if (cell->waits)
		epicsEventMustWait(((struct probe *)autoparam_context(driver))->gate);
	request->quality = cell->quality;
	request->publish = cell->publish;
	if (cell->quality.status == AUTOPARAM_PENDING)
		cell->pending = request;
	return cell->quality.status;
}

static enum autoparam_status answer_read(struct autoparam_request *request)
{
	return answer(request, request->initial ? "initial" : "read");
}

static enum autoparam_status read_int32(struct autoparam_request *request, int32_t *value)
{
	*value = (int32_t)cell_of(request)->integer;
	return answer_read(request);
}

static enum autoparam_status read_int64(struct autoparam_request *request, int64_t *value)
{
	*value = cell_of(request)->integer;
	return answer_read(request);
}

static enum autoparam_status read_float64(struct autoparam_request *request, double *value)
{
	*value = cell_of(request)->real;
	return answer_read(request);
}

static enum autoparam_status read_bits(struct autoparam_request *request, uint32_t *value,
				       uint32_t mask)
{
	*value = cell_of(request)->integer & mask;
	return answer_read(request);
}

static enum autoparam_status write_int64(struct autoparam_request *request, int64_t value)
{
	char what[48];

	cell_of(request)->integer = value;
	snprintf(what, sizeof(what), "write %lld", (long long)value);
	return answer(request, what);
}

static enum autoparam_status write_int32(struct autoparam_request *request, int32_t value)
{
	enum autoparam_status status = write_int64(request, value);

	if (cell_of(request)->clamps) {
		request->publish = AUTOPARAM_PUBLISH_NO;
		autoparam_set_int32(request->variable, value < 100 ? value : 100, NULL);
		autoparam_flush(request->variable->driver);
	}
	return status;
}

static enum autoparam_status write_float64(struct autoparam_request *request, double value)
{
	char what[48];

	cell_of(request)->real = value;
	snprintf(what, sizeof(what), "write %g", value);
	return answer(request, what);
}

static enum autoparam_status write_bits(struct autoparam_request *request, uint32_t value,
					uint32_t mask)
{
	char what[48];

	cell_of(request)->integer = (cell_of(request)->integer & ~mask) | value;
	snprintf(what, sizeof(what), "write %#x mask %#x", value, mask);
	return answer(request, what);
}

/* It reports all that it has, so that the library must clamp the count. */
static enum autoparam_status read_elements(struct autoparam_request *request, void *elements,
					   size_t size, size_t capacity, size_t *count)
{
	const struct cell *cell = cell_of(request);
	char what[48];

	memcpy(elements, cell->elements, size * (cell->count < capacity ? cell->count : capacity));
	if (!cell->forgets_count)
		*count = cell->count;
	snprintf(what, sizeof(what), "read up to %zu", capacity);
	return answer(request, what);
}

static enum autoparam_status write_elements(struct autoparam_request *request, const void *elements,
					    size_t size, size_t count)
{
	struct cell *cell = cell_of(request);
	char what[48];

	cell->count = count < MAX_ELEMENTS ? count : MAX_ELEMENTS;
	memcpy(cell->elements, elements, size * cell->count);
	snprintf(what, sizeof(what), "write %zu elements", count);
	return answer(request, what);
}

#define SEQUENCE_HANDLERS(name, element)                                                   \
	static enum autoparam_status read_##name(struct autoparam_request *request,        \
						 element elements[], size_t capacity,      \
						 size_t *count)                            \
	{                                                                                  \
		return read_elements(request, elements, sizeof(element), capacity, count); \
	}                                                                                  \
	static enum autoparam_status write_##name(struct autoparam_request *request,       \
						  const element elements[], size_t count)  \
	{                                                                                  \
		return write_elements(request, elements, sizeof(element), count);          \
	}

SEQUENCE_HANDLERS(string, char)
SEQUENCE_HANDLERS(int8_array, int8_t)
SEQUENCE_HANDLERS(int16_array, int16_t)
SEQUENCE_HANDLERS(int32_array, int32_t)
SEQUENCE_HANDLERS(int64_array, int64_t)
SEQUENCE_HANDLERS(float32_array, float)
SEQUENCE_HANDLERS(float64_array, double)

static int registrar(struct autoparam_variable *variable, bool start)
{
	const struct probe *probe = autoparam_context(variable->driver);

	SAY(variable->driver, "%s [%s]", start ? "start" : "cancel", variable->text);
	return probe->refuses_subscribers ? -EIO : 0;
}

static void say_list(struct autoparam_driver *driver, struct autoparam_variable **variables)
{
	for (size_t i = 0; variables[i]; i++)
		SAY(driver, "listed [%s]", variables[i]->text);
	free(variables);
}

/* Counts up in each int32 that has subscribers, as a polling driver would. */
static void poll_subscribed(void *context)
{
	struct autoparam_driver *driver = context;
	const struct probe *probe = autoparam_context(driver);
	bool quit = false;

	for (int32_t count = 1; !quit; count++) {
		struct autoparam_variable **variables = autoparam_list_subscribed(driver);

		autoparam_lock(driver);
		for (size_t i = 0; variables[i]; i++) {
			if (variables[i]->type == AUTOPARAM_INT32)
				autoparam_set_int32(variables[i], count, NULL);
			else if (variables[i]->type == AUTOPARAM_INT32_ARRAY)
				autoparam_push_array(variables[i], AUTOPARAM_INT32_ARRAY,
						     (int32_t[]){ count, count, count }, 3, NULL);
		}
		autoparam_flush(driver);
		quit = probe->quit;
		autoparam_unlock(driver);
		free(variables);
		epicsThreadSleep(0.001);
	}
}

static void init(struct autoparam_driver *driver)
{
	SAY(driver, "init");
	say_list(driver, autoparam_list(driver));
}

static void shut_down(struct autoparam_driver *driver)
{
	struct probe *probe = autoparam_context(driver);

	autoparam_lock(driver);
	probe->quit = true;
	autoparam_unlock(driver);
	if (probe->poller)
		epicsThreadMustJoin(probe->poller);
	SAY(driver, "shutdown");
}

static int connect_device(struct autoparam_driver *driver, bool connect)
{
	SAY(driver, "connect %d", connect);
	return ((struct probe *)autoparam_context(driver))->refuses_to_connect ? -EIO : 0;
}

#define REGISTER(name)                                                                  \
	autoparam_register_##name(driver, #name, read_##name, write_##name, registrar); \
	autoparam_register_##name(driver, "soft_" #name, NULL, NULL, NULL)

static void register_functions(struct autoparam_driver *driver)
{
	REGISTER(int32);
	REGISTER(int64);
	REGISTER(float64);
	REGISTER(bits);
	REGISTER(string);
	REGISTER(int8_array);
	REGISTER(int16_array);
	REGISTER(int32_array);
	REGISTER(int64_array);
	REGISTER(float32_array);
	REGISTER(float64_array);
}

static void configure(const iocshArgBuf *arguments)
{
	const char *options = arguments[1].sval ? arguments[1].sval : "";
	struct probe *probe = callocMustSucceed(1, sizeof(*probe), "probe");
	bool by_words = strstr(options, "by_words"), modulo = strstr(options, "modulo");
	struct autoparam_config config = {
		.name = arguments[0].sval,
		.context = probe,
		.address_size = by_words ? 0 : sizeof(struct address),
		.parse = by_words ? NULL : parse,
		.equal = modulo ? equal_modulo_100 : NULL,
		.hash = modulo ? hash_modulo_100 : NULL,
		.create = create,
		.destroy = destroy,
		.init = init,
		.shutdown = shut_down,
		.connect = connect_device,
		.blocking = strstr(options, "blocking") != NULL,
		.priority = strstr(options, "urgent") ? epicsThreadPriorityHigh : 0,
		.stack_size = strstr(options, "urgent") ? 8 << 20 : 0,
		.manual_interrupts = strstr(options, "manual_interrupts") != NULL,
		.manual_connect = strstr(options, "manual_connect") != NULL,
		.auto_destruct = strstr(options, "auto_destruct") != NULL,
	};

	probe->quiet = strstr(options, "quiet") != NULL;
	probe->gate = epicsEventMustCreate(epicsEventEmpty);

	struct autoparam_driver *driver = autoparam_create(&config);

	if (driver)
		register_functions(driver);
	else
		free(probe);
}

/* ---- Commands ---- */

struct order {
	struct autoparam_driver *driver;
	struct probe *probe;
	struct autoparam_variable *variable;
	struct cell *cell;
	const char *text;
	long long integer;
	struct autoparam_quality quality;
	unsigned int extra;
};

static void poke(const struct order *order)
{
	order->cell->integer = order->integer;
	order->cell->real = strtod(order->text, NULL);
	order->cell->count = snprintf(order->cell->elements, MAX_ELEMENTS, "%s", order->text);
}

static void set_answer(const struct order *order)
{
	order->cell->quality = order->quality;
	order->cell->publish = order->extra;
	order->cell->quality.time.secPastEpoch = (epicsUInt32)order->integer;
	order->cell->waits = !strcmp(order->text, "waits");
	order->cell->forgets_count = !strcmp(order->text, "forgets");
	order->cell->clamps = !strcmp(order->text, "clamps");
}

static int set_as(const struct order *order, enum autoparam_type type)
{
	struct autoparam_variable *variable = order->variable;
	struct autoparam_quality quality = order->quality;
	int32_t elements[] = { (int32_t)order->integer, 2, 3 };

	if (type == AUTOPARAM_BITS)
		return autoparam_set_bits(variable, order->integer, order->extra, &quality);
	quality.time.secPastEpoch = order->extra;
	if (type == AUTOPARAM_INT32)
		return autoparam_set_int32(variable, elements[0], &quality);
	if (type == AUTOPARAM_INT64)
		return autoparam_set_int64(variable, order->integer, &quality);
	if (type == AUTOPARAM_FLOAT64)
		return autoparam_set_float64(variable, strtod(order->text, NULL), &quality);
	if (type == AUTOPARAM_STRING)
		return autoparam_set_string(variable, order->text, &quality);
	return autoparam_push_array(variable, AUTOPARAM_INT32_ARRAY, elements, 3, &quality);
}

static void set(const struct order *order)
{
	set_as(order, order->variable->type);
}

static void publish(const struct order *order)
{
	set(order);
	autoparam_flush(order->driver);
}

static void burst(const struct order *order)
{
	struct order step = *order;

	for (step.integer = 1; step.integer <= order->integer; step.integer++)
		publish(&step);
}

static void misuse(const struct order *order)
{
	double real;

	SAY(order->driver, "results %d %d %d", set_as(order, AUTOPARAM_FLOAT64),
	    set_as(order, AUTOPARAM_INT32_ARRAY),
	    autoparam_get_float64(order->variable, &real, NULL));
}

static void get(const struct order *order)
{
	struct autoparam_variable *variable = order->variable;
	struct autoparam_quality quality;
	int32_t int32 = 0;
	int64_t int64 = 0;
	uint32_t bits = 0;
	double real = 0;
	char text[16] = "";
	int result;

	if (variable->type == AUTOPARAM_INT32)
		result = autoparam_get_int32(variable, &int32, &quality);
	else if (variable->type == AUTOPARAM_INT64)
		result = autoparam_get_int64(variable, &int64, &quality);
	else if (variable->type == AUTOPARAM_BITS)
		result = autoparam_get_bits(variable, &bits, order->extra, &quality);
	else if (variable->type == AUTOPARAM_FLOAT64)
		result = autoparam_get_float64(variable, &real, &quality);
	else
		result = autoparam_get_string(variable, text, sizeof(text), &quality);
	if (variable->type != AUTOPARAM_STRING)
		snprintf(text, sizeof(text), "%g", (double)(int32 + int64 + bits) + real);
	SAY(order->driver, "got %d [%s] %d %d %d", result, text, quality.status, quality.alarm,
	    quality.severity);
}

static void complete(const struct order *order)
{
	autoparam_complete(order->cell->pending, order->quality.status);
}

static void register_again(const struct order *order)
{
	int same_type = autoparam_register_int32(order->driver, "int32", NULL, NULL, NULL);

	SAY(order->driver, "results %d %d", same_type,
	    autoparam_register_int32(order->driver, "float64", NULL, NULL, NULL));
}

static void flush(const struct order *order)
{
	autoparam_flush(order->driver);
}

static void set_refusals(const struct order *order)
{
	order->probe->refuses_subscribers = order->probe->refuses_to_connect = order->integer;
}

static void set_connected(const struct order *order)
{
	autoparam_set_connected(order->driver, order->integer);
}

static void start_poller(const struct order *order)
{
	order->probe->poller =
		epicsThreadCreateOpt("poller", poll_subscribed, order->driver,
				     &(epicsThreadOpts){ 50, epicsThreadStackBig, 1 });
}

static void list_subscribed(const struct order *order)
{
	say_list(order->driver, autoparam_list_subscribed(order->driver));
}

static void open_gate(const struct order *order)
{
	epicsEventMustTrigger(order->probe->gate);
}

static void destroy_driver(const struct order *order)
{
	autoparam_destroy(order->driver);
}

static const struct {
	const char *name;
	void (*run)(const struct order *order);
	bool unlocked;
} commands[] = {
	{ "poke", poke, false },
	{ "answer", set_answer, false },
	{ "set", set, true },
	{ "publish", publish, false },
	{ "burst", burst, false },
	{ "misuse", misuse, false },
	{ "get", get, true },
	{ "complete", complete, false },
	{ "register", register_again, true },
	{ "flush", flush, true },
	{ "refuse", set_refusals, false },
	{ "connected", set_connected, true },
	{ "poll", start_poller, false },
	{ "subscribed", list_subscribed, true },
	{ "open", open_gate, true },
	{ "destroy", destroy_driver, true },
};

static struct autoparam_variable *find_variable(struct autoparam_driver *driver, const char *text)
{
	struct autoparam_variable **variables = autoparam_list(driver), *found = NULL;

	for (size_t i = 0; text && variables[i]; i++)
		if (!strcmp(variables[i]->text, text))
			found = variables[i];
	free(variables);
	return found;
}

static void run(const iocshArgBuf *arguments)
{
	struct order order = {
		.driver = autoparam_find(arguments[0].sval),
		.text = arguments[3].sval ? arguments[3].sval : "",
		.quality = { .status = arguments[4].ival,
			     .alarm = arguments[5].ival,
			     .severity = arguments[6].ival },
		.extra = arguments[7].ival,
	};

	order.probe = autoparam_context(order.driver);
	order.variable = find_variable(order.driver, arguments[2].sval);
	order.cell = order.variable ? order.variable->context : NULL;
	order.integer = strtoll(order.text, NULL, 0);
	for (size_t i = 0; i < NELEMENTS(commands); i++) {
		if (strcmp(commands[i].name, arguments[1].sval) != 0)
			continue;
		if (!commands[i].unlocked)
			autoparam_lock(order.driver);
		commands[i].run(&order);
		if (!commands[i].unlocked)
			autoparam_unlock(order.driver);
		return;
	}
	cantProceed("probe: no command %s\n", arguments[1].sval);
}

static void autoparamProbeRegistrar(void)
{
	static const iocshArg text = { "text", iocshArgString }, number = { "number", iocshArgInt };
	static const iocshArg *const arguments[] = { &text,   &text,   &text,	&text,
						     &number, &number, &number, &number };
	static const iocshFuncDef configure_command = { "probeConfigure", 2, arguments, NULL };
	static const iocshFuncDef command = { "probe", 8, arguments, NULL };

	iocshRegister(&configure_command, configure);
	iocshRegister(&command, run);
}
epicsExportRegistrar(autoparamProbeRegistrar);
