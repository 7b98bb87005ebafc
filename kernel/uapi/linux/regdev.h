/* SPDX-License-Identifier: GPL-2.0-only WITH Linux-syscall-note */
/*
 * The whole interface of regdev.ko: /dev/regdevN and the generic netlink family.
 *
 * Every struct has the same layout on 32 and 64 bits. Reserved fields and unknown flags must be 0
 * on the way in, or the call fails with EINVAL; ignore them on the way out.
 * A name that ends in raw_ns is a reading of CLOCK_MONOTONIC_RAW. A name that ends in time_ns,
 * start_ns or limit_ns counts UTC nanoseconds since 1970, as POSIX does.
 */
#ifndef _UAPI_LINUX_REGDEV_H
#define _UAPI_LINUX_REGDEV_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define REGDEV_ABI_VERSION 1 /* rises when something is added; nothing is ever taken away */

#define REGDEV_BARS 6
#define REGDEV_CODES 256 /* event codes, or interrupt vectors */
#define REGDEV_MAX_GUARDS 8
#define REGDEV_MAX_OPS 256
#define REGDEV_MAX_READERS 512 /* descriptors with a subscription, on one card */
#define REGDEV_MAX_SEGMENTS 16
#define REGDEV_NAME_SIZE 32

/* mmap() offsets. The shared area is read-only; it starts with struct regdev_status. */
#define REGDEV_MMAP_SHARED 0ULL
#define REGDEV_MMAP_BAR(bar) (((__u64)(bar) + 1) << 40)

enum regdev_kind {
	REGDEV_KIND_CARD = 0, /* any card that the driver does not know */
	REGDEV_KIND_RECEIVER = 1,
	REGDEV_KIND_GENERATOR = 2,
};

#define REGDEV_BAR_MAPPABLE 0x1 /* it fills whole pages */
#define REGDEV_BAR_BIG_ENDIAN 0x2 /* a timing card's order, as a mapping shows it */
#define REGDEV_BAR_WORDS_ONLY 0x4 /* only 32-bit accesses are allowed */

/**
 * struct regdev_bar - a base address register
 * @size: in bytes; 0 if it is not a memory BAR, or belongs to a timing card's bridge
 * @flags: REGDEV_BAR_*
 * @reserved: 0
 */
struct regdev_bar {
	__aligned_u64 size;
	__u32 flags;
	__u32 reserved;
};

/**
 * struct regdev_guard - a range that holds bits which belong to the driver
 * @offset: first byte
 * @size: in bytes; 0 marks an unused entry
 * @bar: the BAR that holds it
 *
 * Its pages can be mapped only with CAP_SYS_RAWIO on a timing card, and never on another card,
 * where the range is the MSI-X table or its pending bits.
 */
struct regdev_guard {
	__aligned_u64 offset;
	__u32 size;
	__u32 bar;
};

/**
 * struct regdev_info - what does not change while a card is bound
 * @abi_version: the module's REGDEV_ABI_VERSION
 * @kind: enum regdev_kind
 * @index: the N of /dev/regdevN
 * @firmware: a timing card's version register, else 0
 * @vendor: PCI vendor ID
 * @device: PCI device ID
 * @subsystem_vendor: PCI subsystem vendor ID
 * @subsystem_device: PCI subsystem ID
 * @main_bar: the BAR with the card's registers, or else its first memory BAR
 * @shared_size: bytes in the shared area
 * @table_offset: where the table lies in the shared area: the latest event of each code, from
 *	0 to REGDEV_CODE_GAP
 * @ring_offset: where the ring of events lies there
 * @ring_entries: a power of two; event number n is entry n % @ring_entries
 * @padding: 0
 * @alias: the stable name, such as "evr0"
 * @model: such as "PCIe-EVR-300DC"
 * @address: the PCI address, such as "0000:03:00.0"
 * @bars: the BARs
 * @guards: the protected ranges
 * @reserved: 0
 */
