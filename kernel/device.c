// SPDX-License-Identifier: GPL-2.0-only
/* A card's device node and state, from binding until the last file is closed. */
#include <linux/idr.h>
#include <linux/module.h>
#include <linux/random.h>
#include <linux/vmalloc.h>

#include "device.h"

#define UPKEEP_MS 500
#define SMALL_RING_ENTRIES 1024U
#define MAX_RING_ENTRIES (1U << 20)

static unsigned int ring_entries = 32768;
module_param(ring_entries, uint, 0444);
MODULE_PARM_DESC(ring_entries, "events that a receiver's ring holds (1024 to 1048576)");

static struct class regdev_class = {
	.name = "regdev",
	.dev_groups = regdev_groups,
};

static dev_t first_devt;
static DEFINE_IDA(indices);
/* A number from a card that has gone must not name an event of its successor. */
static atomic64_t retired_seq;

static void release_device(struct device *device)
{
	struct regdev_device *dev = container_of(device, struct regdev_device, device);

	vfree(dev->ring.status);
	pci_dev_put(dev->pci);
	kfree(dev->timing);
	kfree(dev);
}

static void describe(struct regdev_device *dev, u32 entries)
{
	struct regdev_info *info = &dev->info;
	struct pci_dev *pci = dev->pci;

	info->abi_version = REGDEV_ABI_VERSION;
	info->vendor = pci->vendor;
	info->device = pci->device;
	info->subsystem_vendor = pci->subsystem_vendor;
	info->subsystem_device = pci->subsystem_device;
	info->shared_size = PAGE_ALIGN(regdev_ring_bytes(entries));
	info->table_offset = RING_TABLE_OFFSET;
	info->ring_offset = RING_OFFSET;
	info->ring_entries = entries;
	strscpy(info->address, pci_name(pci), sizeof(info->address));
}

bool regdev_answers(struct regdev_device *dev)
{
	if (dev->role->answers(dev))
		return true;
	regdev_go_offline(dev);
	return false;
}

static void try_to_revive(struct regdev_device *dev)
{
	u16 command;

	/* The interrupt handler can only mark a card offline. */
	regdev_go_offline(dev);
	if (!pci_device_is_present(dev->pci))
		return;
	pci_read_config_word(dev->pci, PCI_COMMAND, &command);
	if (!(command & PCI_COMMAND_MEMORY))
		regdev_restore_config(dev->pci);
	regdev_go_online(dev);
}

/* A card can stop answering, and return, with no word from the PCI core. */
static void upkeep(struct work_struct *work)
{
	struct regdev_device *dev = container_of(work, struct regdev_device, upkeep_work.work);

	mutex_lock(&dev->mutex);
	if (!regdev_is_offline(dev)) {
		if (regdev_answers(dev) && dev->role->upkeep)
			dev->role->upkeep(dev);
	} else if (!dev->held) {
		try_to_revive(dev);
	}
	mutex_unlock(&dev->mutex);
	schedule_delayed_work(&dev->upkeep_work, msecs_to_jiffies(UPKEEP_MS));
}

/* The result is offline. put_device() frees it. */
struct regdev_device *regdev_device_create(struct pci_dev *pci, bool large_ring)
{
	u32 wanted = clamp(large_ring ? ring_entries : 0, SMALL_RING_ENTRIES, MAX_RING_ENTRIES);
	u32 entries = roundup_pow_of_two(wanted);
	struct regdev_device *dev = kzalloc(sizeof(*dev), GFP_KERNEL);
	struct regdev_status *status = vmalloc_user(regdev_ring_bytes(entries));

	if (!dev || !status) {
		kfree(dev);
		vfree(status);
		return NULL;
	}
	regdev_ring_init(&dev->ring, status, entries, atomic64_read(&retired_seq) + 1);
	/* Random, so that a reader who maps a new card over an old one sees every count change. */
	status->epoch = get_random_u32() | 1;
	status->lock = get_random_u32() & ~1;
	status->time.lock = get_random_u32() & ~1;
	status->time.reason = REGDEV_REASON_NO_SCALE;
	status->state = REGDEV_STATE_OFFLINE;

	dev->pci = pci_dev_get(pci);
	describe(dev, entries);
	mutex_init(&dev->mutex);
	spin_lock_init(&dev->lock);
	INIT_DELAYED_WORK(&dev->upkeep_work, upkeep);
	INIT_LIST_HEAD(&dev->files);
	INIT_LIST_HEAD(&dev->readers);
	device_initialize(&dev->device);
	dev->device.class = &regdev_class;
	dev->device.parent = &pci->dev;
	dev->device.release = release_device;
	return dev;
}

int regdev_device_add(struct regdev_device *dev)
{
	int error = regdev_alias_assign(dev);
	int index;

	if (error)
		return error;
	index = ida_alloc_max(&indices, REGDEV_MAX_CARDS - 1, GFP_KERNEL);
	if (index < 0)
		return index;
	dev->info.index = index;
	dev->device.devt = first_devt + index;
	cdev_init(&dev->cdev, &regdev_file_operations);
	dev->cdev.owner = THIS_MODULE;

	mutex_lock(&dev->mutex);
	error = dev_set_name(&dev->device, "regdev%d", index) ?: regdev_go_online(dev);
	mutex_unlock(&dev->mutex);
	if (!error)
		error = cdev_device_add(&dev->cdev, &dev->device);
	if (error) {
		mutex_lock(&dev->mutex);
		dev->held = true;
		regdev_go_offline(dev);
		mutex_unlock(&dev->mutex);
		ida_free(&indices, index);
		return error;
	}
	if (dev->role->add_faces)
		dev->role->add_faces(dev);
	regdev_netlink_add(dev);
	schedule_delayed_work(&dev->upkeep_work, msecs_to_jiffies(UPKEEP_MS));
	return 0;
}

