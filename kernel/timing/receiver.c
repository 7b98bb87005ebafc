// SPDX-License-Identifier: GPL-2.0-only
/* A receiver's life, the codes that it delivers, and its settings. */
#include <linux/module.h>

#include "receiver.h"

#define MUTE_SECONDS 10
#define MAX_LINGER_SECONDS 86400U

static bool msi = true;
module_param(msi, bool, 0644);
MODULE_PARM_DESC(msi, "let receivers use MSI; else they share an INTx line");

static unsigned int linger_seconds = 30;
module_param(linger_seconds, uint, 0644);
MODULE_PARM_DESC(linger_seconds, "how long a code stays on after its last reader has left");

bool regdev_receiver_can_deliver(const struct regdev_device *dev, unsigned int code)
{
	return dev->timing->board->receiver->can_deliver(code);
}

void regdev_receiver_refresh_code_locked(struct regdev_receiver *rx, unsigned int code)
{
	bool wanted =
		rx->users[code] || test_bit(code, rx->lingering) || code == rx->clocking.sync_code;

	wanted &= !regdev_is_muted_locked(rx->dev, code);
	if (wanted != test_bit(code, rx->delivered) && !regdev_is_offline(rx->dev)) {
		rx->board->deliver(rx->dev, code, wanted);
		__assign_bit(code, rx->delivered, wanted);
	}
}

void regdev_receiver_mute_locked(struct regdev_receiver *rx, unsigned int code)
{
	rx->unmute_at = jiffies + MUTE_SECONDS * HZ;
	regdev_set_muted_locked(rx->dev, code, true);
	regdev_receiver_refresh_code_locked(rx, code);
}

void regdev_receiver_use_code(struct regdev_device *dev, unsigned int code, bool use)
{
	struct regdev_receiver *rx = dev->timing->receiver;

	if (regdev_is_gone(dev))
		return;
	spin_lock_irq(&dev->lock);
	rx->users[code] += use ? 1 : -1;
	if (!use) {
		__set_bit(code, rx->lingering);
		rx->keep_until[code] =
			jiffies + min(READ_ONCE(linger_seconds), MAX_LINGER_SECONDS) * HZ;
	}
	regdev_receiver_refresh_code_locked(rx, code);
	spin_unlock_irq(&dev->lock);
}

/* The lock is taken for each code, so that events flow meanwhile. */
static void upkeep(struct regdev_device *dev)
{
	struct regdev_receiver *rx = dev->timing->receiver;
	unsigned int code;

	regdev_timing_card_show_enabled(dev);
	for (code = 0; code < REGDEV_CODES; code++) {
		spin_lock_irq(&dev->lock);
		if (time_after_eq(jiffies, rx->keep_until[code]))
			__clear_bit(code, rx->lingering);
		if (time_after_eq(jiffies, rx->unmute_at))
			regdev_set_muted_locked(dev, code, false);
		regdev_receiver_refresh_code_locked(rx, code);
		spin_unlock_irq(&dev->lock);
	}
}

static bool is_well_formed(const struct regdev_clocking *clocking)
{
	return clocking->tick_source <= REGDEV_TICK_DIVIDER && clocking->sync_code < REGDEV_CODES &&
	       !clocking->divider == (clocking->tick_source != REGDEV_TICK_DIVIDER) &&
	       !memchr_inv(clocking->reserved, 0, sizeof(clocking->reserved));
}

static int change_clocking_locked(struct regdev_receiver *rx, const struct regdev_clocking *to)
{
	struct regdev_clocking from = rx->clocking;
	int error = rx->board->set_clocking(rx->dev, &from, to);

	if (error)
		return error;
	rx->clocking = *to;
	regdev_receiver_refresh_code_locked(rx, from.sync_code);
	regdev_receiver_refresh_code_locked(rx, to->sync_code);
	regdev_timekeeper_restart(&rx->keeper, REGDEV_REASON_CLOCKING);
	regdev_receiver_update_page_locked(rx);
	return 0;
}

int regdev_receiver_set_clocking(struct regdev_device *dev, const struct regdev_clocking *clocking)
{
	struct regdev_receiver *rx = dev->timing->receiver;
	int error = 0;

	if (!is_well_formed(clocking))
		return -EINVAL;
	spin_lock_irq(&dev->lock);
	if (memcmp(clocking, &rx->clocking, sizeof(*clocking)))
		error = change_clocking_locked(rx, clocking);
	spin_unlock_irq(&dev->lock);
	if (!error)
		regdev_timing_card_switch_on(dev);
	return error;
}

int regdev_receiver_get_scale(struct regdev_device *dev, struct regdev_scale *scale)
{
	spin_lock_irq(&dev->lock);
	*scale = dev->timing->receiver->keeper.scale;
	spin_unlock_irq(&dev->lock);
	return 0;
}