struct regdev_info {
	__u32 abi_version;
	__u32 kind;
	__u32 index;
	__u32 firmware;
	__u16 vendor;
	__u16 device;
	__u16 subsystem_vendor;
	__u16 subsystem_device;
	__u32 main_bar;
	__u32 shared_size;
	__u32 table_offset;
	__u32 ring_offset;
	__u32 ring_entries;
	__u32 padding;
	char alias[REGDEV_NAME_SIZE];
	char model[REGDEV_NAME_SIZE];
	char address[REGDEV_NAME_SIZE];
	struct regdev_bar bars[REGDEV_BARS];
	struct regdev_guard guards[REGDEV_MAX_GUARDS];
	__aligned_u64 reserved[18];
};

enum regdev_op_kind {
	REGDEV_OP_READ = 0,
	REGDEV_OP_WRITE = 1,
	REGDEV_OP_MODIFY = 2, /* read, replace the bits of the mask, write */
};

#define REGDEV_OP_BIG_ENDIAN 0x1 /* else little-endian; a timing card takes no flag */

/**
 * struct regdev_op - one register access
 * @offset: in bytes, a multiple of @width
 * @value: to write, within @width. A read or modify returns the value that it found
 * @mask: the bits that REGDEV_OP_MODIFY replaces, within @width; otherwise 0
 * @kind: enum regdev_op_kind
 * @bar: 0..5
 * @width: 1, 2, 4 or 8 bytes; the card sees exactly this width
 * @flags: REGDEV_OP_*
 * @reserved: 0
 */
struct regdev_op {
	__aligned_u64 offset;
	__aligned_u64 value;
	__aligned_u64 mask;
	__u8 kind;
	__u8 bar;
	__u8 width;
	__u8 flags;
	__u32 reserved;
};

/**
 * struct regdev_op_list - accesses that run as one unit
 * @ops: address of an array of struct regdev_op
 * @count: up to REGDEV_MAX_OPS; 0 only tests that the card answers
 * @failed: returns the index of the access that was refused, else @count
 * @reserved: 0
 *
 * All are checked before the first one runs.
 */
struct regdev_op_list {
	__aligned_u64 ops;
	__u32 count;
	__u32 failed;
	__aligned_u64 reserved[2];
};

#define REGDEV_CODE_GAP 0x100 /* not an event: some may be missing here; all readers get it */

enum regdev_gap_cause {
	REGDEV_GAP_OVERRUN = 1, /* this reader was too slow */
	REGDEV_GAP_OVERFLOW = 2, /* the card's FIFO was full */
	REGDEV_GAP_LINK = 3, /* the event link failed */
	REGDEV_GAP_FLOOD = 4, /* a code or vector came too fast and is off for a while */
	REGDEV_GAP_OFFLINE = 5, /* the card was removed, is being reset, or does not answer */
	REGDEV_GAP_ONLINE = 6, /* the card is back; its registers may have been reset */
	REGDEV_GAP_DISABLED = 7, /* the receiver was switched off */
};

#define REGDEV_EVENT_TIME_VALID 0x1
#define REGDEV_EVENT_TICKS_ESTIMATED 0x2 /* a reset went unseen: ticks may have jumped here */

/**
 * struct regdev_event - a timing event or, on another card, an interrupt
 * @seq: its number in the card's ring; never 0
 * @count: how many of this code there have been, this one included. In a gap: how many
 *	events were lost, or 0 if nobody can know
 * @ticks: the tick count, which never goes back while the card stays bound
 * @time_ns: the stamp; 0 without REGDEV_EVENT_TIME_VALID
 * @raw_ns: when the driver took it from the card
 * @period: the seconds field, as the card latched it
 * @period_ticks: the tick counter, as the card latched it
 * @error_ns: a valid stamp is this close to the master's time
 * @code: the event code, the interrupt vector, or REGDEV_CODE_GAP
 * @flags: REGDEV_EVENT_*
 * @cause: in a gap, enum regdev_gap_cause; otherwise 0
 * @reserved: 0
 */
struct regdev_event {
	__aligned_u64 seq;
	__aligned_u64 count;
	__aligned_u64 ticks;
	__s64 time_ns;
	__aligned_u64 raw_ns;
	__u32 period;
	__u32 period_ticks;
	__u32 error_ns;
	__u16 code;
	__u16 flags;
	__u32 cause;
	__u32 reserved;
};

/**
 * struct regdev_subscription - the codes or vectors that a descriptor wants
 * @codes: code n is bit n % 32 of word n / 32. It replaces the earlier set
 * @reserved: 0
 */
