/* SPDX-License-Identifier: GPL-2.0-only */
/* The event clock against virtual time, and the counters that divide it. Arithmetic only. */
#ifndef MODEL_CLOCK_H
#define MODEL_CLOCK_H

#define NEVER INT64_MAX
#define MICROHERTZ_PER_HERTZ INT64_C(1000000)

/* Exact across changes of rate: the phase counts 1e-15 cycles, which is ns times microhertz. */
struct event_clock {
	int64_t base_ns;
	__int128 base_phase;
	int64_t microhertz;
};

void event_clock_set_rate(struct event_clock *clock, int64_t now_ns, int64_t microhertz);
/* The latest cycle that has begun at @ns. */
int64_t event_clock_cycle(const struct event_clock *clock, int64_t ns);
/* The first whole nanosecond at which @cycle has begun. */
int64_t event_clock_ns(const struct event_clock *clock, int64_t cycle);
int64_t event_clock_cycles_in(const struct event_clock *clock, int64_t duration_ns);

/* The frequency that a FracDiv word selects, or 0 if it is no usable event clock. */
int64_t synthesiser_microhertz(uint32_t word);

/* A square wave. A new divider takes effect when the running half period ends. */
struct counter {
	uint32_t divider; /* below 2: stopped */
	bool high;
	int64_t next_toggle;
};

void counter_set_divider(struct counter *counter, uint32_t divider, int64_t cycle);
/* Puts a rising edge on @cycle, or a falling one. */
void counter_restart(struct counter *counter, int64_t cycle, bool falling);
int64_t counter_next_rise(const struct counter *counter);
/* Runs through all cycles before @end, and returns the number of rising edges. */
int64_t counter_run(struct counter *counter, int64_t end);

#endif
