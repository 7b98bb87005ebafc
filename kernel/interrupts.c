// SPDX-License-Identifier: GPL-2.0-only
/* A card that the driver does not know: its interrupts become events, with the vector as code. */
#include <linux/interrupt.h>
#include <linux/security.h>

#include "device.h"
#include "trace.h"

/* A vector that comes more often than this in one window is off for the pause. */
#define STORM_COUNT 2000
#define STORM_WINDOW_NS (10 * NSEC_PER_MSEC)
#define STORM_PAUSE_MS 100

struct vector {
	struct regdev_device *dev;
	u64 window_start_ns;
	unsigned int window_count;
	unsigned int irq;
};

struct regdev_interrupts {
	struct regdev_device *dev;
	struct delayed_work unmute_work;
	unsigned int users;
	enum regdev_irq_mode mode; /* what the users have; it outlasts a reset of the card */
	unsigned int requested;
	struct vector vectors[REGDEV_CODES];
};

static const unsigned int mode_types[] = {
	[REGDEV_IRQ_AUTO] = PCI_IRQ_MSIX | PCI_IRQ_MSI | PCI_IRQ_INTX,
	[REGDEV_IRQ_INTX] = PCI_IRQ_INTX,
	[REGDEV_IRQ_MSI] = PCI_IRQ_MSI,
	[REGDEV_IRQ_MSIX] = PCI_IRQ_MSIX,
};

static u64 deliver_locked(struct regdev_device *dev, unsigned int number)
{
	struct regdev_event event = { .raw_ns = ktime_get_raw_ns(), .code = number };

	trace_regdev_interrupt(dev->info.index, number);
	regdev_count_locked(dev, REGDEV_COUNT_INTERRUPTS);
	regdev_publish_locked(dev, &event, 1);
	return event.raw_ns;
}

static irqreturn_t handle_intx(int irq, void *context)
{
	struct vector *vector = context;
	struct regdev_device *dev = vector->dev;
	bool ours;

	spin_lock(&dev->lock);
	/* A card that has gone reads as all ones, which would claim its neighbours' interrupts. */
	ours = pci_check_and_mask_intx(dev->pci) && pci_device_is_present(dev->pci);
	if (ours)
		deliver_locked(dev, 0);
	spin_unlock(&dev->lock);
	return IRQ_RETVAL(ours);
}

static irqreturn_t handle_message(int irq, void *context)
{
	struct vector *vector = context;
	struct regdev_device *dev = vector->dev;
	unsigned int number = vector - dev->interrupts->vectors;
	u64 now_ns;

	spin_lock(&dev->lock);
	now_ns = deliver_locked(dev, number);
	if (now_ns - vector->window_start_ns > STORM_WINDOW_NS) {
		vector->window_start_ns = now_ns;
		vector->window_count = 0;
	}
	if (++vector->window_count > STORM_COUNT && !regdev_is_muted_locked(dev, number)) {
		disable_irq_nosync(irq);
		regdev_set_muted_locked(dev, number, true);
		schedule_delayed_work(&dev->interrupts->unmute_work,
				      msecs_to_jiffies(STORM_PAUSE_MS));
	}
	spin_unlock(&dev->lock);
	return IRQ_HANDLED;
}

static bool clear_muted(struct regdev_device *dev, unsigned int number)
{
	bool muted;

	spin_lock_irq(&dev->lock);
	muted = regdev_is_muted_locked(dev, number);
	regdev_set_muted_locked(dev, number, false);
	spin_unlock_irq(&dev->lock);
	return muted;
}

static void unmute(struct work_struct *work)
{
	struct regdev_interrupts *irqs = container_of(work, typeof(*irqs), unmute_work.work);
	unsigned int number;

	mutex_lock(&irqs->dev->mutex);
	for (number = 0; number < irqs->requested; number++) {
		if (clear_muted(irqs->dev, number))
			enable_irq(irqs->vectors[number].irq);
	}
	mutex_unlock(&irqs->dev->mutex);
}

static void show_mode(struct regdev_device *dev, enum regdev_irq_mode mode)
{
	WRITE_ONCE(dev->ring.status->irq_mode, mode);
}

static void turn_off(struct regdev_device *dev)
{
	struct regdev_interrupts *irqs = dev->interrupts;

	pci_clear_master(dev->pci);
	/* Before a shared line loses the handler that would mask this card, and again below. */
	pci_intx(dev->pci, false);
	while (irqs->requested) {
		struct vector *vector = &irqs->vectors[--irqs->requested];

		free_irq(vector->irq, vector);
		clear_muted(dev, irqs->requested);
	}
	pci_free_irq_vectors(dev->pci);
	/* Leaving MSI turns INTx on. */
	pci_intx(dev->pci, false);
	show_mode(dev, 0);
}

static int turn_on(struct regdev_device *dev, unsigned int types)
{
	struct regdev_interrupts *irqs = dev->interrupts;
	struct pci_dev *pci = dev->pci;
	bool message;
	int count;

	/* Without that mask the line would stay up until user space has served the card. */
	if (pci->broken_intx_masking)
		types &= ~PCI_IRQ_INTX;
	count = pci_alloc_irq_vectors(pci, 1, REGDEV_CODES, types);
	if (count < 0)
		return -ENXIO;
	message = pci_dev_msi_enabled(pci);

	for (; irqs->requested < count; irqs->requested++) {
		struct vector *vector = &irqs->vectors[irqs->requested];
		int error;

		vector->dev = dev;
		vector->irq = pci_irq_vector(pci, irqs->requested);
		error = request_irq(vector->irq, message ? handle_message : handle_intx,
				    message ? 0 : IRQF_SHARED, dev_name(&dev->device), vector);
		if (error) {
			turn_off(dev);
			return error;
		}
	}
	if (message)
		pci_set_master(pci);
	irqs->mode = !message	       ? REGDEV_IRQ_INTX :
		     pci->msix_enabled ? REGDEV_IRQ_MSIX :
					 REGDEV_IRQ_MSI;
	show_mode(dev, irqs->mode);
	return 0;
}

