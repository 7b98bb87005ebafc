/* SPDX-License-Identifier: GPL-2.0-only */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM regdev

#if !defined(REGDEV_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define REGDEV_TRACE_H

#include <linux/regdev.h>
#include <linux/tracepoint.h>

/* clang-format off */
TRACE_EVENT(regdev_interrupt,
	    TP_PROTO(u32 index, u32 vector),
	    TP_ARGS(index, vector),
	    TP_STRUCT__entry(__field(u32, index)
			     __field(u32, vector)),
	    TP_fast_assign(__entry->index = index;
			   __entry->vector = vector;),
	    TP_printk("regdev%u vector=%u", __entry->index, __entry->vector));

TRACE_EVENT(regdev_event,
	    TP_PROTO(u32 index, const struct regdev_event *event),
	    TP_ARGS(index, event),
	    TP_STRUCT__entry(__field(u64, seq)
			     __field(u64, ticks)
			     __field(s64, time_ns)
			     __field(u32, index)
			     __field(u32, cause)
			     __field(u16, code)
			     __field(u16, flags)),
	    TP_fast_assign(__entry->seq = event->seq;
			   __entry->ticks = event->ticks;
			   __entry->time_ns = event->time_ns;
			   __entry->index = index;
			   __entry->cause = event->cause;
			   __entry->code = event->code;
			   __entry->flags = event->flags;),
	    TP_printk("regdev%u seq=%llu code=%u ticks=%llu time_ns=%lld flags=%#x cause=%u",
		      __entry->index, __entry->seq, __entry->code, __entry->ticks,
		      __entry->time_ns, __entry->flags, __entry->cause));

TRACE_EVENT(regdev_wake,
	    TP_PROTO(u32 index, u64 position),
	    TP_ARGS(index, position),
	    TP_STRUCT__entry(__field(u64, position)
			     __field(u32, index)),
	    TP_fast_assign(__entry->position = position;
			   __entry->index = index;),
	    TP_printk("regdev%u reader_at=%llu", __entry->index, __entry->position));

TRACE_EVENT(regdev_time_state,
	    TP_PROTO(u32 index, u32 reason, u32 period),
	    TP_ARGS(index, reason, period),
	    TP_STRUCT__entry(__field(u32, index)
			     __field(u32, reason)
			     __field(u32, period)),
	    TP_fast_assign(__entry->index = index;
			   __entry->reason = reason;
			   __entry->period = period;),
	    TP_printk("regdev%u reason=%u period=%u", __entry->index, __entry->reason,
		      __entry->period));
/* clang-format on */

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
