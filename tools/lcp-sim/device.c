// SPDX-License-Identifier: MIT
#include "tools/lcp-sim/device.h"

#include "lib/common/clock.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LEASE_NS (10 * SECOND_NS)
#define MAX_READ 363
#define MAX_BLOCK 1024
#define GROUP_ADDRESS(group) (((uint32_t)(group) + 1) << 16)

enum status {
	SUCCESS = 0,
	ACCESS_DENIED = -1,
	INVALID_ID = -2,
	INVALID_PARAM = -3,
	INVALID_CMD = -6,
};

/* The first readings. Any others hold their index. */
enum reading {
	UP_SECS,
	TEMPERATURE,
	PHASE_ERROR,
	STATUS_BITS,
	UNUSED,
	PULSE_COUNT,
};

#define CONTROL_BITS 3 /* the one setting that does not start as 0 */

static const uint32_t chip_sizes[] = { [DEVICE_FLASH] = 16 << 20, [DEVICE_EEPROM] = 64 << 10 };

struct call {
	struct endpoint from;
	const uint8_t *request;
	size_t size;
	int64_t now_ns;
	uint8_t *payload; /* of the reply */
	size_t payload_size;
};

uint32_t device_word(const uint8_t *datagram, size_t index)
{
	const uint8_t *bytes = datagram + 4 * index;

	return (uint32_t)bytes[0] << 24 | bytes[1] << 16 | bytes[2] << 8 | bytes[3];
}

static void put_word(uint8_t *datagram, size_t index, uint32_t word)
{
	for (size_t i = 0; i < 4; i++)
		datagram[4 * index + i] = word >> (24 - 8 * i);
}

static void *allocate(size_t count, size_t size)
{
	void *memory = calloc(count, size);

	if (!memory)
		abort();
	return memory;
}

void device_boot(struct device *device, int64_t boot_ns)
{
	device->boot_ns = boot_ns;
	device->session_id = 0;
	memset(device->clients, 0, sizeof(device->clients));
	for (int group = DEVICE_WA; group < DEVICE_GROUPS; group++)
		for (uint32_t i = 0; i < device->counts[group]; i++)
			device->registers[group][i].value =
				group == DEVICE_WA && i == CONTROL_BITS ? 0xff00 : 0;
}

void device_init(struct device *device, int64_t boot_ns)
{
	for (int group = 0; group < DEVICE_GROUPS; group++) {
		device->registers[group] =
			allocate(device->counts[group] + 1, sizeof(struct device_register));
		for (uint32_t i = 0; i < device->counts[group]; i++)
			device->registers[group][i] =
				(struct device_register){ .value = i, .limit = UINT32_MAX };
	}
	device_boot(device, boot_ns);
}

void device_free(struct device *device)
{
	for (int group = 0; group < DEVICE_GROUPS; group++)
		free(device->registers[group]);
	free(device->chips[DEVICE_FLASH]);
	free(device->chips[DEVICE_EEPROM]);
}

static uint32_t reading(const struct device *device, enum reading index, int64_t now_ns)
{
	double seconds = device->still ? 0 : (double)(now_ns - device->boot_ns) / SECOND_NS;
	union {
		float real;
		uint32_t bits;
	} temperature;

	switch (index) {
	case UP_SECS:
		return (now_ns - device->boot_ns) / SECOND_NS;
	case TEMPERATURE:
		temperature.real = (float)(21.5 + sin(seconds / 5));
		return temperature.bits;
	case PHASE_ERROR:
		return lround(-5 + 20 * sin(seconds));
	case STATUS_BITS:
		return 0x4;
	case PULSE_COUNT:
		return 16777217 + (uint32_t)(10 * seconds);
	default:
		return 0;
	}
}

struct device_register *device_register(struct device *device, uint32_t address, int64_t now_ns)
{
	uint32_t group = (address >> 16) - 1, index = address & 0xffff;
	struct device_register *reg;

	if (group >= DEVICE_GROUPS || index >= device->counts[group])
		return NULL;
	reg = &device->registers[group][index];
	if (group == DEVICE_RO && index <= PULSE_COUNT && !reg->pinned)
		reg->value = reading(device, index, now_ns);
	return reg;
}

uint8_t *device_memory(struct device *device, uint32_t chip, uint64_t offset, uint64_t size)
{
	if (!chip || chip > DEVICE_EEPROM || offset > chip_sizes[chip] ||
	    size > chip_sizes[chip] - offset)
		return NULL;
	if (!device->chips[chip]) {
		device->chips[chip] = memset(allocate(chip_sizes[chip], 1), 0xff, chip_sizes[chip]);
		for (uint32_t i = 0; chip == DEVICE_EEPROM && i < chip_sizes[chip]; i++)
			device->chips[chip][i] = i;
	}
	return device->chips[chip] + offset;
}

