// SPDX-License-Identifier: GPL-2.0-only
/* A receiver's interrupt and timer: FIFO to ring, link state, and the checks on the ticks. */
#include "receiver.h"
#include "trace.h"

#define WATCH_NS (250 * NSEC_PER_MSEC)
#define LINK_RETRY_NS (100 * NSEC_PER_MSEC)
#define POLL_NS NSEC_PER_MSEC /* without an interrupt */
#define AFTER_SYNC_NS NSEC_PER_MSEC /* plus two ticks, so that the reset has happened */
/* The card repeats its flag every 1.6 s. */
#define HEARTBEAT_BACK_NS (2200ULL * NSEC_PER_MSEC)
#define OVERFLOW_SHOWN_NS NSEC_PER_SEC

/* Each ns of service costs two of debt, and idle time pays it off. Too much debt buys a pause. */
#define DEBT_FACTOR 2
#define MAX_DEBT_NS NSEC_PER_MSEC
#define PAUSE_NS NSEC_PER_MSEC

/* So many overflows, this close together and for this long, are a flood. */
#define FLOOD_OVERFLOWS 8
#define FLOOD_GAP_NS (250 * NSEC_PER_MSEC)
#define FLOOD_DURATION_NS (200 * NSEC_PER_MSEC)

#define SAMPLE_TRIES 4
#define GOOD_SAMPLE_NS (50 * NSEC_PER_USEC)

void regdev_receiver_update_page_locked(struct regdev_receiver *rx)
{
	struct regdev_time_page *page = &rx->dev->ring.status->time;
	u32 old_reason = page->reason;

	shared_write_begin(&page->lock);
	smp_mb(); /* the floor must come from a later clock reading than any reader's */
	regdev_timekeeper_publish(&rx->keeper, page, ktime_get_raw_ns());
	page->clocking = rx->clocking;
	shared_write_end(&page->lock);
	rx->page_is_stale = false;
	if (page->reason != old_reason)
		trace_regdev_time_state(rx->dev->info.index, page->reason, page->period);
	regdev_notify_locked(rx->dev);
}

static bool link_is_down(const struct regdev_receiver *rx)
{
	return rx->dev->ring.status->state & REGDEV_STATE_LINK_DOWN;
}

/* While the link is down its flag is set again at once, so it is polled instead. */
static void arm(struct regdev_receiver *rx)
{
	rx->armed = BOARD_EVENT | (link_is_down(rx) ? 0 : BOARD_VIOLATION);
	if (!rx->irq)
		return;
	rx->board->arm(rx->dev, rx->armed);
	rx->board->gate(rx->dev, !rx->paused_until_ns);
}

static void start_timer(struct regdev_receiver *rx, u64 now_ns)
{
	u64 due_ns = rx->paused_until_ns ?: rx->watch_ns;

	if (!rx->irq)
		due_ns = min_t(u64, due_ns, now_ns + POLL_NS);
	if (!regdev_is_offline(rx->dev))
		hrtimer_start(&rx->timer, max_t(s64, due_ns - now_ns, 0), HRTIMER_MODE_REL);
}

static void watch_within(struct regdev_receiver *rx, u64 delay_ns)
{
	u64 now_ns = ktime_get_raw_ns();

	if (now_ns + delay_ns < rx->watch_ns) {
		rx->watch_ns = now_ns + delay_ns;
		start_timer(rx, now_ns);
	}
}

static void batch_gap(struct regdev_receiver *rx, enum regdev_gap_cause cause)
{
	if (!cause)
		return;
	rx->batch[rx->batched++] = (struct regdev_event){
		.raw_ns = ktime_get_raw_ns(),
		.code = REGDEV_CODE_GAP,
		.cause = cause,
	};
}

static void set_link_down(struct regdev_receiver *rx, bool down)
{
	regdev_set_state_locked(rx->dev, REGDEV_STATE_LINK_DOWN, down);
	regdev_timekeeper_disturb(&rx->keeper, REGDEV_REASON_LINK);
	rx->page_is_stale = true;
	arm(rx);
	if (down)
		watch_within(rx, LINK_RETRY_NS);
}

