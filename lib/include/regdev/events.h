/* SPDX-License-Identifier: MIT */
#ifndef REGDEV_EVENTS_H
#define REGDEV_EVENTS_H

/*
 * A reader of a receiver's events, or of another card's interrupts, where the code is the vector.
 * Each reader has its own position and set of codes. It follows its card through removal and
 * return. One thread reads and seeks; any thread may make the other calls meanwhile.
 */

#include <regdev/card.h>

#ifdef __cplusplus
extern "C" {
#endif

struct regdev_events;

/*
 * Takes REGDEV_OPEN_ABSENT_OK and REGDEV_OPEN_WRITE. A reader that may write turns a card's
 * interrupts on, and switches on a receiver that is still as it was at power-up.
 */
int regdev_events_open(struct regdev_events **events, const char *name, unsigned int flags,
		       struct regdev_error *error);
void regdev_events_close(struct regdev_events *events);

/* While the card is away, these succeed and take effect at its return. */
int regdev_events_subscribe(struct regdev_events *events, unsigned int code,
			    struct regdev_error *error);
int regdev_events_unsubscribe(struct regdev_events *events, unsigned int code,
			      struct regdev_error *error);

/* Chooses an enum regdev_irq_mode other than the default; call it before subscribing. */
void regdev_events_set_irq_mode(struct regdev_events *events, unsigned int mode);

/* Goes on at event number @seq: one more than the last that an earlier run has handled. */
int regdev_events_seek(struct regdev_events *events, uint64_t seq, struct regdev_error *error);

/*
 * Returns up to @capacity events in order, waiting @timeout_ms (-1: for ever) for the first.
 * Returns 0 when the time is up, -EINTR after a signal, -ECANCELED after regdev_events_cancel().
 *
 * Wherever events may be missing comes an entry with the code REGDEV_CODE_GAP and a cause. For
 * REGDEV_GAP_OVERRUN its count is how many events of the subscribed codes this reader lost (of
 * all codes, after a seek to before the ring). A card that goes gives REGDEV_GAP_OFFLINE, and
 * one that comes, or comes back, REGDEV_GAP_ONLINE.
 */
int regdev_events_read(struct regdev_events *events, struct regdev_event *buffer, size_t capacity,
		       int timeout_ms, struct regdev_error *error);

/* Ends a read that waits, and all later ones. Safe in a signal handler. */
void regdev_events_cancel(struct regdev_events *events);

/* Unmasks INTx once the card has been served. In other modes it costs and does nothing. */
int regdev_events_rearm(struct regdev_events *events, struct regdev_error *error);

/* A few words for an enum regdev_gap_cause, such as "the card's FIFO overflowed". */
const char *regdev_gap_text(unsigned int cause);

#ifdef __cplusplus
}
#endif

#endif
