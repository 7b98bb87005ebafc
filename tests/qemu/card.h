/* SPDX-License-Identifier: GPL-2.0-only */
/* An MRF timing card: a PCI bridge in front of a generator or a receiver. */
#ifndef MODEL_CARD_H
#define MODEL_CARD_H

#include "hw/pci/pci.h"
#include "link.h"

#define TYPE_MRF_CARD "mrf-card"
OBJECT_DECLARE_TYPE(MrfCard, MrfCardClass, MRF_CARD)

/* Registers that generators and receivers have in common. */
enum {
	REG_STATUS = 0x000,
	REG_CONTROL = 0x004,
	REG_IRQ_FLAG = 0x008,
	REG_IRQ_ENABLE = 0x00c,
	REG_SOFTWARE_EVENT = 0x018,
	REG_PCI_IRQ_ENABLE = 0x01c,
	REG_VERSION = 0x02c,
	REG_USEC_DIVIDER = 0x04c,
	REG_CLOCK_CONTROL = 0x050,
	REG_FRAC_DIV = 0x080,
};

#define CONTROL_ENABLE BIT(31)
#define CONTROL_LITTLE_ENDIAN BIT(25)
#define SOFTWARE_EVENT_ENABLE BIT(8)
#define SOFTWARE_EVENT_PENDING BIT(9)
#define CLOCK_PLL_LOCKED BIT(31)
#define CLOCK_SYNTHESISER_LOCKED BIT(9)
#define FLAG_VIOLATION BIT(0)

#define RECEIVER_CONTROL_PULSES (BIT(13) | BIT(10) | BIT(7) | BIT(6) | BIT(5) | BIT(3))
#define RECEIVER_STATUS_LINK_UP BIT(6)
#define RECEIVER_TRANSMIT_CONTROL 0x024

#define FIFO_DEPTH 511
#define PULSERS 32
#define OUTPUTS 128
#define COUNTERS 8
#define TRIGGER_EVENTS 8
#define BRIDGE_WORDS 128

enum bridge {
	BRIDGE_XILINX,
	BRIDGE_PLX9030,
	BRIDGE_PLX9056
};

struct board {
	const char *name;
	const char *description;
	enum bridge bridge;
	uint16_t subsystem;
	uint32_t version;
	uint32_t size;
	bool is_generator;
};

struct stamp {
	uint32_t seconds;
	uint32_t ticks;
};

struct pulser {
	bool is_set;
	uint64_t triggers;
	/* The latest trigger, and the pulse that it started, in cycles. */
	int64_t triggered, start, end;
};

struct receiver {
	int64_t cycle; /* the last one that has been run */
	int64_t prescaler_origin;
	int64_t last_heartbeat;
	int64_t mapped_signal_due;
	uint32_t shift_register;
	bool reset_armed;
	struct stamp live, latch, popped;

	struct {
		struct stamp stamp;
		uint8_t code;
	} fifo[FIFO_DEPTH];
	unsigned int fifo_first, fifo_length;
	uint64_t fifo_lost;
	uint32_t event_counts[CODES];

	struct pulser pulsers[PULSERS];
	uint64_t output_pulses[OUTPUTS];
};

/* The sources of a generator's codes, by falling priority. */
enum {
	SOURCE_BEACON = TRIGGER_EVENTS,
	SOURCE_SOFTWARE,
	SOURCES
};

struct generator {
	struct counter counters[COUNTERS + 1]; /* the last one times the beacon */
	uint8_t waiting[SOURCES];
};

struct access_counts {
	uint64_t *reads, *writes; /* for each word of the card */
	uint64_t bridge_reads, bridge_writes;
	uint64_t narrow;
	uint64_t messages, assertions;
};

struct MrfCard {
	PCIDevice parent;
	const struct board *board;
	Link *link;
	QTAILQ_ENTRY(MrfCard) entry;
	MemoryRegion card_bar, bridge_bar, unused_bars[2];

	/* Options of -device. */
	uint32_t version;
	uint16_t vendor_id, device_id, subsystem_id;
	uint8_t link_number;
	bool offers_msi, offers_intx, starts_little_endian;

	/* Injected faults. They outlast a reset. */
	bool dead, link_down, violating, stalled;

	uint32_t *words; /* what was last written to each register */
	uint32_t bridge_words[BRIDGE_WORDS];
	uint32_t flags;
	bool requesting;
	int64_t interrupt_ns;
	int64_t probe_ns, probe_cycle;
	uint32_t peek_offset;
	struct access_counts counts;
	struct generator generator;
	struct receiver receiver;
};

struct MrfCardClass {
	PCIDeviceClass parent;
	const struct board *board;
};

#define WORD(card, offset) ((card)->words[(offset) / 4])

static inline bool card_is_classic(const MrfCard *card)
{
	return extract32(card->version, 8, 8) == 0;
}

/* card.c. Values are as the manuals table them. A read has no effect unless @by_guest. */
uint32_t card_read(MrfCard *card, uint32_t offset, bool by_guest);
void card_write(MrfCard *card, uint32_t offset, uint32_t value);
bool card_is_little_endian(const MrfCard *card);
void card_update_interrupt(MrfCard *card);
uint32_t transmit_control_after(uint32_t written);
extern const struct model_property card_properties[];

/* generator.c */
void generator_reset(MrfCard *card);
uint32_t generator_read(MrfCard *card, uint32_t offset);
void generator_write(MrfCard *card, uint32_t offset, uint32_t value);
/* The synthesiser's rate, or 0 if the clock comes from outside. */
int64_t generator_microhertz(const MrfCard *card);
/* The next cycle with a code that is sent on its own and has at least this interest. */
int64_t generator_next(const MrfCard *card, enum interest least);
int64_t generator_next_of(const MrfCard *card, uint8_t code);
/* Runs the cycles before @end, which must not lie beyond generator_next(). */
void generator_skip_to(MrfCard *card, int64_t end);
void generator_run_cycle(MrfCard *card, int64_t cycle);
/* Removes the waiting code of highest priority; 0 if there is none. */
uint8_t generator_take(MrfCard *card);
uint8_t generator_bus(const MrfCard *card);

/* receiver.c */
void receiver_reset(MrfCard *card);
uint32_t receiver_read(MrfCard *card, uint32_t offset, bool by_guest);
void receiver_write(MrfCard *card, uint32_t offset, uint32_t value);
uint32_t receiver_flags(const MrfCard *card);
void receiver_set_link_down(MrfCard *card, bool down);
enum interest receiver_interest(const MrfCard *card, uint8_t code);
int64_t receiver_next_deadline(const MrfCard *card);
void receiver_run_to(MrfCard *card, int64_t cycle);
void receiver_from_link(MrfCard *card, uint8_t code, int64_t cycle);
/* Delivers a code whose interest is INTEREST_COUNT. */
void receiver_count_many(MrfCard *card, uint8_t code, int64_t count);
void receiver_bus_ticks(MrfCard *card, int64_t count);

/* pulses.c */
bool pulses_own(uint32_t offset);
uint32_t pulses_read(const MrfCard *card, uint32_t offset);
void pulses_write(MrfCard *card, uint32_t offset, uint32_t value);
/* Takes the masks of pulse generators from a mapping RAM entry. */
void pulses_on_event(MrfCard *card, uint32_t trigger, uint32_t set, uint32_t clear);
void pulses_describe(const MrfCard *card, QDict *result);

#endif