void device_grant(struct device *device, struct endpoint writer, uint16_t session_id,
		  int64_t lease_ns)
{
	device->writer = writer;
	device->session_id = session_id;
	device->lease_ns = lease_ns;
}

static int violation(struct device *device, const char *what)
{
	device->counters.violations++;
	device->violation = what;
	return INVALID_PARAM;
}

static bool is_same(struct endpoint a, struct endpoint b)
{
	return a.address == b.address && a.port == b.port;
}

static int act(struct device *device, const struct call *call, struct device_action action)
{
	device->lease_ns = call->now_ns + LEASE_NS;
	if (device->acted)
		device->acted(device->context, &action);
	return SUCCESS;
}

static bool may_write(const struct device *device, const struct call *call)
{
	return device->session_id && is_same(device->writer, call->from);
}

static int read_registers(struct device *device, struct call *call)
{
	uint32_t address, count;

	if (call->size != 20)
		return violation(device, "a read of the wrong length");
	address = device_word(call->request, 2);
	count = device_word(call->request, 3);
	if (count > MAX_READ)
		return violation(device, "a read of more than 363 registers");
	if (device_word(call->request, 4) && !device->may_stream)
		return violation(device, "a read with an interval");
	for (uint32_t i = 0; i < count; i++) {
		const struct device_register *reg =
			device_register(device, address + i, call->now_ns);

		if (!reg || reg->missing || (address + i) >> 16 != address >> 16)
			return INVALID_PARAM;
		put_word(call->payload, i, reg->value);
	}
	call->payload_size = 4 * count;
	return SUCCESS;
}

/* Even the writer itself is denied under another session ID. */
static int grant_access(struct device *device, const struct call *call, uint32_t session_id)
{
	if (!session_id || session_id >= 0xffff)
		return violation(device, "a session ID outside 1 to 65534");
	if (device->session_id && (!may_write(device, call) || device->session_id != session_id))
		return ACCESS_DENIED;
	device_grant(device, call->from, session_id, call->now_ns);
	return act(device, call, (struct device_action){ DEVICE_ACCESS, { session_id } });
}

static int write_register(struct device *device, const struct call *call)
{
	struct device_register *reg;
	uint32_t address, value;

	if (device->old_layout && call->size == 16 && !device_word(call->request, 2) &&
	    !device_word(call->request, 3))
		return may_write(device, call) ? grant_access(device, call, device->session_id) :
						 ACCESS_DENIED;
	if (call->size != 20 || device_word(call->request, 3) != 1)
		return violation(device, "a write of other than one register");
	address = device_word(call->request, 2);
	value = device_word(call->request, 4);
	if (address < GROUP_ADDRESS(DEVICE_WA))
		return violation(device, "a write to a read-only register");
	if (device->old_layout && address == GROUP_ADDRESS(DEVICE_WO) + device->counts[DEVICE_WO])
		return grant_access(device, call, value);
	if (!may_write(device, call))
		return ACCESS_DENIED;
	reg = device_register(device, address, call->now_ns);
	if (!reg || reg->missing)
		return INVALID_PARAM;
	if (address < GROUP_ADDRESS(DEVICE_WO))
		reg->value = value < reg->limit ? value : reg->limit;
	return act(device, call, (struct device_action){ DEVICE_WRITE, { address, value } });
}

static int move_block(struct device *device, struct call *call, enum device_command command)
{
	uint32_t chip, size, block;
	uint8_t *memory;

	if (call->size < 20)
		return violation(device, "a block command that is too short");
	chip = device_word(call->request, 2);
	size = device_word(call->request, 3);
	block = device_word(call->request, 4);
	if (!size || size & (size - 1) || (command != DEVICE_ERASE && size > MAX_BLOCK))
		return violation(device, "a block size that is too large or no power of two");
	if (call->size != 20 + (command == DEVICE_WRITE_BLOCK ? size : 0))
		return violation(device, "a block command of the wrong length");
	if (command != DEVICE_READ_BLOCK && !may_write(device, call))
		return ACCESS_DENIED;
	memory = device_memory(device, chip, (uint64_t)size * block, size);
	if (!memory)
		return INVALID_PARAM;
	if (command == DEVICE_READ_BLOCK) {
		memcpy(call->payload, memory, size);
		call->payload_size = size;
		return SUCCESS;
	}
	if (command == DEVICE_ERASE || chip == DEVICE_EEPROM)
		memset(memory, 0xff, size);
	for (uint32_t i = 0; command == DEVICE_WRITE_BLOCK && i < size; i++)
		memory[i] &= call->request[20 + i];
	return act(device, call, (struct device_action){ command, { chip, size, block } });
}

