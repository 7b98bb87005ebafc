// SPDX-License-Identifier: GPL-2.0-only
#include "qemu/osdep.h"
#include "qemu/bitops.h"
#include "clock.h"

#define PHASE_PER_CYCLE ((__int128)1000000000 * MICROHERTZ_PER_HERTZ)
#define SYNTHESISER_REFERENCE_HZ 24000000
/* A little wider than the cards' range of 50 to 142.8 MHz, as the published words are. */
#define SLOWEST_HZ 49000000
#define FASTEST_HZ 143000000

static __int128 phase_at(const struct event_clock *clock, int64_t ns)
{
	return clock->base_phase + (__int128)(ns - clock->base_ns) * clock->microhertz;
}

void event_clock_set_rate(struct event_clock *clock, int64_t now_ns, int64_t microhertz)
{
	clock->base_phase = phase_at(clock, now_ns);
	clock->base_ns = now_ns;
	clock->microhertz = microhertz;
}

int64_t event_clock_cycle(const struct event_clock *clock, int64_t ns)
{
	return phase_at(clock, ns) / PHASE_PER_CYCLE;
}

int64_t event_clock_ns(const struct event_clock *clock, int64_t cycle)
{
	__int128 ahead = cycle * PHASE_PER_CYCLE - clock->base_phase;

	return clock->base_ns + (ahead + clock->microhertz - 1) / clock->microhertz;
}

int64_t event_clock_cycles_in(const struct event_clock *clock, int64_t duration_ns)
{
	return (__int128)duration_ns * clock->microhertz / PHASE_PER_CYCLE;
}

static unsigned int post_divider(unsigned int k)
{
	if (k < 2)
		return k ? 3 : 1;
	if (k <= 16)
		return k;
	return k <= 24 ? 2 * k - 16 : 4 * k - 64;
}

int64_t synthesiser_microhertz(uint32_t word)
{
	static const int factors[] = { 16, 16, 18, 17, 31, 14, 32, 15 };
	int64_t q1 = extract32(word, 18, 5);
	int64_t q = extract32(word, 23, 5) + q1;
	int64_t p = 17 + extract32(word, 14, 4);
	int64_t n = factors[extract32(word, 3, 3)];
	int64_t m = factors[extract32(word, 0, 3)];
	int64_t rate;

	if (!q)
		return 0;
	rate = (__int128)SYNTHESISER_REFERENCE_HZ * MICROHERTZ_PER_HERTZ * (p * q - q1) * n /
	       (q * m * post_divider(extract32(word, 6, 5)));
	if (rate < SLOWEST_HZ * MICROHERTZ_PER_HERTZ || rate > FASTEST_HZ * MICROHERTZ_PER_HERTZ)
		return 0;
	return rate;
}

static int64_t high_cycles(const struct counter *counter)
{
	return counter->divider / 2;
}

static int64_t low_cycles(const struct counter *counter)
{
	return counter->divider - high_cycles(counter);
}

static bool is_running(const struct counter *counter)
{
	return counter->divider >= 2;
}

void counter_set_divider(struct counter *counter, uint32_t divider, int64_t cycle)
{
	bool was_running = is_running(counter);

	counter->divider = divider;
	if (!was_running)
		counter_restart(counter, cycle, true);
}

void counter_restart(struct counter *counter, int64_t cycle, bool falling)
{
	counter->high = falling && is_running(counter);
	counter->next_toggle = cycle;
}

int64_t counter_next_rise(const struct counter *counter)
{
	if (!is_running(counter))
		return NEVER;
	return counter->next_toggle + (counter->high ? low_cycles(counter) : 0);
}

int64_t counter_run(struct counter *counter, int64_t end)
{
	int64_t first = counter_next_rise(counter);
	int64_t rises = 0;

	if (first == NEVER)
		return 0;
	if (first < end) {
		rises = (end - 1 - first) / counter->divider + 1;
		counter->high = true;
		counter->next_toggle =
			first + (rises - 1) * counter->divider + high_cycles(counter);
	}
	if (counter->high && counter->next_toggle < end) {
		counter->high = false;
		counter->next_toggle += low_cycles(counter);
	}
	return rises;
}
