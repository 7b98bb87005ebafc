// SPDX-License-Identifier: GPL-2.0-only
/* What receivers and generators have in common: identity and guarded registers. */
#include "timing_card.h"

void regdev_timing_card_show_enabled(struct regdev_device *dev)
{
	bool enabled = dev->timing->board->operations->is_enabled(dev);

	spin_lock_irq(&dev->lock);
	if (regdev_set_state_locked(dev, REGDEV_STATE_DISABLED, !enabled) && !enabled &&
	    dev->timing->receiver)
		regdev_receiver_note_disabled_locked(dev);
	spin_unlock_irq(&dev->lock);
}

bool regdev_timing_card_answers(struct regdev_device *dev)
{
	return dev->timing->board->operations->answers(dev);
}

int regdev_timing_card_create(struct regdev_device *dev, const struct regdev_board *board)
{
	struct regdev_timing_card *card = kzalloc(sizeof(*card), GFP_KERNEL);
	struct regdev_info *info = &dev->info;
	unsigned int bar;
	int error;

	if (!card)
		return -ENOMEM;
	card->board = board;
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

int regdev_timing_card_start(struct regdev_device *dev)
{
	struct regdev_bar *bar = &dev->info.bars[dev->info.main_bar];
	int error = dev->timing->board->operations->identify(dev);

	if (error)
		return error;
	bar->flags &= ~REGDEV_BAR_BIG_ENDIAN;
	bar->flags |= dev->big_endian ? REGDEV_BAR_BIG_ENDIAN : 0;
	regdev_timing_card_show_enabled(dev);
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
	regdev_timing_card_show_enabled(dev);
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
		regdev_timing_card_show_enabled(dev);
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
	return regdev_answers(dev) ? error : -ENODEV;
}
