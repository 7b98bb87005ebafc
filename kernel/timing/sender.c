// SPDX-License-Identifier: GPL-2.0-only
/*
 * A generator, and the period numbers that it sends. It cannot interrupt, so a timer paces them and
 * a receiver's sync events keep the timer in phase. The link then does not suffer from a late
 * interrupt, nor from the loss of that receiver for a while.
 */
#include <linux/math64.h>

#include "timing_card.h"

#define MIN_PERIOD_NS (100ULL * NSEC_PER_MSEC)
#define MAX_PERIOD_NS (1000ULL * NSEC_PER_SEC)
/* At 1000 ppm between the clocks, the phase is then off by a tenth of a period. */
#define HOLDOVER_PERIODS 100

struct regdev_sender_state {
	struct regdev_device *dev;
	struct list_head in_senders;
	struct delayed_work work;
	struct regdev_sender settings; /* under senders_lock */
	bool has_sent; /* this and the next under the mutex */
	u32 sent;
};

static DEFINE_SPINLOCK(senders_lock);
static LIST_HEAD(senders);

/* Whole periods from the start to @raw_ns, rounded down, and in *@phase_ns the rest. */
static s64 periods_until(const struct regdev_sender *settings, u64 raw_ns, u64 *phase_ns)
{
	s64 elapsed_ns = raw_ns - settings->start_raw_ns, period_ns = settings->period_ns;
	s64 periods =
		div64_s64(elapsed_ns < 0 ? elapsed_ns - period_ns + 1 : elapsed_ns, period_ns);

	*phase_ns = elapsed_ns - periods * period_ns;
	return periods;
}

static void follow_sync(struct regdev_sender *settings, u64 raw_ns)
{
	u64 window_ns = settings->period_ns / 8, phase_ns;
	s64 periods = periods_until(settings, raw_ns + window_ns, &phase_ns);

	if (phase_ns <= 2 * window_ns) {
		settings->start_raw_ns = raw_ns;
		settings->period += periods;
	}
}

void regdev_senders_note_sync(const char *alias, u64 raw_ns)
{
	struct regdev_sender_state *sender;
	unsigned long flags;

	spin_lock_irqsave(&senders_lock, flags);
	list_for_each_entry(sender, &senders, in_senders) {
		if (sender->settings.flags && !strcmp(sender->settings.receiver, alias))
			follow_sync(&sender->settings, raw_ns);
	}
	spin_unlock_irqrestore(&senders_lock, flags);
}

static void send_once(struct regdev_sender_state *sender, u32 period)
{
	struct regdev_device *dev = sender->dev;

	if (regdev_is_offline(dev) || (sender->has_sent && sender->sent == period))
		return;
	sender->has_sent = !dev->timing->board->operations->send_period(dev, period);
	sender->sent = period;
}

static void send_next_period(struct work_struct *work)
{
	struct regdev_sender_state *sender = container_of(work, typeof(*sender), work.work);
	struct regdev_sender settings;
	u64 phase_ns = 0, due_ns;
	s64 periods = 0;

	mutex_lock(&sender->dev->mutex);
	spin_lock_irq(&senders_lock);
	if (sender->settings.flags)
		periods = periods_until(&sender->settings, ktime_get_raw_ns(), &phase_ns);
	if (periods >= HOLDOVER_PERIODS)
		sender->settings.flags = 0;
	settings = sender->settings;
	spin_unlock_irq(&senders_lock);

	if (settings.flags) {
		/* Any sooner, the reset that loads the last number might be still to come. */
		due_ns = settings.period_ns * 3 / 16;
		if (phase_ns >= due_ns) {
			send_once(sender, settings.period + periods + 1);
			due_ns += settings.period_ns;
		}
		queue_delayed_work(system_highpri_wq, &sender->work,
				   nsecs_to_jiffies(due_ns - phase_ns) + 1);
	}
	mutex_unlock(&sender->dev->mutex);
}

static bool is_well_formed(const struct regdev_sender *settings)
{
	u64 now_ns = ktime_get_raw_ns(), reach_ns = HOLDOVER_PERIODS * settings->period_ns;

	if (settings->flags & ~REGDEV_SENDER_ON ||
	    memchr_inv(settings->reserved, 0, sizeof(settings->reserved)) ||
	    !memchr(settings->receiver, 0, sizeof(settings->receiver)))
		return false;
	if (!settings->flags)
		return true;
	return settings->period_ns >= MIN_PERIOD_NS && settings->period_ns <= MAX_PERIOD_NS &&
	       settings->receiver[0] && settings->start_raw_ns - now_ns + reach_ns < 2 * reach_ns;
}

int regdev_sender_set(struct regdev_device *dev, const struct regdev_sender *settings)
{
	struct regdev_sender_state *sender = dev->timing->sender;

	if (!is_well_formed(settings))
		return -EINVAL;
	spin_lock_irq(&senders_lock);
	sender->settings = *settings;
	spin_unlock_irq(&senders_lock);
	sender->has_sent = false;
	mod_delayed_work(system_highpri_wq, &sender->work, 0);
	return 0;
}

int regdev_sender_get(struct regdev_device *dev, struct regdev_sender *settings)
{
	spin_lock_irq(&senders_lock);
	*settings = dev->timing->sender->settings;
	spin_unlock_irq(&senders_lock);
	return 0;
}

static int attach(struct regdev_device *dev)
{
	struct regdev_sender_state *sender = kzalloc(sizeof(*sender), GFP_KERNEL);

	if (!sender)
		return -ENOMEM;
	sender->dev = dev;
	INIT_DELAYED_WORK(&sender->work, send_next_period);
	dev->timing->sender = sender;
	spin_lock_irq(&senders_lock);
	list_add(&sender->in_senders, &senders);
	spin_unlock_irq(&senders_lock);
	pci_intx(dev->pci, false);
	return 0;
}

static void detach(struct regdev_device *dev)
{
	struct regdev_sender_state *sender = dev->timing->sender;

	spin_lock_irq(&senders_lock);
	list_del(&sender->in_senders);
	spin_unlock_irq(&senders_lock);
	cancel_delayed_work_sync(&sender->work);
	kfree(sender);
}

const struct regdev_role regdev_generator_role = {
	.attach = attach,
	.detach = detach,
	.start = regdev_timing_card_start,
	.answers = regdev_timing_card_answers,
	.upkeep = regdev_timing_card_show_enabled,
};
