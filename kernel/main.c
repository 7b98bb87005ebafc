// SPDX-License-Identifier: GPL-2.0-only
/* The PCI driver: binding, removal, error recovery and sleep. */
#include <linux/module.h>

#include "boards/board.h"
#include "device.h"
#include "timing/timing_card.h"

static int map_bars(struct regdev_device *dev)
{
	struct pci_dev *pci = dev->pci;
	int error = pci_request_mem_regions(pci, KBUILD_MODNAME);
	unsigned int bar;

	if (error)
		return error;
	for (bar = 0; bar < REGDEV_BARS; bar++) {
		resource_size_t size = pci_resource_len(pci, bar);

		if (!(pci_resource_flags(pci, bar) & IORESOURCE_MEM) || !size)
			continue;
		dev->bars[bar] = pci_ioremap_bar(pci, bar);
		if (!dev->bars[bar]) {
			pci_warn(pci, "BAR %u cannot be mapped, and is left out\n", bar);
			continue;
		}
		dev->info.bars[bar].size = size;
		/* The rest of a partly filled page may belong to another card. */
		if (PAGE_ALIGNED(size) && PAGE_ALIGNED(pci_resource_start(pci, bar)) &&
		    size <= REGDEV_MMAP_BAR(0))
			dev->info.bars[bar].flags = REGDEV_BAR_MAPPABLE;
	}
	return 0;
}

static void unmap_bars(struct regdev_device *dev)
{
	unsigned int bar;

	for (bar = 0; bar < REGDEV_BARS; bar++) {
		if (dev->bars[bar])
			iounmap(dev->bars[bar]);
	}
	pci_release_mem_regions(dev->pci);
}

static int bind_role(struct regdev_device *dev, const struct regdev_board *board)
{
	int error = 0;

	if (!board) {
		dev->role = &regdev_plain_role;
	} else {
		dev->role = board->receiver ? &regdev_receiver_role : &regdev_generator_role;
		error = regdev_timing_card_create(dev, board);
	}
	if (!error)
		error = dev->role->attach(dev);
	if (error)
		return error;
	/* Restored after a reset of the bus. */
	pci_save_state(dev->pci);
	error = regdev_device_add(dev);
	if (error)
		dev->role->detach(dev);
	return error;
}

static int regdev_probe(struct pci_dev *pci, const struct pci_device_id *id)
{
	/* Not from @id: a timing card keeps its protection even when it comes by new_id. */
	const struct regdev_board *board = regdev_board_find(pci);
	struct regdev_device *dev;
	int error;

	if (pci->hdr_type != PCI_HEADER_TYPE_NORMAL)
		return dev_err_probe(&pci->dev, -EINVAL, "a bridge cannot be bound\n");
	dev = regdev_device_create(pci, board && board->receiver);
	if (!dev)
		return -ENOMEM;
	error = pci_enable_device_mem(pci);
	if (error)
		goto put;
	error = map_bars(dev);
	if (error)
		goto disable;
	pci_set_drvdata(pci, dev);
	error = bind_role(dev, board);
	if (error)
		goto unmap;
	dev_info(&dev->device, "%s: %s at %s\n", dev->info.alias, dev->info.model, pci_name(pci));
	return 0;

unmap:
	unmap_bars(dev);
disable:
	pci_disable_device(pci);
put:
	put_device(&dev->device);
	return error;
}

static void regdev_remove(struct pci_dev *pci)
{
	struct regdev_device *dev = pci_get_drvdata(pci);

	regdev_device_remove(dev);
	dev->role->detach(dev);
	unmap_bars(dev);
	pci_disable_device(pci);
	put_device(&dev->device);
}

static void hold(struct pci_dev *pci)
{
	struct regdev_device *dev = pci_get_drvdata(pci);

	mutex_lock(&dev->mutex);
	dev->held = true;
	regdev_go_offline(dev);
	mutex_unlock(&dev->mutex);
}

static void take_back(struct pci_dev *pci)
{
	struct regdev_device *dev = pci_get_drvdata(pci);
	int error;

	mutex_lock(&dev->mutex);
	dev->held = false;
	error = regdev_go_online(dev);
	mutex_unlock(&dev->mutex);
	if (error)
		dev_err_ratelimited(&dev->device, "the card has not come back: error %d\n", error);
}

static pci_ers_result_t error_detected(struct pci_dev *pci, pci_channel_state_t state)
{
	struct regdev_device *dev = pci_get_drvdata(pci);

	spin_lock_irq(&dev->lock);
	regdev_count_locked(dev, REGDEV_COUNT_PCI_ERRORS);
	spin_unlock_irq(&dev->lock);
	/* The link works, and a reset would stop outputs that may be firing equipment. */
	if (state == pci_channel_io_normal)
		return PCI_ERS_RESULT_CAN_RECOVER;
	hold(pci);
	return state == pci_channel_io_frozen ? PCI_ERS_RESULT_NEED_RESET :
						PCI_ERS_RESULT_DISCONNECT;
}

static pci_ers_result_t slot_reset(struct pci_dev *pci)
{
	regdev_restore_config(pci);
	return pci_device_is_present(pci) ? PCI_ERS_RESULT_RECOVERED : PCI_ERS_RESULT_DISCONNECT;
}

static const struct pci_error_handlers error_handlers = {
	.error_detected = error_detected,
	.slot_reset = slot_reset,
	.resume = take_back,
	.reset_prepare = hold,
	.reset_done = take_back,
};

/* The raw clock stops during sleep, so the time must not outlast it. */
static int regdev_suspend(struct device *device)
{
	hold(to_pci_dev(device));
	return 0;
}

static int regdev_resume(struct device *device)
{
	take_back(to_pci_dev(device));
	return 0;
}

static DEFINE_SIMPLE_DEV_PM_OPS(power_operations, regdev_suspend, regdev_resume);

static struct pci_driver regdev_driver = {
	.name = KBUILD_MODNAME,
	.id_table = regdev_board_ids,
	.probe = regdev_probe,
	.remove = regdev_remove,
	.shutdown = hold,
	.err_handler = &error_handlers,
	.driver.pm = pm_sleep_ptr(&power_operations),
};

static int __init regdev_init(void)
{
	int error = regdev_mappings_init();

	if (error)
		return error;
	error = regdev_devices_init();
	if (error)
		goto mappings;
	error = regdev_netlink_init();
	if (error)
		goto devices;
	error = pci_register_driver(&regdev_driver);
	if (!error)
		return 0;

	regdev_netlink_exit();
devices:
	regdev_devices_exit();
mappings:
	regdev_mappings_exit();
	return error;
}
module_init(regdev_init);

static void __exit regdev_exit(void)
{
	pci_unregister_driver(&regdev_driver);
	regdev_netlink_exit();
	regdev_devices_exit();
	regdev_mappings_exit();
}
module_exit(regdev_exit);

MODULE_DESCRIPTION("PCI register cards and MRF timing cards, shared by many processes");
MODULE_LICENSE("GPL");