static void mute_busiest_code(struct regdev_receiver *rx)
{
	unsigned int code, busiest = 0;

	for (code = 1; code < REGDEV_CODES; code++) {
		if (rx->flood.counts[code] > rx->flood.counts[busiest])
			busiest = code;
	}
	if (busiest)
		regdev_receiver_mute_locked(rx, busiest);
}

static void count_overflow(struct regdev_receiver *rx)
{
	struct flood_watch *flood = &rx->flood;
	u64 now_ns = ktime_get_raw_ns();

	regdev_count_locked(rx->dev, REGDEV_COUNT_OVERFLOWS);
	regdev_set_state_locked(rx->dev, REGDEV_STATE_OVERFLOW, true);
	if (!flood->overflows || now_ns - flood->last_ns > FLOOD_GAP_NS) {
		memset(flood, 0, sizeof(*flood));
		flood->first_ns = now_ns;
	}
	flood->last_ns = now_ns;
	if (++flood->overflows >= FLOOD_OVERFLOWS &&
	    now_ns - flood->first_ns >= FLOOD_DURATION_NS) {
		mute_busiest_code(rx);
		flood->overflows = 0;
	}
}

static void note_link_fault(struct regdev_receiver *rx)
{
	enum regdev_gap_cause gap = regdev_gaps_note_outage(&rx->gaps, REGDEV_GAP_LINK);

	if (!link_is_down(rx)) {
		regdev_count_locked(rx->dev, REGDEV_COUNT_LINK_LOSSES);
		set_link_down(rx, true);
		/* Also behind another gap: readers want to know the cause. */
		gap = REGDEV_GAP_LINK;
	}
	batch_gap(rx, gap);
}

static void note_faults(struct regdev_receiver *rx, u32 causes)
{
	struct regdev_device *dev = rx->dev;

	if (causes & BOARD_VIOLATION)
		note_link_fault(rx);
	if (causes & BOARD_NO_HEARTBEAT) {
		rx->heartbeat_lost_ns = ktime_get_raw_ns();
		if (regdev_set_state_locked(dev, REGDEV_STATE_NO_HEARTBEAT, true))
			regdev_count_locked(dev, REGDEV_COUNT_HEARTBEAT_LOSSES);
		if (rx->keeper.scale.flags & REGDEV_SCALE_HEARTBEAT)
			regdev_timekeeper_disturb(&rx->keeper, REGDEV_REASON_HEARTBEAT);
	}
	if (causes & BOARD_OVERFLOW && regdev_gaps_note_overflow(&rx->gaps, rx->board->fifo_depth))
		count_overflow(rx);
	rx->board->acknowledge(dev, causes & ~BOARD_EVENT);
}

static void observe(struct regdev_receiver *rx, struct tick_reading reading, bool is_sync)
{
	bool started = rx->keeper.counter.started || rx->keeper.counter.ticks;
	enum tick_step step = regdev_timekeeper_observe(&rx->keeper, reading, is_sync);

	rx->ticks_estimated |= started && step == TICK_ESTIMATED;
	rx->page_is_stale |= is_sync || step != TICK_SAME_PERIOD;
}

/* The count is read last, so a card that has died since the flags were read shows there. */
static bool is_real(struct regdev_receiver *rx, struct tick_reading reading)
{
	return reading.count != U32_MAX || regdev_timing_card_answers(rx->dev);
}

static void note_sync(struct regdev_receiver *rx, const struct regdev_event *event)
{
	const struct tick_tracker *tracker = &rx->keeper.tracker;
	u64 start_ns = event->raw_ns;

	/* The ticks tell when it was, however late the interrupt, but only if they are sound. */
	if (!rx->keeper.withheld)
		start_ns = regdev_tracker_raw_ns(tracker, event->ticks + 1);
	regdev_senders_note_sync(rx->dev->info.alias, start_ns);
	watch_within(rx, AFTER_SYNC_NS + (tracker->rate_uhz ? 2ULL * tracker->tick_ns : 0));
}