struct regdev_subscription {
	__u32 codes[REGDEV_CODES / 32];
	__aligned_u64 reserved[2];
};

enum regdev_irq_mode {
	REGDEV_IRQ_AUTO = 0, /* the mode in use, else the best that card and caller can have */
	REGDEV_IRQ_INTX = 1,
	REGDEV_IRQ_MSI = 2,
	REGDEV_IRQ_MSIX = 3,
};

/**
 * struct regdev_irq_setup - turns on the interrupts of a card that is not a timing card
 * @mode: enum regdev_irq_mode; returns the mode in use
 * @vectors: 0; returns their number
 * @reserved: 0
 *
 * They stay on until the last descriptor that asked for them is closed.
 */
struct regdev_irq_setup {
	__u32 mode;
	__u32 vectors;
	__aligned_u64 reserved[2];
};

enum regdev_tick_source {
	REGDEV_TICK_EVENT = 0, /* code 0x7c */
	REGDEV_TICK_DBUS = 1, /* distributed bus bit 4 */
	REGDEV_TICK_DIVIDER = 2, /* the event clock, divided */
};

/**
 * struct regdev_clocking - how a receiver counts
 * @tick_source: enum regdev_tick_source
 * @divider: 1..65535 for REGDEV_TICK_DIVIDER, otherwise 0
 * @sync_code: the event that ends a period, usually 0x7d
 * @reserved: 0
 *
 * Setting what is already set touches nothing. A change withdraws the time.
 */
struct regdev_clocking {
	__u32 tick_source;
	__u32 divider;
	__u32 sync_code;
	__u32 reserved[5];
};

/**
 * struct regdev_segment - the time scale of a run of equal periods
 * @start_ns: the time of tick 0 in period @first_period
 * @period_ns: each later period starts this much later; 1 ms to 1000 s
 * @tick_ns_num: a tick lasts @tick_ns_num / @tick_ns_den ns; 1 ns to 1 s
 * @tick_ns_den: see @tick_ns_num
 * @first_period: the seconds field of the first period
 * @periods: how many periods the segment covers, at least 1
 * @period_ticks: how many ticks each is expected to last
 * @reserved: 0
 *
 * Tick t of period p has this stamp, with the division rounded down:
 * start_ns + (p - first_period) * period_ns + min(t * tick_ns_num / tick_ns_den, period_ns - 1)
 */
struct regdev_segment {
	__s64 start_ns;
	__aligned_u64 period_ns;
	__aligned_u64 tick_ns_num;
	__u32 tick_ns_den;
	__u32 first_period;
	__u32 periods;
	__u32 period_ticks;
	__aligned_u64 reserved;
};

#define REGDEV_SCALE_VALID 0x1 /* without it the time becomes invalid, and @fault says why */
#define REGDEV_SCALE_HEARTBEAT 0x2 /* a lost heartbeat withdraws the time */
#define REGDEV_SCALE_STEP_BACK 0x4 /* else time is invalid until it passes the last valid one */

/**
 * struct regdev_scale - how a receiver's ticks become time, and for how long
 * @expires_raw_ns: the end of the lease
 * @flags: REGDEV_SCALE_*
 * @withdrawals: regdev_time_page.withdrawals as the caller saw it. If the driver has withdrawn
 *	the time since, REGDEV_SCALE_VALID fails with ESTALE
 * @error_ns: how far the scale itself may be from the master's time
 * @tolerance_ns: how far a period's length, or the ticks against the host's clock, may be off
 *	before the driver withdraws the time. It is part of every error bound
 * @max_error_ns: a time with a larger error bound is invalid
 * @fault: the setter's word on the time, kept for readers: enum regdev_fault
 * @segment_count: up to REGDEV_MAX_SEGMENTS
 * @padding: 0
 * @user_data: kept for the setter, who may have restarted by the time it looks again
 * @reserved: 0
 * @segments: the first that covers a period applies. In a period with none, time is invalid
 *
 * REGDEV_SCALE_VALID fails with EAGAIN unless the link is up, the tick rate is known, and the
 * present period is sound: it began with a sync event that the driver saw, after a period of the
 * expected length whose number was one less, and nothing has disturbed it.
 */
