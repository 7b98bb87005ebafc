// SPDX-License-Identifier: MIT
/*
 * The registers of MRF's cards that are documented. A dump reads nothing else, because nobody
 * knows what a read of another offset does.
 */
#include "register_names.h"

#define FIELDS(...) ((const struct register_field[]){ __VA_ARGS__, { NULL } })
#define FLAG(name, bit)             \
	{                           \
		name, bit, 1, false \
	}
#define NUMBER(name, high, low)                      \
	{                                            \
		name, low, (high) - (low) + 1, false \
	}
#define HEX(name, high, low)                        \
	{                                           \
		name, low, (high) - (low) + 1, true \
	}

#define ONE(name_, offset_, flags_, fields_)                                                 \
	{                                                                                    \
		.name = (name_), .offset = (offset_), .flags = (flags_), .fields = (fields_) \
	}
#define MANY(name, suffix, offset, stride, count, classic_count, flags, fields)   \
	{                                                                         \
		name, offset, flags, fields, suffix, stride, count, classic_count \
	}

/* clang-format off */
#define RECEIVER_FLAGS \
	FLAG("violation", 0), FLAG("fifo_full", 1), FLAG("heartbeat_lost", 2), FLAG("event", 3), \
	FLAG("mapped_signal", 4), FLAG("data_buffer", 5), FLAG("link_changed", 6), \
	FLAG("segmented_buffer", 7), FLAG("sequence_start", 8), FLAG("sequence_stop", 12), \
	FLAG("sequence_half", 16), FLAG("sequence_wrap", 20)

#define GENERATOR_FLAGS \
	FLAG("violation", 0), FLAG("fifo_full", 1), FLAG("data_buffer", 5), FLAG("input", 6), \
	FLAG("sequence0_start", 8), FLAG("sequence1_start", 9), \
	FLAG("sequence0_stop", 12), FLAG("sequence1_stop", 13)

#define MAPPING_RAM(name, base) \
	MANY(name, ".Functions", (base), 16, 256, 0, REGISTER_BY_CODE, mapped_functions), \
	MANY(name, ".Trigger", (base) + 4, 16, 256, 0, REGISTER_BY_CODE, NULL), \
	MANY(name, ".Set", (base) + 8, 16, 256, 0, REGISTER_BY_CODE, NULL), \
	MANY(name, ".Clear", (base) + 12, 16, 256, 0, REGISTER_BY_CODE, NULL)

static const struct register_field version[] = {
	NUMBER("type", 31, 28), NUMBER("form", 27, 24), NUMBER("series", 15, 8),
	NUMBER("revision", 7, 0), NUMBER("subrelease", 23, 16), { NULL },
};

static const struct register_field software_event[] = {
	HEX("code", 7, 0), FLAG("enable", 8), FLAG("pending", 9), { NULL },
};

static const struct register_field transmit_control[] = {
	FLAG("done", 20), FLAG("running", 19), FLAG("enable", 17), FLAG("buffer_mode", 16),
	NUMBER("words", 10, 2), { NULL },
};

static const struct register_field sequencer[] = {
	FLAG("running", 25), FLAG("armed", 24), FLAG("single", 20), FLAG("loop", 19),
	NUMBER("trigger", 7, 0), { NULL },
};

static const struct register_field mapped_functions[] = {
	FLAG("to_fifo", 31), FLAG("latch", 30), FLAG("led", 29), FLAG("forward", 28),
	FLAG("stop_log", 27), FLAG("log", 26), FLAG("heartbeat", 5), FLAG("reset_prescalers", 4),
	FLAG("arm_reset", 3), FLAG("tick", 2), FLAG("shift_1", 1), FLAG("shift_0", 0), { NULL },
};

static const struct register_field output_pair[] = {
	HEX("even", 31, 16), HEX("odd", 15, 0), { NULL },
};

static const struct register_field input_map[] = {
	HEX("trigger_events", 7, 0), HEX("sequencers", 9, 8), HEX("dbus", 23, 16),
	FLAG("interrupt", 24), { NULL },
};