static bool take_entry(struct regdev_receiver *rx)
{
	struct tick_reading reading;
	u8 code = rx->board->pop(rx->dev, &reading);
	bool is_sync = code == rx->clocking.sync_code;
	struct regdev_event *event = &rx->batch[rx->batched];

	if (!is_real(rx, reading))
		return false;
	if (!code)
		return true;
	observe(rx, reading, is_sync);
	*event = (struct regdev_event){
		.ticks = rx->keeper.counter.ticks,
		.raw_ns = ktime_get_raw_ns(),
		.period = reading.period,
		.period_ticks = reading.count,
		.code = code,
		.flags = rx->ticks_estimated ? REGDEV_EVENT_TICKS_ESTIMATED : 0,
	};
	rx->batched++;
	rx->ticks_estimated = false;
	rx->flood.counts[code]++;
	if (is_sync)
		note_sync(rx, event);
	batch_gap(rx, regdev_gaps_note_entry(&rx->gaps));
	return true;
}

/* Moves entries into the batch. @causes were just read. Returns false if the card has died. */
static bool drain(struct regdev_receiver *rx, u32 causes)
{
	unsigned int rounds;

	/* A round adds an event and two gaps at most. A faulty card may add nothing, for ever. */
	for (rounds = 0; rounds < RECEIVER_BATCH && rx->batched + 3 <= RECEIVER_BATCH; rounds++) {
		if (causes & BOARD_DEAD)
			return false;
		/* A link that stays down sets its flag again at once. The next pass sees it. */
		if (!causes || (causes == BOARD_VIOLATION && rx->gaps.outage)) {
			batch_gap(rx, regdev_gaps_note_empty(&rx->gaps));
			break;
		}
		if (causes & ~BOARD_EVENT)
			note_faults(rx, causes);
		if (causes & BOARD_EVENT) {
			if (!take_entry(rx))
				return false;
			rx->board->acknowledge(rx->dev, BOARD_EVENT);
		}
		causes = rx->board->pending(rx->dev);
	}
	return true;
}

/* Places a live reading among the FIFO's entries, which may be older. */
static bool locate(struct regdev_receiver *rx, struct tick_reading reading, u32 causes, u64 *ticks)
{
	if (causes & BOARD_EVENT)
		return regdev_ticks_locate(&rx->keeper.counter, reading, ticks);
	observe(rx, reading, false);
	*ticks = rx->keeper.counter.ticks;
	return true;
}

enum outcome {
	SAMPLED,
	INCONCLUSIVE,
	CARD_DIED
};

/* Afterwards every event in the batch is older than the sample. */
static enum outcome take_sample(struct regdev_receiver *rx, struct board_latch *latch,
				struct ptp_system_timestamp *system)
{
	unsigned int tries;

	for (tries = 1; tries <= SAMPLE_TRIES; tries++) {
		struct tick_sample sample;
		u32 causes;

		rx->board->latch(rx->dev, latch, system);
		causes = rx->board->pending(rx->dev);
		if (causes & BOARD_DEAD || !latch->after_ns)
			return CARD_DIED;
		if (!locate(rx, latch->reading, causes, &sample.ticks)) {
			if (!drain(rx, causes))
				return CARD_DIED;
			continue;
		}
		sample.error_ns = DIV_ROUND_UP_ULL(latch->after_ns - latch->before_ns, 2);
		sample.raw_ns = latch->before_ns + sample.error_ns;
		if (sample.error_ns > GOOD_SAMPLE_NS && tries < SAMPLE_TRIES)
			continue;
		regdev_timekeeper_sample(&rx->keeper, sample);
		rx->page_is_stale = true;
		return sample.error_ns <=
				       max_t(u32, rx->keeper.scale.tolerance_ns, GOOD_SAMPLE_NS) ?
			       SAMPLED :
			       INCONCLUSIVE;
	}
	return INCONCLUSIVE;
}

