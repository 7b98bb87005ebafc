// SPDX-License-Identifier: GPL-2.0-only
/* What receivers and generators have in common: identity, health and guarded registers. */
#include "timing_card.h"

#define UPKEEP_MS 500

static void show_enabled(struct regdev_device *dev)
{
	bool enabled = dev->timing->board->operations->is_enabled(dev);

	spin_lock_irq(&dev->lock);
	regdev_set_state_locked(dev, REGDEV_STATE_DISABLED, !enabled);
	spin_unlock_irq(&dev->lock);
}

bool regdev_timing_card_answers(struct regdev_device *dev)
{
	if (dev->timing->board->operations->answers(dev))
		return true;
	regdev_go_offline(dev);
	return false;
}

/* A card can stop answering and return with no word from the PCI core: these have no AER. */
static void try_to_revive(struct regdev_device *dev)
{
	u16 command;

	regdev_go_offline(dev);
	if (!pci_device_is_present(dev->pci))
		return;
	pci_read_config_word(dev->pci, PCI_COMMAND, &command);
	if (!(command & PCI_COMMAND_MEMORY))
		regdev_restore_config(dev->pci);
	regdev_go_online(dev);
}

static void upkeep(struct work_struct *work)
{
	struct regdev_timing_card *card = container_of(work, typeof(*card), upkeep_work.work);
	struct regdev_device *dev = card->dev;

	mutex_lock(&dev->mutex);
	if (regdev_is_offline(dev)) {
		if (!dev->held)
			try_to_revive(dev);
	} else if (regdev_timing_card_answers(dev)) {
		show_enabled(dev);
		if (card->receiver)
			regdev_receiver_upkeep(dev);
	}
	schedule_delayed_work(&card->upkeep_work, msecs_to_jiffies(UPKEEP_MS));
	mutex_unlock(&dev->mutex);
}

int regdev_timing_card_create(struct regdev_device *dev, const struct regdev_board *board)
{
	struct regdev_timing_card *card = kzalloc(sizeof(*card), GFP_KERNEL);
	struct regdev_info *info = &dev->info;
	unsigned int bar;
	int error;

	if (!card)
		return -ENOMEM;
	card->dev = dev;
	card->board = board;
	INIT_DELAYED_WORK(&card->upkeep_work, upkeep);
	dev->timing = card;
	info->kind = board->receiver ? REGDEV_KIND_RECEIVER : REGDEV_KIND_GENERATOR;
	strscpy(info->model, board->model, sizeof(info->model));

	error = board->operations->identify(dev);
	if (error) {
		pci_err(dev->pci, "this %s %s (version register %#010x)\n", board->model,
			error == -ENXIO ? "lacks the memory that it should have" :
					  "does not answer as one",
			info->firmware);
		return error;
	}
	for (bar = 0; bar < REGDEV_BARS; bar++) {
		if (bar != info->main_bar)
			info->bars[bar] = (struct regdev_bar){};
	}
	info->bars[info->main_bar].flags |= REGDEV_BAR_WORDS_ONLY;
	regdev_rules_to_guards(board->rules, info);
	return 0;
}

void regdev_timing_card_detach(struct regdev_device *dev)
{
	cancel_delayed_work_sync(&dev->timing->upkeep_work);
}

int regdev_timing_card_start(struct regdev_device *dev)
{
	struct regdev_bar *bar = &dev->info.bars[dev->info.main_bar];
	int error;

	schedule_delayed_work(&dev->timing->upkeep_work, msecs_to_jiffies(UPKEEP_MS));
	error = dev->timing->board->operations->identify(dev);
	if (error)
		return error;
	bar->flags &= ~REGDEV_BAR_BIG_ENDIAN;
	bar->flags |= dev->big_endian ? REGDEV_BAR_BIG_ENDIAN : 0;
	show_enabled(dev);
	return 0;
}

void regdev_timing_card_switch_on(struct regdev_device *dev)
{
	if (dev->timing->enable_is_managed ||
	    !(READ_ONCE(dev->ring.status->state) & REGDEV_STATE_DISABLED))
		return;
	spin_lock_irq(&dev->lock);
	dev->timing->board->operations->switch_on(dev);
	spin_unlock_irq(&dev->lock);
	show_enabled(dev);
}

/* @op has passed regdev_op_check(). */
void regdev_timing_card_access(struct regdev_device *dev, struct regdev_op *op)
{
	const struct regdev_board *board = dev->timing->board;
	const struct regdev_rule *rule = regdev_rule_find(board->rules, op->offset);
	u32 mask = op->kind == REGDEV_OP_MODIFY ? op->mask : ~(rule ? rule->owned : 0);
	u32 found = 0;

	if (op->kind == REGDEV_OP_READ) {
		op->value = board_read(dev, op->offset);
		return;
	}
	/* The interrupt handler changes the driver's bits of the same registers. */
	spin_lock_irq(&dev->lock);
	if (op->kind == REGDEV_OP_MODIFY || mask != U32_MAX)
		found = board_read(dev, op->offset);
	board_write(dev, op->offset,
		    (found & ~mask & ~(rule ? rule->commands : 0)) | (op->value & mask));
	spin_unlock_irq(&dev->lock);
	if (op->kind == REGDEV_OP_MODIFY)
		op->value = found;

	if (op->offset == board->operations->enable_offset) {
		if (mask & board->operations->enable_mask)
			dev->timing->enable_is_managed = true;
		show_enabled(dev);
	}
}

int regdev_timing_card_send(struct regdev_device *dev, u32 code)
{
	int error = -ENETDOWN;

	if (!code || code >= REGDEV_CODES)
		return -EINVAL;
	regdev_timing_card_switch_on(dev);
	if (dev->timing->board->operations->is_enabled(dev))
		error = dev->timing->board->operations->send(dev, code);
	return regdev_timing_card_answers(dev) ? error : -ENODEV;
}
