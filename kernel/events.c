// SPDX-License-Identifier: GPL-2.0-only
/* The readers of a card's ring. */
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "device.h"
#include "timing/timing_card.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

void regdev_publish_locked(struct regdev_device *dev, struct regdev_event *events, size_t count)
{
	DECLARE_BITMAP(codes, REGDEV_CODE_GAP + 1) = {};
	struct regdev_file *reader;
	size_t i;

	lockdep_assert_held(&dev->lock);
	for (i = 0; i < count; i++) {
		regdev_ring_push(&dev->ring, &events[i]);
		__set_bit(events[i].code, codes);
		trace_regdev_event(dev->info.index, &events[i]);
	}
	list_for_each_entry(reader, &dev->readers, in_readers) {
		if (test_bit(REGDEV_CODE_GAP, codes) ||
		    bitmap_intersects(codes, reader->cursor.codes, REGDEV_CODES)) {
			trace_regdev_wake(dev->info.index, reader->cursor.position);
			wake_up_interruptible_poll(&reader->wait, EPOLLIN | EPOLLRDNORM);
		}
	}
}

void regdev_publish_gap_locked(struct regdev_device *dev, enum regdev_gap_cause cause)
{
	struct regdev_event gap = {
		.raw_ns = ktime_get_raw_ns(),
		.code = REGDEV_CODE_GAP,
		.cause = cause,
	};

	regdev_publish_locked(dev, &gap, 1);
}

void regdev_wake_all(struct regdev_device *dev)
{
	struct regdev_file *file;

	lockdep_assert_held(&dev->mutex);
	list_for_each_entry(file, &dev->files, in_files)
		wake_up_interruptible_all(&file->wait);
}

/* With the mutex. The reader is listed before the card delivers, so that it misses no wake-up. */
static void replace_codes(struct regdev_file *file, const unsigned long *codes)
{
	struct regdev_device *dev = file->dev;
	DECLARE_BITMAP(changed, REGDEV_CODES);
	unsigned int code;

	spin_lock_irq(&dev->lock);
	bitmap_xor(changed, codes, file->cursor.codes, REGDEV_CODES);
	bitmap_copy(file->cursor.codes, codes, REGDEV_CODES);
	regdev_cursor_sync(&file->cursor, &dev->ring);
	spin_unlock_irq(&dev->lock);

	if (dev->info.kind == REGDEV_KIND_RECEIVER) {
		for_each_set_bit(code, changed, REGDEV_CODES)
			regdev_receiver_use_code(dev, code, test_bit(code, codes));
	}
}

static bool can_deliver(const struct regdev_device *dev, const unsigned long *codes)
{
	unsigned int code;

	for_each_set_bit(code, codes, REGDEV_CODES) {
		if (dev->timing && !regdev_receiver_can_deliver(dev, code))
			return false;
	}
	return true;
}

int regdev_subscribe(struct regdev_file *file, const struct regdev_subscription *subscription)
{
	struct regdev_device *dev = file->dev;
	DECLARE_BITMAP(codes, REGDEV_CODES);
	int error = 0;

	bitmap_from_arr32(codes, subscription->codes, REGDEV_CODES);
	/* A generator has no events, but its gaps tell when it goes and returns. */
	if (dev->info.kind == REGDEV_KIND_GENERATOR && !bitmap_empty(codes, REGDEV_CODES))
		return -EOPNOTSUPP;
	if (memchr_inv(subscription->reserved, 0, sizeof(subscription->reserved)) ||
	    !can_deliver(dev, codes))
		return -EINVAL;

	/* A card that is only offline gets the codes when it returns. */
	mutex_lock(&dev->mutex);
	spin_lock_irq(&dev->lock);
	if (regdev_is_gone(dev)) {
		error = -ENODEV;
	} else if (list_empty(&file->in_readers) && dev->reader_count == REGDEV_MAX_READERS) {
		error = -EUSERS;
	} else if (list_empty(&file->in_readers)) {
		list_add_tail(&file->in_readers, &dev->readers);
		dev->reader_count++;
	}
	spin_unlock_irq(&dev->lock);
	if (!error) {
		replace_codes(file, codes);
		if (dev->info.kind == REGDEV_KIND_RECEIVER && file->file->f_mode & FMODE_WRITE &&
		    !regdev_is_offline(dev))
			regdev_timing_card_switch_on(dev);
	}
	mutex_unlock(&dev->mutex);
	wake_up_interruptible_all(&file->wait);
	return error;
}

void regdev_unsubscribe(struct regdev_file *file)
{
	DECLARE_BITMAP(none, REGDEV_CODES) = {};
	struct regdev_device *dev = file->dev;

	lockdep_assert_held(&dev->mutex);
	if (list_empty(&file->in_readers))
		return;
	replace_codes(file, none);
	spin_lock_irq(&dev->lock);
	list_del_init(&file->in_readers);
	dev->reader_count--;
	spin_unlock_irq(&dev->lock);
}

int regdev_seek(struct regdev_file *file, u64 seq)
{
	struct regdev_device *dev = file->dev;
	int error = -ERANGE;

	spin_lock_irq(&dev->lock);
	if (seq && seq <= dev->ring.status->next_seq) {
		file->cursor.position = seq;
		file->cursor.told_gap_seq = 0;
		bitmap_zero(file->cursor.counted, REGDEV_CODES);
		regdev_cursor_sync(&file->cursor, &dev->ring);
		error = 0;
	}
	spin_unlock_irq(&dev->lock);
	return error;
}

static bool is_pending(struct regdev_file *file)
{
	struct regdev_device *dev = file->dev;
	bool pending;

	spin_lock_irq(&dev->lock);
	pending = regdev_cursor_pending(&file->cursor, &dev->ring);
	spin_unlock_irq(&dev->lock);
	return pending;
}

static bool take_event(struct regdev_file *file, struct regdev_event *event)
{
	struct regdev_device *dev = file->dev;
	bool taken;

	do {
		cond_resched();
		spin_lock_irq(&dev->lock);
		taken = regdev_cursor_next(&file->cursor, &dev->ring, event);
		spin_unlock_irq(&dev->lock);
	} while (!taken && is_pending(file));
	return taken;
}

/* What is left in the ring of a card that has gone can still be read. */
ssize_t regdev_read(struct file *filp, char __user *buffer, size_t size, loff_t *offset)
{
	struct regdev_file *file = filp->private_data;
	struct regdev_event event;
	size_t done = 0;

	if (size < sizeof(event))
		return -EINVAL;
	while (size - done >= sizeof(event)) {
		bool gone = regdev_is_gone(file->dev);

		if (take_event(file, &event)) {
			if (copy_to_user(buffer + done, &event, sizeof(event)))
				return done ?: -EFAULT;
			done += sizeof(event);
			if (signal_pending(current))
				break;
		} else if (done) {
			break;
		} else if (gone) {
			return -ENODEV;
		} else if (filp->f_flags & O_NONBLOCK) {
			return -EAGAIN;
		} else if (wait_event_interruptible(
				   file->wait, is_pending(file) || regdev_is_gone(file->dev))) {
			return -ERESTARTSYS;
		}
	}
	return done;
}

__poll_t regdev_poll(struct file *filp, poll_table *table)
{
	struct regdev_file *file = filp->private_data;

	poll_wait(filp, &file->wait, table);
	return (is_pending(file) ? EPOLLIN | EPOLLRDNORM : 0) |
	       (regdev_is_gone(file->dev) ? EPOLLHUP | EPOLLERR : 0);
}