/* A stall only makes ticks fall behind, so if the newest event is fresh, all are sound. */
static bool batch_is_doubtful(const struct regdev_receiver *rx)
{
	const struct regdev_event *event = rx->batch + rx->batched;

	while (event-- > rx->batch) {
		if (event->code != REGDEV_CODE_GAP)
			return regdev_timekeeper_doubts(&rx->keeper, event->ticks, event->raw_ns);
	}
	return false;
}

static void publish_batch(struct regdev_receiver *rx, bool trusted)
{
	struct regdev_event *event;

	for (event = rx->batch; trusted && event < rx->batch + rx->batched; event++) {
		if (event->code != REGDEV_CODE_GAP)
			regdev_timekeeper_stamp(&rx->keeper, event);
		if (event->flags & REGDEV_EVENT_TIME_VALID)
			regdev_clocks_event_locked(rx, event);
	}
	/* First, so that a reader who is woken finds the time in the same state as the stamp. */
	if (rx->page_is_stale || rx->keeper.withdrawals != rx->dev->ring.status->time.withdrawals)
		regdev_receiver_update_page_locked(rx);
	if (rx->batched)
		regdev_publish_locked(rx->dev, rx->batch, rx->batched);
	rx->batched = 0;
}

/* One pass. With @latch it always samples the counter, and returns whether that worked. */
static bool serve(struct regdev_receiver *rx, u32 causes, struct board_latch *latch,
		  struct ptp_system_timestamp *system)
{
	enum outcome outcome = drain(rx, causes) ? SAMPLED : CARD_DIED;
	struct board_latch own_latch;

	if (outcome != CARD_DIED && (latch || batch_is_doubtful(rx)))
		outcome = take_sample(rx, latch ?: &own_latch, system);
	if (outcome == CARD_DIED)
		regdev_timekeeper_restart(&rx->keeper, REGDEV_REASON_OFFLINE);
	publish_batch(rx, outcome == SAMPLED || !batch_is_doubtful(rx));
	if (outcome == CARD_DIED)
		regdev_mark_offline_locked(rx->dev);
	return outcome == SAMPLED;
}

bool regdev_receiver_sample_locked(struct regdev_receiver *rx, struct board_latch *latch,
				   struct ptp_system_timestamp *system)
{
	return !regdev_is_offline(rx->dev) && serve(rx, rx->board->pending(rx->dev), latch, system);
}

void regdev_receiver_note_disabled_locked(struct regdev_device *dev)
{
	struct regdev_receiver *rx = dev->timing->receiver;

	if (regdev_is_offline(dev))
		return;
	regdev_gaps_note_outage(&rx->gaps, REGDEV_GAP_DISABLED);
	regdev_publish_gap_locked(dev, REGDEV_GAP_DISABLED);
	serve(rx, rx->board->pending(dev), NULL, NULL);
}

/* Returns whether the host needs a pause after the service that began at @start_ns. */
static bool is_overworked(struct regdev_receiver *rx, u64 start_ns)
{
	u64 now_ns = ktime_get_raw_ns();

	rx->debt_ns -= min(rx->debt_ns, start_ns - rx->debt_at_ns);
	rx->debt_ns += DEBT_FACTOR * (now_ns - start_ns);
	rx->debt_at_ns = now_ns;
	if (rx->debt_ns <= MAX_DEBT_NS)
		return false;
	rx->debt_ns = 0;
	rx->paused_until_ns = now_ns + PAUSE_NS;
	start_timer(rx, now_ns);
	return true;
}