static void retire_sequence_numbers(u64 next_seq)
{
	s64 highest = atomic64_read(&retired_seq);

	while (highest < next_seq && !atomic64_try_cmpxchg(&retired_seq, &highest, next_seq))
		;
}

void regdev_device_remove(struct regdev_device *dev)
{
	mutex_lock(&dev->mutex);
	dev->held = true;
	regdev_go_offline(dev);
	spin_lock_irq(&dev->lock);
	regdev_set_state_locked(dev, REGDEV_STATE_GONE, true);
	retire_sequence_numbers(dev->ring.status->next_seq);
	spin_unlock_irq(&dev->lock);
	regdev_wake_all(dev);
	mutex_unlock(&dev->mutex);

	cancel_delayed_work_sync(&dev->upkeep_work);
	regdev_netlink_remove(dev);
	if (dev->role->remove_faces)
		dev->role->remove_faces(dev);
	cdev_device_del(&dev->cdev, &dev->device);
	ida_free(&indices, dev->info.index);
}

bool regdev_set_state_locked(struct regdev_device *dev, u32 bits, bool on)
{
	struct regdev_status *status = dev->ring.status;
	u32 state = on ? status->state | bits : status->state & ~bits;

	lockdep_assert_held(&dev->lock);
	if (state == status->state)
		return false;
	shared_write_begin(&status->lock);
	if ((state ^ status->state) & REGDEV_STATE_OFFLINE)
		WRITE_ONCE(status->epoch, status->epoch + 1);
	WRITE_ONCE(status->state, state);
	shared_write_end(&status->lock);
	regdev_notify_locked(dev);
	return true;
}

bool regdev_is_muted_locked(const struct regdev_device *dev, unsigned int code)
{
	return dev->ring.status->muted[code / 32] & BIT(code % 32);
}

void regdev_set_muted_locked(struct regdev_device *dev, unsigned int code, bool muted)
{
	struct regdev_status *status = dev->ring.status;

	if (muted == regdev_is_muted_locked(dev, code))
		return;
	shared_write_begin(&status->lock);
	status->muted[code / 32] ^= BIT(code % 32);
	status->counters[REGDEV_COUNT_FLOODS] += muted;
	shared_write_end(&status->lock);
	regdev_set_state_locked(dev, REGDEV_STATE_FLOOD,
				memchr_inv(status->muted, 0, sizeof(status->muted)));
	if (muted)
		regdev_publish_gap_locked(dev, REGDEV_GAP_FLOOD);
}

void regdev_count_locked(struct regdev_device *dev, enum regdev_counter counter)
{
	struct regdev_status *status = dev->ring.status;

	shared_write_begin(&status->lock);
	status->counters[counter]++;
	shared_write_end(&status->lock);
}

void regdev_mark_offline_locked(struct regdev_device *dev)
{
	if (regdev_set_state_locked(dev, REGDEV_STATE_OFFLINE, true)) {
		regdev_count_locked(dev, REGDEV_COUNT_OUTAGES);
		regdev_publish_gap_locked(dev, REGDEV_GAP_OFFLINE);
	}
}

void regdev_go_offline(struct regdev_device *dev)
{
	lockdep_assert_held(&dev->mutex);
	/* The mark comes first: whoever reads all ones must find it set. */
	spin_lock_irq(&dev->lock);
	regdev_mark_offline_locked(dev);
	spin_unlock_irq(&dev->lock);
	regdev_zap_mappings(dev);
	if (dev->role->stop)
		dev->role->stop(dev);
}

int regdev_go_online(struct regdev_device *dev)
{
	int error;

	lockdep_assert_held(&dev->mutex);
	if (!regdev_is_offline(dev))
		return 0;
	/* Drops the pages of all ones; new faults wait for the mutex. */
	regdev_zap_mappings(dev);
	error = dev->role->start(dev);
	if (error)
		return error;
	spin_lock_irq(&dev->lock);
	regdev_set_state_locked(dev, REGDEV_STATE_OFFLINE, false);
	if (dev->ring.status->counters[REGDEV_COUNT_OUTAGES])
		regdev_publish_gap_locked(dev, REGDEV_GAP_ONLINE);
	spin_unlock_irq(&dev->lock);
	if (dev->role->run)
		dev->role->run(dev);
	return 0;
}

int regdev_enter(struct regdev_device *dev)
{
	if (mutex_lock_killable(&dev->mutex))
		return -EINTR;
	if (!regdev_is_offline(dev))
		return 0;
	mutex_unlock(&dev->mutex);
	return -ENODEV;
}

int regdev_devices_init(void)
{
	int error = alloc_chrdev_region(&first_devt, 0, REGDEV_MAX_CARDS, "regdev");

	if (error)
		return error;
	error = class_register(&regdev_class);
	if (error)
		unregister_chrdev_region(first_devt, REGDEV_MAX_CARDS);
	return error;
}

void regdev_devices_exit(void)
{
	class_unregister(&regdev_class);
	unregister_chrdev_region(first_devt, REGDEV_MAX_CARDS);
	ida_destroy(&indices);
	regdev_aliases_free();
}