static int execute(struct device *device, struct call *call, uint32_t command)
{
	if (command == DEVICE_READ)
		return read_registers(device, call);
	if (command == DEVICE_WRITE)
		return write_register(device, call);
	if (command >= DEVICE_ERASE && command <= DEVICE_WRITE_BLOCK)
		return move_block(device, call, command);
	if (command != DEVICE_ACCESS || device->old_layout) {
		violation(device, "an unknown command");
		return INVALID_CMD;
	}
	if (call->size != 12 || device_word(call->request, 2) & 0xffff)
		return violation(device, "a malformed request for write access");
	return grant_access(device, call, device_word(call->request, 2) >> 16);
}

static struct device_client *find_client(struct device *device, struct endpoint endpoint)
{
	struct device_client *oldest = device->clients;

	for (struct device_client *client = oldest; client < device->clients + DEVICE_MAX_CLIENTS;
	     client++) {
		if (is_same(client->endpoint, endpoint))
			return client;
		if (client->seen_ns < oldest->seen_ns)
			oldest = client;
	}
	*oldest = (struct device_client){ .endpoint = endpoint };
	return oldest;
}

static uint64_t hash(const uint8_t *bytes, size_t size)
{
	uint64_t sum = size;

	for (size_t i = 0; i < size; i++)
		sum = sum * 31 + bytes[i];
	return sum;
}

/* IDs must rise. A repeated read is done again; any other repeat gets the first one's status. */
static int serve_client(struct device *device, struct call *call, uint32_t id, uint32_t command)
{
	struct device_client *client = find_client(device, call->from);
	uint64_t request_hash = hash(call->request, call->size);

	client->seen_ns = call->now_ns;
	if (id < client->id || !id) {
		device->counters.stale_ids++;
		return INVALID_ID;
	}
	if (id == client->id && request_hash != client->request_hash) {
		violation(device, "an ID that was used for another request");
		return INVALID_ID;
	}
	if (id == client->id) {
		device->counters.repeats++;
		if (command == DEVICE_WRITE && call->size == 20 &&
		    device_word(call->request, 2) >= GROUP_ADDRESS(DEVICE_WO))
			device->counters.repeated_triggers++;
		if (command != DEVICE_READ && command != DEVICE_READ_BLOCK)
			return client->status;
	}
	client->id = id;
	client->request_hash = request_hash;
	client->status = execute(device, call, command);
	return client->status;
}

size_t device_handle(struct device *device, struct endpoint from, const uint8_t *request,
		     size_t size, int forced_status, int64_t now_ns,
		     uint8_t reply[DEVICE_MAX_DATAGRAM])
{
	struct call call = { .from = from, .request = request, .size = size, .now_ns = now_ns };
	size_t header_words, status_index;
	uint32_t command;
	int status;

	if (size < 12 || size > DEVICE_MAX_DATAGRAM) {
		violation(device, "a datagram that is too short or too long");
		return 0;
	}
	command = device_word(request, 1);
	header_words = command >= DEVICE_ERASE && command <= DEVICE_WRITE_BLOCK ? 6 : 5;
	status_index = device->old_layout ? header_words - 1 : 2;
	call.payload = reply + 4 * header_words;
	if (now_ns >= device->lease_ns)
		device->session_id = 0;
	device->counters.requests[command < DEVICE_COMMANDS ? command : 0]++;
	status = forced_status ? forced_status :
				 serve_client(device, &call, device_word(request, 0), command);
	device->counters.refused += status != SUCCESS;

	for (size_t from_index = 0, to = 0; to < header_words; to++) {
		if (to == status_index)
			put_word(reply, to, (uint32_t)device->session_id << 16 | (uint16_t)status);
		else
			put_word(reply, to,
				 4 * from_index + 4 <= size ? device_word(request, from_index++) :
							      0);
	}
	if (command == DEVICE_ACCESS && !device->old_layout) {
		put_word(reply, 3, device->session_id ? device->writer.address : 0);
		put_word(reply, 4, device->session_id ? device->writer.port << 16 : 0);
	}
	return 4 * header_words + call.payload_size;
}