struct regdev_scale {
	__aligned_u64 expires_raw_ns;
	__u32 flags;
	__u32 withdrawals;
	__u32 error_ns;
	__u32 tolerance_ns;
	__u32 max_error_ns;
	__u32 fault;
	__u32 segment_count;
	__u32 padding;
	__aligned_u64 user_data[4];
	__aligned_u64 reserved[3];
	struct regdev_segment segments[REGDEV_MAX_SEGMENTS];
};

/* The values are those of PSI's EventTime. */
enum regdev_fault {
	REGDEV_FAULT_NONE = 0,
	REGDEV_FAULT_STREAM_LOST = 1,
	REGDEV_FAULT_SYNC_TIMEOUT = 2,
	REGDEV_FAULT_NTP_LOCK_LOST = 3,
	REGDEV_FAULT_TICK_FAIL = 4,
};

/* Why the time is invalid. From REGDEV_REASON_LINK on, the driver has withdrawn it. */
enum regdev_reason {
	REGDEV_REASON_NONE = 0,
	REGDEV_REASON_NO_SCALE = 1, /* none was ever set */
	REGDEV_REASON_SETTER = 2, /* the scale was set without REGDEV_SCALE_VALID */
	REGDEV_REASON_EXPIRED = 3, /* the lease has run out */
	REGDEV_REASON_UNCOVERED = 4, /* no segment covers the present period */
	REGDEV_REASON_IMPRECISE = 5, /* the error bound is above the maximum */
	REGDEV_REASON_LINK = 16,
	REGDEV_REASON_HEARTBEAT = 17,
	REGDEV_REASON_RESET = 18, /* a sync event came early, late, unseen or not at all */
	REGDEV_REASON_SECOND = 19, /* a period's number was not the last one plus 1 */
	REGDEV_REASON_TICKS = 20, /* the ticks stalled or jumped */
	REGDEV_REASON_CLOCKING = 21, /* struct regdev_clocking was changed */
	REGDEV_REASON_OFFLINE = 22,
};

#define REGDEV_SENDER_ON 0x1

/**
 * struct regdev_sender - makes the driver send each period's number through a generator
 * @start_raw_ns: when period @period starts, or started; right to an eighth of a period
 * @period_ns: 100 ms to 1000 s
 * @period: the number of that period; later ones count up
 * @flags: REGDEV_SENDER_*
 * @receiver: alias of a receiver on the generator's link
 * @reserved: 0
 *
 * About a quarter into each period the driver sends the next one's number with codes 0x70 and 0x71.
 * It goes on after the descriptor is closed. Each sync event that the receiver sees within an
 * eighth of a period of its expected time becomes the new @start_raw_ns. After 100 periods
 * without one the sender turns itself off, and every receiver then withdraws its time.
 */
struct regdev_sender {
	__aligned_u64 start_raw_ns;
	__aligned_u64 period_ns;
	__u32 period;
	__u32 flags;
	char receiver[REGDEV_NAME_SIZE];
	__aligned_u64 reserved[3];
};

/**
 * struct regdev_line - the time as a straight line over the host's clock
 * @from_raw_ns: where the line starts
 * @time_ns: the time there
 * @limit_ns: the time never passes this
 * @skew: with d = raw_ns - @from_raw_ns, the time is @time_ns + d + (d * @skew >> 32)
 * @error_ns: the error bound at @from_raw_ns; it grows by d * regdev_time_page.drift >> 32
 */
struct regdev_line {
	__aligned_u64 from_raw_ns;
	__s64 time_ns;
	__s64 limit_ns;
	__s32 skew;
	__u32 error_ns;
};

#define REGDEV_PERIOD_ANNOUNCED 0x1 /* it began with a sync event that the driver saw */
#define REGDEV_PERIOD_FOLLOWS 0x2 /* its number is the last one plus 1 */
#define REGDEV_PERIOD_DISTURBED 0x4 /* the link or the ticks failed during it */