static bool interrupt_locked(struct regdev_receiver *rx)
{
	struct regdev_device *dev = rx->dev;
	u64 start_ns = ktime_get_raw_ns();
	u32 causes = rx->board->pending(dev);
	bool pause;

	if (!rx->irq_is_message && !(causes & (rx->armed | BOARD_DEAD)))
		return false;
	trace_regdev_interrupt(dev->info.index, 0);
	regdev_count_locked(dev, REGDEV_COUNT_INTERRUPTS);
	/* A message marks an edge only. Reopening makes a new one for whatever is left. */
	if (rx->irq_is_message)
		rx->board->gate(dev, false);
	serve(rx, causes, NULL, NULL);
	if (regdev_is_offline(dev))
		return false;
	pause = is_overworked(rx, start_ns);
	if (rx->irq_is_message || pause)
		rx->board->gate(dev, !pause);
	return true;
}

irqreturn_t regdev_receiver_interrupt(int irq, void *context)
{
	struct regdev_receiver *rx = context;
	bool handled = false;

	spin_lock(&rx->dev->lock);
	if (!regdev_is_offline(rx->dev) && rx->armed && !rx->paused_until_ns)
		handled = interrupt_locked(rx);
	spin_unlock(&rx->dev->lock);
	return IRQ_RETVAL(handled || rx->irq_is_message);
}

/* The flag has just been cleared. */
static bool link_works(struct regdev_receiver *rx)
{
	return rx->board->has_link(rx->dev) &&
	       !(rx->board->pending(rx->dev) & (BOARD_VIOLATION | BOARD_DEAD));
}

static void watch(struct regdev_receiver *rx, u64 now_ns)
{
	struct board_latch latch;

	rx->watch_ns = now_ns + (link_is_down(rx) ? LINK_RETRY_NS : WATCH_NS);
	/* Also when no sample is possible, so that an expired lease shows. */
	rx->page_is_stale = true;
	regdev_receiver_sample_locked(rx, &latch, NULL);
	if (regdev_is_offline(rx->dev))
		return;
	if (link_is_down(rx) && link_works(rx)) {
		set_link_down(rx, false);
		regdev_receiver_update_page_locked(rx);
	}
	if ((s64)(now_ns - rx->heartbeat_lost_ns) > (s64)HEARTBEAT_BACK_NS)
		regdev_set_state_locked(rx->dev, REGDEV_STATE_NO_HEARTBEAT, false);
	if ((s64)(now_ns - rx->flood.last_ns) > OVERFLOW_SHOWN_NS)
		regdev_set_state_locked(rx->dev, REGDEV_STATE_OVERFLOW, false);
}

static void timer_locked(struct regdev_receiver *rx)
{
	u64 now_ns = ktime_get_raw_ns();

	if (now_ns >= rx->watch_ns)
		watch(rx, now_ns);
	else if (!rx->irq)
		serve(rx, rx->board->pending(rx->dev), NULL, NULL);
	if (rx->paused_until_ns && !regdev_is_offline(rx->dev)) {
		rx->paused_until_ns = 0;
		rx->board->gate(rx->dev, true);
	}
	start_timer(rx, ktime_get_raw_ns());
}

enum hrtimer_restart regdev_receiver_timer(struct hrtimer *timer)
{
	struct regdev_receiver *rx = container_of(timer, struct regdev_receiver, timer);
	unsigned long flags;

	spin_lock_irqsave(&rx->dev->lock, flags);
	if (!regdev_is_offline(rx->dev))
		timer_locked(rx);
	spin_unlock_irqrestore(&rx->dev->lock, flags);
	/* It is only ever started under the lock, where the interrupt may move it too. */
	return HRTIMER_NORESTART;
}

void regdev_receiver_begin_locked(struct regdev_receiver *rx)
{
	rx->paused_until_ns = 0;
	rx->gaps = (struct gap_plan){};
	regdev_receiver_refresh_code_locked(rx, rx->clocking.sync_code);
	rx->board->acknowledge(rx->dev, BOARD_VIOLATION);
	regdev_set_state_locked(rx->dev, REGDEV_STATE_LINK_DOWN, !link_works(rx));
	arm(rx);
	rx->watch_ns = 0;
	timer_locked(rx);
}
