/* SPDX-License-Identifier: MIT */
/* The control word of the cards' clock synthesiser, the register FracDiv. */
#ifndef LIB_CARD_SYNTHESISER_H
#define LIB_CARD_SYNTHESISER_H

#include <stdbool.h>
#include <stdint.h>

#define MIN_EVENT_CLOCK_HZ 49900000
#define MAX_EVENT_CLOCK_HZ 143000000

/* The frequency of @word, rounded; 0 if that is no event clock. */
uint32_t synthesiser_hz(uint32_t word);
/* Whether a card with @word can lock to a link at @hz. */
bool synthesiser_fits(uint32_t word, uint32_t hz);
/* A word from MRF's manual that fits @hz, or 0. */
uint32_t synthesiser_word(uint32_t hz);

#endif