const struct register_family receiver_registers[] = {
	ONE("Status", 0x000, 0, FIELDS(FLAG("link_up", 6), FLAG("violation", 16),
		FLAG("sfp_absent", 7), FLAG("log_stopped", 5), HEX("dbus", 31, 24))),
	ONE("Control", 0x004, 0, FIELDS(FLAG("enable", 31), FLAG("forward", 30),
		FLAG("loopback_29", 29), FLAG("loopback_28", 28), FLAG("outputs_on", 27),
		FLAG("soft_reset", 26), FLAG("little_endian", 25), FLAG("delay_compensation", 22),
		FLAG("prescaler_polarity", 15), FLAG("tick_from_dbus", 14), FLAG("mapping_on", 9),
		FLAG("ram1_active", 8), FLAG("log_stop_event", 4))),
	ONE("IrqFlag", 0x008, 0, FIELDS(RECEIVER_FLAGS)),
	ONE("IrqEnable", 0x00c, 0, FIELDS(FLAG("master", 31), FLAG("gate", 30), RECEIVER_FLAGS)),
	ONE("PulseIrqMap", 0x010, 0, FIELDS(NUMBER("signal", 7, 0))),
	ONE("SWEvent", 0x018, REGISTER_SERIES_2, software_event),
	ONE("PCIIrqEnable", 0x01c, 0, FIELDS(FLAG("gate", 30))),
	ONE("DataRxControl", 0x020, 0, FIELDS(FLAG("receiving", 15), FLAG("complete", 14),
		FLAG("bad_checksum", 13), FLAG("buffer_mode", 12), NUMBER("bytes", 11, 0))),
	ONE("DataTxControl", 0x024, 0, transmit_control),
	ONE("Version", 0x02c, 0, version),
	ONE("EvCntPresc", 0x040, 0, FIELDS(NUMBER("tick_divider", 15, 0))),
	ONE("UsecDivider", 0x04c, 0, FIELDS(NUMBER("megahertz", 15, 0))),
	ONE("ClockControl", 0x050, 0, FIELDS(FLAG("pll_locked", 31), FLAG("synthesiser_locked", 9),
		NUMBER("bandwidth", 30, 28), NUMBER("clock_mode", 26, 25))),
	ONE("SecSR", 0x05c, REGISTER_NUMBER, NULL),
	ONE("SecCounter", 0x060, REGISTER_NUMBER, NULL),
	ONE("EventCounter", 0x064, REGISTER_NUMBER, NULL),
	ONE("SecLatch", 0x068, REGISTER_NUMBER, NULL),
	ONE("EvCntLatch", 0x06c, REGISTER_NUMBER, NULL),
	ONE("EvFIFOSec", 0x070, REGISTER_NUMBER, NULL),
	ONE("EvFIFOEvCnt", 0x074, REGISTER_NUMBER, NULL),
	ONE("EvFIFOCode", 0x078, REGISTER_READ_ACTS, NULL),
	ONE("LogStatus", 0x07c, 0, FIELDS(FLAG("wrapped", 31), NUMBER("index", 8, 0))),
	ONE("FracDiv", 0x080, REGISTER_SYNTHESISER, NULL),
	ONE("DCTarget", 0x0b0, REGISTER_SERIES_2, NULL),
	ONE("DCPathDelay", 0x0b4, REGISTER_SERIES_2, NULL),
	ONE("DCInternalDelay", 0x0b8, REGISTER_SERIES_2, NULL),
	ONE("DCStatus", 0x0bc, REGISTER_SERIES_2, NULL),
	ONE("TopologyID", 0x0c0, REGISTER_SERIES_2, NULL),
	ONE("Sequencer", 0x0e0, REGISTER_SERIES_2, sequencer),
	MANY("Prescaler", ".Divider", 0x100, 4, 8, 3, REGISTER_NUMBER, NULL),
	MANY("Prescaler", ".Phase", 0x120, 4, 8, 0, REGISTER_NUMBER | REGISTER_SERIES_2, NULL),
	MANY("Prescaler", ".Trigger", 0x140, 4, 8, 0, REGISTER_SERIES_2, NULL),
	MANY("DBus", ".Trigger", 0x180, 4, 8, 0, REGISTER_SERIES_2, NULL),
	MANY("Pulser", ".Control", 0x200, 16, 24, 10, 0, FIELDS(FLAG("enable", 0),
		FLAG("obeys_trigger", 1), FLAG("obeys_set", 2), FLAG("obeys_clear", 3),
		FLAG("invert", 4), FLAG("output", 7), HEX("enabling_gates", 23, 20),
		HEX("blocking_gates", 31, 28))),
	MANY("Pulser", ".Prescaler", 0x204, 16, 24, 10, REGISTER_NUMBER, NULL),
	MANY("Pulser", ".Delay", 0x208, 16, 24, 10, REGISTER_NUMBER, NULL),
	MANY("Pulser", ".Width", 0x20c, 16, 24, 10, REGISTER_NUMBER, NULL),
	MANY("FrontOutputPair", "", 0x400, 4, 4, 0, 0, output_pair),
	MANY("UniversalOutputPair", "", 0x440, 4, 9, 5, 0, output_pair),
	MANY("RearOutputPair", "", 0x480, 4, 16, 8, 0, output_pair),
	MANY("BackplaneOutputPair", "", 0x4c0, 4, 4, 0, REGISTER_SERIES_2, output_pair),
	MAPPING_RAM("Ram0", 0x4000),
	MAPPING_RAM("Ram1", 0x5000),
	{ NULL },
};

