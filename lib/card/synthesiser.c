// SPDX-License-Identifier: MIT
#include "lib/card/synthesiser.h"

#include <stdlib.h>

#define CRYSTAL_HZ UINT64_C(24000000)
#define LOCK_RANGE_PPM 100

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
	static const unsigned int factors[] = { 16, 16, 18, 17, 31, 14, 32, 15 };
	unsigned int q0 = word >> 23 & 31, q1 = word >> 18 & 31, p = 17 + (word >> 14 & 15);
	uint64_t dividend, divisor, hz;

	if (!q0 && !q1)
		return 0;
	dividend = CRYSTAL_HZ * (p * (q0 + q1) - q1) * factors[word >> 3 & 7];
	divisor = (uint64_t)(q0 + q1) * factors[word & 7] * post_divider(word >> 6 & 31);
	hz = (dividend + divisor / 2) / divisor;
	return hz >= MIN_EVENT_CLOCK_HZ && hz <= MAX_EVENT_CLOCK_HZ ? hz : 0;
}

bool synthesiser_fits(uint32_t word, uint32_t hz)
{
	return llabs((int64_t)synthesiser_hz(word) - hz) * 1000000 < (int64_t)hz * LOCK_RANGE_PPM;
}

uint32_t synthesiser_word(uint32_t hz)
{
	for (size_t i = 0; i < sizeof(known_words) / sizeof(known_words[0]); i++)
		if (synthesiser_fits(known_words[i], hz))
			return known_words[i];
	return 0;
}