int regdev_interrupts_setup(struct regdev_file *file, struct regdev_irq_setup *setup)
{
	struct regdev_interrupts *irqs = file->dev->interrupts;
	int error = security_locked_down(LOCKDOWN_PCI_ACCESS);

	if (error)
		return error;
	if (setup->mode >= ARRAY_SIZE(mode_types) || setup->vectors ||
	    memchr_inv(setup->reserved, 0, sizeof(setup->reserved)))
		return -EINVAL;
	if (irqs->users && setup->mode && setup->mode != irqs->mode)
		return -EBUSY;
	if (!irqs->users) {
		/* Messages need bus mastering, which lets the card write anywhere in memory. */
		unsigned int allowed = capable(CAP_SYS_RAWIO) ? PCI_IRQ_ALL_TYPES : PCI_IRQ_INTX;
		unsigned int types = mode_types[setup->mode] & allowed;

		error = types ? turn_on(file->dev, types) : -EPERM;
		if (error)
			return error;
	}
	irqs->users += !file->wants_interrupts;
	file->wants_interrupts = true;
	setup->mode = irqs->mode;
	setup->vectors = irqs->requested;
	return 0;
}

void regdev_interrupts_release(struct regdev_file *file)
{
	struct regdev_device *dev = file->dev;

	if (!file->wants_interrupts || regdev_is_gone(dev))
		return;
	if (!--dev->interrupts->users && dev->interrupts->requested)
		turn_off(dev);
}

int regdev_interrupts_rearm(struct regdev_device *dev)
{
	if (!dev->interrupts->requested)
		return -ENXIO;
	if (dev->interrupts->mode != REGDEV_IRQ_INTX)
		return 0;
	spin_lock_irq(&dev->lock);
	/* A line that is still up stays masked, and counts as the next interrupt. */
	if (!pci_check_and_unmask_intx(dev->pci))
		deliver_locked(dev, 0);
	spin_unlock_irq(&dev->lock);
	return 0;
}

/* User space that could write the MSI-X table could aim the card's messages anywhere. */
static void guard_msix(struct regdev_device *dev)
{
	struct pci_dev *pci = dev->pci;
	u32 table, pending, vectors;
	u16 flags;

	if (!pci->msix_cap)
		return;
	pci_read_config_word(pci, pci->msix_cap + PCI_MSIX_FLAGS, &flags);
	pci_read_config_dword(pci, pci->msix_cap + PCI_MSIX_TABLE, &table);
	pci_read_config_dword(pci, pci->msix_cap + PCI_MSIX_PBA, &pending);
	vectors = (flags & PCI_MSIX_FLAGS_QSIZE) + 1;
	dev->info.guards[0] = (struct regdev_guard){
		.offset = table & PCI_MSIX_TABLE_OFFSET,
		.size = vectors * PCI_MSIX_ENTRY_SIZE,
		.bar = table & PCI_MSIX_TABLE_BIR,
	};
	dev->info.guards[1] = (struct regdev_guard){
		.offset = pending & PCI_MSIX_PBA_OFFSET,
		.size = DIV_ROUND_UP(vectors, 64) * sizeof(u64),
		.bar = pending & PCI_MSIX_PBA_BIR,
	};
}

static int attach(struct regdev_device *dev)
{
	struct regdev_info *info = &dev->info;

	dev->interrupts = kzalloc(sizeof(*dev->interrupts), GFP_KERNEL);
	if (!dev->interrupts)
		return -ENOMEM;
	dev->interrupts->dev = dev;
	INIT_DELAYED_WORK(&dev->interrupts->unmute_work, unmute);
	snprintf(info->model, sizeof(info->model), "%04x:%04x", info->vendor, info->device);
	while (info->main_bar < REGDEV_BARS - 1 && !info->bars[info->main_bar].size)
		info->main_bar++;
	guard_msix(dev);
	return 0;
}

static void detach(struct regdev_device *dev)
{
	cancel_delayed_work_sync(&dev->interrupts->unmute_work);
	kfree(dev->interrupts);
}

static int start(struct regdev_device *dev)
{
	struct regdev_interrupts *irqs = dev->interrupts;

	turn_off(dev);
	return irqs->users ? turn_on(dev, mode_types[irqs->mode]) : 0;
}

/* No register of an unknown card is safe to read. After a reset it decodes no memory. */
static bool answers(struct regdev_device *dev)
{
	struct pci_dev *pci = dev->pci;
	u16 command;

	return !pci_channel_offline(pci) && !pci_read_config_word(pci, PCI_COMMAND, &command) &&
	       command != U16_MAX && (command & PCI_COMMAND_MEMORY || pci->is_virtfn);
}

const struct regdev_role regdev_plain_role = {
	.attach = attach,
	.detach = detach,
	.start = start,
	.stop = turn_off,
	.answers = answers,
};
