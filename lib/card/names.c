// SPDX-License-Identifier: MIT
/* Words for the module's numbers. */
#include <regdev/events.h>
#include <regdev/time.h>

#define LOOK_UP(names, index, otherwise)                                                 \
	((index) < sizeof(names) / sizeof(*(names)) && (names)[index] ? (names)[index] : \
									(otherwise))

const char *regdev_kind_name(unsigned int kind)
{
	static const char *const names[] = {
		[REGDEV_KIND_CARD] = "card",
		[REGDEV_KIND_RECEIVER] = "receiver",
		[REGDEV_KIND_GENERATOR] = "generator",
	};

	return LOOK_UP(names, kind, "unknown");
}

const char *regdev_state_name(unsigned int state_bit)
{
	switch (state_bit) {
	case REGDEV_STATE_GONE:
		return "removed";
	case REGDEV_STATE_OFFLINE:
		return "offline";
	case REGDEV_STATE_DISABLED:
		return "disabled";
	case REGDEV_STATE_LINK_DOWN:
		return "link down";
	case REGDEV_STATE_NO_HEARTBEAT:
		return "no heartbeat";
	case REGDEV_STATE_OVERFLOW:
		return "FIFO overflow";
	case REGDEV_STATE_FLOOD:
		return "flooded";
	case REGDEV_STATE_NO_IRQ:
		return "no interrupt";
	default:
		return "unknown";
	}
}

const char *regdev_counter_name(unsigned int counter)
{
	static const char *const names[] = {
		[REGDEV_COUNT_INTERRUPTS] = "interrupts",
		[REGDEV_COUNT_EVENTS] = "events",
		[REGDEV_COUNT_LINK_LOSSES] = "link_losses",
		[REGDEV_COUNT_HEARTBEAT_LOSSES] = "heartbeat_losses",
		[REGDEV_COUNT_OVERFLOWS] = "overflows",
		[REGDEV_COUNT_FLOODS] = "floods",
		[REGDEV_COUNT_PCI_ERRORS] = "pci_errors",
		[REGDEV_COUNT_OUTAGES] = "outages",
	};

	return LOOK_UP(names, counter, NULL);
}

const char *regdev_gap_text(unsigned int cause)
{
	static const char *const texts[] = {
		[REGDEV_GAP_OVERRUN] = "this reader fell behind",
		[REGDEV_GAP_OVERFLOW] = "the card's FIFO overflowed",
		[REGDEV_GAP_LINK] = "the event link failed",
		[REGDEV_GAP_FLOOD] = "a code came too fast and is off for a while",
		[REGDEV_GAP_OFFLINE] = "the card went away",
		[REGDEV_GAP_ONLINE] = "the card is back",
		[REGDEV_GAP_DISABLED] = "the receiver was switched off",
	};

	return LOOK_UP(texts, cause, "of an unknown cause");
}

const char *regdev_fault_name(unsigned int fault)
{
	static const char *const names[] = {
		[REGDEV_FAULT_NONE] = "EVT_time_OK",
		[REGDEV_FAULT_STREAM_LOST] = "EVT_stream_lost",
		[REGDEV_FAULT_SYNC_TIMEOUT] = "EVT_sync_timeout",
		[REGDEV_FAULT_NTP_LOCK_LOST] = "EVT_ntpLock_lost",
		[REGDEV_FAULT_TICK_FAIL] = "EVT_tick_fail",
	};

	return LOOK_UP(names, fault, "unknown");
}

const char *regdev_reason_text(unsigned int reason)
{
	static const char *const texts[] = {
		[REGDEV_REASON_NONE] = "the time is valid",
		[REGDEV_REASON_NO_SCALE] = "no daemon has set the time scale",
		[REGDEV_REASON_SETTER] = "the daemon holds the time invalid",
		[REGDEV_REASON_EXPIRED] = "the daemon's lease on the time has run out",
		[REGDEV_REASON_UNCOVERED] = "the time scale does not reach the present period",
		[REGDEV_REASON_IMPRECISE] = "the error bound is above the maximum",
		[REGDEV_REASON_LINK] = "the event link failed",
		[REGDEV_REASON_HEARTBEAT] = "the heartbeat was lost",
		[REGDEV_REASON_RESET] = "a sync event came early, late or not at all",
		[REGDEV_REASON_SECOND] = "the seconds on the link were not the expected ones",
		[REGDEV_REASON_TICKS] = "the ticks stalled or jumped",
		[REGDEV_REASON_CLOCKING] = "the tick source was changed",
		[REGDEV_REASON_OFFLINE] = "the receiver is or was away",
	};

	return LOOK_UP(texts, reason, "the reason is unknown");
}
