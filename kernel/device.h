/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef REGDEV_DEVICE_H
#define REGDEV_DEVICE_H

#include <linux/cdev.h>
#include <linux/pci.h>
#include <linux/poll.h>
#include <linux/workqueue.h>

#include "compat.h"
#include "ring.h"

#define REGDEV_MAX_CARDS 256

struct regdev_device;

/* What differs between a plain card, a receiver and a generator. */
struct regdev_role {
	/* Once each, without locks. Only these two, @start and @answers are required. */
	int (*attach)(struct regdev_device *dev);
	void (*detach)(struct regdev_device *dev);
	/* Around the life of the device node, without locks. */
	void (*add_faces)(struct regdev_device *dev);
	void (*remove_faces)(struct regdev_device *dev);
	/*
	 * With the mutex: just before the card is marked online, just after, and after it is marked
	 * offline. @stop may find the card dead, or never started.
	 */
	int (*start)(struct regdev_device *dev);
	void (*run)(struct regdev_device *dev);
	void (*stop)(struct regdev_device *dev);
	/* With the mutex, while online. @answers also flushes posted writes. */
	bool (*answers)(struct regdev_device *dev);
	void (*upkeep)(struct regdev_device *dev);
};

/* What netlink last told of a card. */
struct regdev_told {
	u32 state;
	u32 reason;
	u32 fault;
	u64 periods_seen;
};

/*
 * Open files keep this alive after the card has gone. The order of locks is @mutex, then @lock.
 * Page faults take @mutex, so user memory is never touched while holding it.
 */
struct regdev_device {
	struct device device;
	struct cdev cdev;
	struct pci_dev *pci;
	struct regdev_info info;
	const struct regdev_role *role;
	void __iomem *bars[REGDEV_BARS];
	bool big_endian; /* the order in which a timing card was found */
	struct regdev_timing_card *timing; /* NULL on a plain card */
	struct regdev_interrupts *interrupts; /* NULL on a timing card */

	struct mutex mutex; /* @files, @held, and all use of the card by processes */
	struct list_head files;
	struct delayed_work upkeep_work;
	bool held; /* the PCI core has the card: suspended, in reset, or removed */

	spinlock_t lock; /* the shared area, and all that interrupts touch */
	struct regdev_ring ring;
	struct list_head readers;
	unsigned int reader_count;

	struct delayed_work notice_work;
	struct regdev_told told;
	unsigned long told_at;
	bool listed;
};

struct regdev_file {
	struct regdev_device *dev;
	struct file *file;
	struct list_head in_files;
	struct list_head in_readers;
	wait_queue_head_t wait;
	struct regdev_cursor cursor; /* under dev->lock */
	struct page *scratch; /* takes the writes to a mapping of a card that is offline */
	bool wants_interrupts;
};

static inline bool regdev_is_offline(const struct regdev_device *dev)
{
	return READ_ONCE(dev->ring.status->state) & REGDEV_STATE_OFFLINE;
}

static inline bool regdev_is_gone(const struct regdev_device *dev)
{
	return READ_ONCE(dev->ring.status->state) & REGDEV_STATE_GONE;
}

/* Configuration space does not survive a reset. Any restore marks the saved copy as used up. */
static inline void regdev_restore_config(struct pci_dev *pci)
{
	pci->state_saved = true;
	pci_restore_state(pci);
	pci_save_state(pci);
}

/* device.c */
struct regdev_device *regdev_device_create(struct pci_dev *pci, bool large_ring);
int regdev_device_add(struct regdev_device *dev);
void regdev_device_remove(struct regdev_device *dev);
int regdev_devices_init(void);
void regdev_devices_exit(void);
/* With the mutex. */
int regdev_go_online(struct regdev_device *dev);
void regdev_go_offline(struct regdev_device *dev);
/* With the mutex. Takes the card offline if it does not. */
bool regdev_answers(struct regdev_device *dev);
/* Takes the mutex if it returns 0, which means that the card is online. */
int regdev_enter(struct regdev_device *dev);
void regdev_mark_offline_locked(struct regdev_device *dev);
/* Returns whether that was a change. */
bool regdev_set_state_locked(struct regdev_device *dev, u32 bits, bool on);
void regdev_set_muted_locked(struct regdev_device *dev, unsigned int code, bool muted);
bool regdev_is_muted_locked(const struct regdev_device *dev, unsigned int code);
void regdev_count_locked(struct regdev_device *dev, enum regdev_counter counter);

/* alias.c */
int regdev_alias_assign(struct regdev_device *dev);
void regdev_aliases_free(void);

/* events.c */
void regdev_publish_locked(struct regdev_device *dev, struct regdev_event *events, size_t count);
void regdev_publish_gap_locked(struct regdev_device *dev, enum regdev_gap_cause cause);
void regdev_wake_all(struct regdev_device *dev);
int regdev_subscribe(struct regdev_file *file, const struct regdev_subscription *subscription);
void regdev_unsubscribe(struct regdev_file *file);
int regdev_seek(struct regdev_file *file, u64 seq);
ssize_t regdev_read(struct file *filp, char __user *buffer, size_t size, loff_t *offset);
__poll_t regdev_poll(struct file *filp, poll_table *table);

/* file.c */
extern const struct file_operations regdev_file_operations;

/* interrupts.c */
extern const struct regdev_role regdev_plain_role;
int regdev_interrupts_setup(struct regdev_file *file, struct regdev_irq_setup *setup);
void regdev_interrupts_release(struct regdev_file *file);
int regdev_interrupts_rearm(struct regdev_device *dev);

/* mapping.c */
int regdev_mmap(struct file *filp, struct vm_area_struct *vma);
/* With the mutex. The next access faults, and gets the card or all ones. */
void regdev_zap_mappings(struct regdev_device *dev);
int regdev_mappings_init(void);
void regdev_mappings_exit(void);

/* netlink.c */
void regdev_netlink_add(struct regdev_device *dev);
void regdev_netlink_remove(struct regdev_device *dev);
/* Tells listeners, soon, of whatever has changed in the shared area. */
void regdev_notify_locked(struct regdev_device *dev);
int regdev_netlink_init(void);
void regdev_netlink_exit(void);

/* registers.c */
int regdev_run_list(struct regdev_file *file, struct regdev_op_list __user *user_list);

/* sysfs.c */
extern const struct attribute_group *regdev_groups[];

#endif
