// SPDX-License-Identifier: MIT
#include "daemon/time/synthesiser.h"

#include <math.h>
#include <stddef.h>

#define CRYSTAL_HZ 24e6
#define LOCK_RANGE 100e-6

/* Not every word that the formula allows keeps the oscillator in its range, so none is made up. */
static const uint32_t known_words[] = {
	0x0891c100, /* 142.857 MHz */
	0x00de816d, /* 125 */
	0x00fe816d, /* 124.95 */
	0x0c928166, /* 124.9086 */
	0x018741ad, /* 119 */
	0x008201ad, /* 100 */
	0x009743ad, /* 50 */
	0x025b43ad, /* 49.978 */
};

static unsigned int post_divider(unsigned int k)
{
	if (k < 2)
		return k ? 3 : 1;
	if (k <= 16)
		return k;
	return k <= 24 ? 2 * k - 16 : 4 * k - 64;
}

uint32_t synthesiser_hz(uint32_t word)
{
	static const double factors[] = { 16, 16, 18, 17, 31, 14, 32, 15 };
	unsigned int q0 = word >> 23 & 31, q1 = word >> 18 & 31, p = 17 + (word >> 14 & 15);
	double hz;

	if (!q0 && !q1)
		return 0;
	hz = CRYSTAL_HZ * (p - (double)q1 / (q0 + q1)) * factors[word >> 3 & 7] /
	     factors[word & 7] / post_divider(word >> 6 & 31);
	return hz >= MIN_EVENT_CLOCK_HZ && hz <= MAX_EVENT_CLOCK_HZ ? lround(hz) : 0;
}

bool synthesiser_fits(uint32_t word, uint32_t hz)
{
	return fabs((double)synthesiser_hz(word) - hz) < LOCK_RANGE * hz;
}

uint32_t synthesiser_word(uint32_t hz)
{
	for (size_t i = 0; i < sizeof(known_words) / sizeof(known_words[0]); i++)
		if (synthesiser_fits(known_words[i], hz))
			return known_words[i];
	return 0;
}