int regdev_receiver_set_scale(struct regdev_device *dev, const struct regdev_scale *scale)
{
	struct regdev_receiver *rx = dev->timing->receiver;
	u32 obstacles = REGDEV_STATE_OFFLINE | REGDEV_STATE_LINK_DOWN;
	int error = -EAGAIN;

	if (!regdev_scale_is_well_formed(scale))
		return -EINVAL;
	if (scale->flags & REGDEV_SCALE_HEARTBEAT)
		obstacles |= REGDEV_STATE_NO_HEARTBEAT;
	spin_lock_irq(&dev->lock);
	if (!(scale->flags & REGDEV_SCALE_VALID && dev->ring.status->state & obstacles))
		error = regdev_timekeeper_set_scale(&rx->keeper, scale);
	regdev_receiver_update_page_locked(rx);
	spin_unlock_irq(&dev->lock);
	return error;
}

static void request_interrupt(struct regdev_receiver *rx)
{
	struct pci_dev *pci = rx->dev->pci;
	unsigned int types = PCI_IRQ_INTX | (READ_ONCE(msi) ? PCI_IRQ_MSI : 0);

	if (pci_alloc_irq_vectors(pci, 1, 1, types) < 0)
		return;
	rx->irq_is_message = pci_dev_msi_enabled(pci);
	if (request_irq(pci_irq_vector(pci, 0), regdev_receiver_interrupt,
			rx->irq_is_message ? 0 : IRQF_SHARED, dev_name(&rx->dev->device), rx)) {
		pci_free_irq_vectors(pci);
		return;
	}
	rx->irq = pci_irq_vector(pci, 0);
	if (rx->irq_is_message)
		pci_set_master(pci);
	WRITE_ONCE(rx->dev->ring.status->irq_mode,
		   rx->irq_is_message ? REGDEV_IRQ_MSI : REGDEV_IRQ_INTX);
}

static int start(struct regdev_device *dev)
{
	struct regdev_receiver *rx = dev->timing->receiver;
	struct regdev_clocking clocking = {};
	int error = regdev_timing_card_start(dev);

	if (error)
		return error;
	rx->board->claim(dev, &clocking);
	request_interrupt(rx);
	spin_lock_irq(&dev->lock);
	rx->clocking = clocking;
	bitmap_zero(rx->delivered, REGDEV_CODES);
	regdev_set_state_locked(dev, REGDEV_STATE_NO_IRQ, !rx->irq);
	spin_unlock_irq(&dev->lock);
	return 0;
}

static void run(struct regdev_device *dev)
{
	spin_lock_irq(&dev->lock);
	regdev_receiver_begin_locked(dev->timing->receiver);
	spin_unlock_irq(&dev->lock);
	upkeep(dev);
}

/* Only the interrupt stops. The clock, the pulse generators and the outputs run on. */
static void stop(struct regdev_device *dev)
{
	struct regdev_receiver *rx = dev->timing->receiver;

	spin_lock_irq(&dev->lock);
	rx->armed = 0;
	regdev_timekeeper_restart(&rx->keeper, REGDEV_REASON_OFFLINE);
	regdev_receiver_update_page_locked(rx);
	/* A card that has lost its byte order would misread these writes. */
	if (rx->irq && !pci_channel_offline(dev->pci) && regdev_timing_card_answers(dev)) {
		rx->board->arm(dev, 0);
		rx->board->gate(dev, false);
	}
	spin_unlock_irq(&dev->lock);

	hrtimer_cancel(&rx->timer);
	if (!rx->irq)
		return;
	pci_clear_master(dev->pci);
	pci_intx(dev->pci, false);
	free_irq(rx->irq, rx);
	pci_free_irq_vectors(dev->pci);
	rx->irq = 0;
	WRITE_ONCE(dev->ring.status->irq_mode, 0);
}

static int attach(struct regdev_device *dev)
{
	struct regdev_receiver *rx = kvzalloc(sizeof(*rx), GFP_KERNEL);

	if (!rx)
		return -ENOMEM;
	rx->dev = dev;
	rx->board = dev->timing->board->receiver;
	regdev_timekeeper_init(&rx->keeper);
	hrtimer_setup(&rx->timer, regdev_receiver_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	dev->timing->receiver = rx;
	return 0;
}

static void detach(struct regdev_device *dev)
{
	kvfree(dev->timing->receiver);
}

const struct regdev_role regdev_receiver_role = {
	.attach = attach,
	.detach = detach,
	.add_faces = regdev_clocks_add,
	.remove_faces = regdev_clocks_remove,
	.start = start,
	.run = run,
	.stop = stop,
	.answers = regdev_timing_card_answers,
	.upkeep = upkeep,
};