/**
 * struct regdev_time_page - a receiver's ticks and time
 * @lock: odd during a change. Read it, then the fields and the clock, then it again
 * @reason: enum regdev_reason; the time is valid only at 0, and before @valid_until_raw_ns
 * @valid_until_raw_ns: the end of the lease or of the lines' reach; 0 if there is a @reason
 * @floor_time_ns: a lower time is raised to this, and its error bound by as much
 * @drift: see struct regdev_line
 * @max_error_ns: a time with a larger error bound is invalid
 * @lines: for this period and the next; the second applies from its own start on
 * @fault: regdev_scale.fault
 * @withdrawals: how often the driver has withdrawn the time
 * @anchor_raw_ns: when the tick count became @anchor_ticks
 * @anchor_ticks: see @anchor_raw_ns
 * @tick_rate_uhz: millionths of a tick per second of the host's raw clock; 0 while unknown
 * @anchor_error_ns: the bound on @anchor_raw_ns; it grows like that of a line
 * @period: the seconds field of the present period
 * @period_start_ticks: the tick count at its start
 * @period_start_raw_ns: its start on the host's clock; 0 while the tick rate is unknown
 * @previous_ticks: the length of the period before it; 0 if unknown
 * @periods_seen: how many periods have begun
 * @period_flags: REGDEV_PERIOD_*
 * @period_start_error_ns: the bound on @period_start_raw_ns
 * @clocking: how the receiver counts
 * @reserved: 0
 *
 * The driver compares the counter with the host's clock four times a second, and just after
 * each sync event.
 */
struct regdev_time_page {
	__u32 lock;
	__u32 reason;
	__aligned_u64 valid_until_raw_ns;
	__s64 floor_time_ns;
	__u32 drift;
	__u32 max_error_ns;
	struct regdev_line lines[2];
	__u32 fault;
	__u32 withdrawals;
	__aligned_u64 anchor_raw_ns;
	__aligned_u64 anchor_ticks;
	__aligned_u64 tick_rate_uhz;
	__u32 anchor_error_ns;
	__u32 period;
	__aligned_u64 period_start_ticks;
	__aligned_u64 period_start_raw_ns;
	__aligned_u64 previous_ticks;
	__aligned_u64 periods_seen;
	__u32 period_flags;
	__u32 period_start_error_ns;
	struct regdev_clocking clocking;
	__aligned_u64 reserved[38];
};

#define REGDEV_STATE_GONE 0x1 /* removed or unbound, for good: open the card anew */
#define REGDEV_STATE_OFFLINE 0x2 /* gone, being reset, suspended, or not answering */
#define REGDEV_STATE_DISABLED 0x4 /* a timing card's enable bit is off */
#define REGDEV_STATE_LINK_DOWN 0x8
#define REGDEV_STATE_NO_HEARTBEAT 0x10
#define REGDEV_STATE_OVERFLOW 0x20 /* the FIFO overflowed within the last second */
#define REGDEV_STATE_FLOOD 0x40 /* a code or vector is off because it came too fast */
#define REGDEV_STATE_NO_IRQ 0x80 /* a receiver without an interrupt: events come by polling */

enum regdev_counter {
	REGDEV_COUNT_INTERRUPTS = 0,
	REGDEV_COUNT_EVENTS = 1,
	REGDEV_COUNT_LINK_LOSSES = 2,
	REGDEV_COUNT_HEARTBEAT_LOSSES = 3,
	REGDEV_COUNT_OVERFLOWS = 4,
	REGDEV_COUNT_FLOODS = 5,
	REGDEV_COUNT_PCI_ERRORS = 6,
	REGDEV_COUNT_OUTAGES = 7, /* how often the card went offline */
	REGDEV_COUNTERS = 32, /* room for more */
};

/**
 * struct regdev_status - the start of the shared area
 * @epoch: odd while the card is offline; changes each time it goes or comes back. An access
 *	through a mapping reached the card if this was even and the same before and after
 * @state: REGDEV_STATE_*
 * @lock: like regdev_time_page.lock, for the fields below, the table and the ring
 * @irq_mode: enum regdev_irq_mode, or 0 while interrupts are off
 * @first_seq: the number of the first event that this ring held. It lies above the numbers of
 *	all cards that were removed since the module was loaded
 * @next_seq: the number of the next event. A copy of entry n is good if afterwards
 *	@next_seq - n is at most regdev_info.ring_entries
 * @counters: by enum regdev_counter
 * @muted: the codes that are off for flooding, laid out as in struct regdev_subscription
 * @overwritten_gap: the latest gap that the ring no longer holds, so that a reader who fell
 *	behind still learns of it; all 0 until there is one
 * @reserved: 0
 * @time: has its own lock
 */