const struct register_family generator_registers[] = {
	ONE("Status", 0x000, 0, FIELDS(HEX("dbus_received", 31, 24), HEX("dbus_sent", 23, 16))),
	ONE("Control", 0x004, 0, FIELDS(FLAG("enable", 31), FLAG("receiver_off", 30),
		FLAG("receiver_powered_down", 29), FLAG("fifo_reset", 28), FLAG("soft_reset", 26),
		FLAG("little_endian", 25), FLAG("beacon", 23), FLAG("delay_master", 22))),
	ONE("IrqFlag", 0x008, 0, FIELDS(GENERATOR_FLAGS)),
	ONE("IrqEnable", 0x00c, 0, FIELDS(FLAG("master", 31), FLAG("gate", 30), GENERATOR_FLAGS)),
	ONE("SWEvent", 0x018, 0, software_event),
	ONE("PCIIrqEnable", 0x01c, 0, FIELDS(FLAG("gate", 30))),
	ONE("DataTxControl", 0x020, 0, transmit_control),
	ONE("DBusMap", 0x024, 0, NULL),
	ONE("DBusEvents", 0x028, 0, FIELDS(FLAG("sends_0x7d", 5), FLAG("sends_0x70", 6),
		FLAG("sends_0x71", 7))),
	ONE("Version", 0x02c, 0, version),
	ONE("TSControl", 0x034, REGISTER_SERIES_2, FIELDS(FLAG("on", 0))),
	ONE("TSValue", 0x038, REGISTER_SERIES_2 | REGISTER_NUMBER, NULL),
	ONE("UsecDivider", 0x04c, 0, FIELDS(NUMBER("megahertz", 15, 0))),
	ONE("ClockControl", 0x050, 0, FIELDS(FLAG("pll_locked", 31), FLAG("synthesiser_locked", 9),
		NUMBER("bandwidth", 30, 28), NUMBER("source", 26, 24),
		NUMBER("rf_divider_less_1", 21, 16))),
	ONE("AnalyserControl", 0x060, 0, NULL),
	ONE("AnalyserCode", 0x064, REGISTER_READ_ACTS, NULL),
	MANY("Sequencer", "", 0x070, 4, 2, 0, 0, sequencer),
	ONE("FracDiv", 0x080, REGISTER_SYNTHESISER, NULL),
	MANY("TriggerEvent", "", 0x100, 4, 8, 0, 0, FIELDS(HEX("code", 7, 0), FLAG("enable", 8))),
	MANY("Counter", ".Control", 0x180, 8, 8, 0, 0, FIELDS(HEX("trigger_events", 7, 0),
		FLAG("polarity", 30), FLAG("output", 31))),
	MANY("Counter", ".Divider", 0x184, 8, 8, 0, REGISTER_NUMBER, NULL),
	MANY("FrontInput", "", 0x500, 4, 3, 2, 0, input_map),
	MANY("UniversalInput", "", 0x540, 4, 16, 4, 0, input_map),
	MANY("RearInput", "", 0x600, 4, 16, 0, 0, input_map),
	{ NULL },
};
/* clang-format on */