struct regdev_status {
	__u32 epoch;
	__u32 state;
	__u32 lock;
	__u32 irq_mode;
	__aligned_u64 first_seq;
	__aligned_u64 next_seq;
	__aligned_u64 counters[REGDEV_COUNTERS];
	__u32 muted[REGDEV_CODES / 32];
	struct regdev_event overwritten_gap;
	__aligned_u64 reserved[16];
	struct regdev_time_page time;
};

/*
 * "W" needs a descriptor that is open for writing, "T" CAP_SYS_TIME as well.
 * read() returns whole struct regdev_event of the subscribed codes, and gaps. It starts with
 * the first event after open(), or at the number given to REGDEV_IOC_SEEK. poll() tells when
 * there may be one; a reader of the mapped ring seeks to its position first.
 */
#define REGDEV_IOC_MAGIC 0xBC
#define REGDEV_IOC_INFO _IOR(REGDEV_IOC_MAGIC, 0x00, struct regdev_info)
#define REGDEV_IOC_RUN _IOWR(REGDEV_IOC_MAGIC, 0x01, struct regdev_op_list) /* W to write */
#define REGDEV_IOC_SUBSCRIBE _IOW(REGDEV_IOC_MAGIC, 0x02, struct regdev_subscription)
#define REGDEV_IOC_SEEK _IOW(REGDEV_IOC_MAGIC, 0x03, __u64)
#define REGDEV_IOC_IRQ_SETUP _IOWR(REGDEV_IOC_MAGIC, 0x04, struct regdev_irq_setup) /* W */
#define REGDEV_IOC_IRQ_REARM _IO(REGDEV_IOC_MAGIC, 0x05) /* W; unmasks INTx */
#define REGDEV_IOC_SEND _IOW(REGDEV_IOC_MAGIC, 0x06, __u32) /* W; an event code */
#define REGDEV_IOC_SET_CLOCKING _IOW(REGDEV_IOC_MAGIC, 0x07, struct regdev_clocking) /* W T */
#define REGDEV_IOC_GET_SCALE _IOR(REGDEV_IOC_MAGIC, 0x08, struct regdev_scale)
#define REGDEV_IOC_SET_SCALE _IOW(REGDEV_IOC_MAGIC, 0x09, struct regdev_scale) /* W T */
#define REGDEV_IOC_GET_SENDER _IOR(REGDEV_IOC_MAGIC, 0x0a, struct regdev_sender)
#define REGDEV_IOC_SET_SENDER _IOW(REGDEV_IOC_MAGIC, 0x0b, struct regdev_sender) /* W T */

#define REGDEV_GENL_NAME "regdev"
#define REGDEV_GENL_VERSION 1
#define REGDEV_GENL_GROUP "cards"

/* Every message describes one card with all the attributes that apply to it. */
enum regdev_genl_command {
	REGDEV_CMD_UNSPEC = 0,
	REGDEV_CMD_GET = 1, /* by REGDEV_ATTR_INDEX, or as a dump */
	REGDEV_CMD_ARRIVED = 2,
	REGDEV_CMD_REMOVED = 3,
	REGDEV_CMD_CHANGED = 4, /* its state, or the reason or fault of its time */
	REGDEV_CMD_SYNC = 5, /* a period has begun */
};

enum regdev_genl_attribute {
	REGDEV_ATTR_UNSPEC = 0,
	REGDEV_ATTR_PAD = 1,
	REGDEV_ATTR_INDEX = 2, /* u32; this and the next four as in struct regdev_info */
	REGDEV_ATTR_KIND = 3, /* u32 */
	REGDEV_ATTR_ALIAS = 4, /* string */
	REGDEV_ATTR_MODEL = 5, /* string */
	REGDEV_ATTR_ADDRESS = 6, /* string */
	REGDEV_ATTR_STATE = 7, /* u32, REGDEV_STATE_* */
	REGDEV_ATTR_REASON = 8, /* u32; from here on as in struct regdev_time_page */
	REGDEV_ATTR_FAULT = 9, /* u32 */
	REGDEV_ATTR_PERIOD = 10, /* u32 */
	REGDEV_ATTR_PERIODS_SEEN = 11, /* u64 */
	REGDEV_ATTR_PERIOD_START_RAW_NS = 12, /* u64 */
};

#endif
