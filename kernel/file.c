// SPDX-License-Identifier: GPL-2.0-only
/* /dev/regdevN: open, close, and who may use which ioctl. */
#include <linux/module.h>
#include <linux/uaccess.h>

#include "device.h"
#include "timing/timing_card.h"

#define PLAIN BIT(REGDEV_KIND_CARD)
#define RECEIVER BIT(REGDEV_KIND_RECEIVER)
#define GENERATOR BIT(REGDEV_KIND_GENERATOR)
#define ANY_KIND (PLAIN | RECEIVER | GENERATOR)

enum privilege {
	READER,
	WRITER,
	TIME_SETTER
};

static const struct command {
	unsigned int number;
	unsigned int kinds;
	enum privilege privilege;
} commands[] = {
	{ REGDEV_IOC_INFO, ANY_KIND, READER },
	{ REGDEV_IOC_RUN, ANY_KIND, READER },
	{ REGDEV_IOC_SUBSCRIBE, ANY_KIND, READER },
	{ REGDEV_IOC_SEEK, ANY_KIND, READER },
	{ REGDEV_IOC_IRQ_SETUP, PLAIN, WRITER },
	{ REGDEV_IOC_IRQ_REARM, PLAIN, WRITER },
	{ REGDEV_IOC_SEND, RECEIVER | GENERATOR, WRITER },
	{ REGDEV_IOC_SET_CLOCKING, RECEIVER, TIME_SETTER },
	{ REGDEV_IOC_GET_SCALE, RECEIVER, READER },
	{ REGDEV_IOC_SET_SCALE, RECEIVER, TIME_SETTER },
	{ REGDEV_IOC_GET_SENDER, GENERATOR, READER },
	{ REGDEV_IOC_SET_SENDER, GENERATOR, TIME_SETTER },
};

union argument {
	struct regdev_info info;
	struct regdev_subscription subscription;
	struct regdev_irq_setup irq_setup;
	struct regdev_clocking clocking;
	struct regdev_scale scale;
	struct regdev_sender sender;
	u32 code;
};

static int check_command(const struct regdev_file *file, unsigned int number)
{
	const struct command *command;

	for (command = commands; command < commands + ARRAY_SIZE(commands); command++) {
		if (command->number != number)
			continue;
		if (!(command->kinds & BIT(file->dev->info.kind)))
			return -EOPNOTSUPP;
		if (command->privilege != READER && !(file->file->f_mode & FMODE_WRITE))
			return -EBADF;
		if (command->privilege == TIME_SETTER && !capable(CAP_SYS_TIME))
			return -EPERM;
		return regdev_is_gone(file->dev) ? -ENODEV : 0;
	}
	return -ENOTTY;
}

static int run_while_online(struct regdev_file *file, unsigned int number, union argument *argument)
{
	struct regdev_device *dev = file->dev;

	switch (number) {
	case REGDEV_IOC_IRQ_SETUP:
		return regdev_interrupts_setup(file, &argument->irq_setup);
	case REGDEV_IOC_IRQ_REARM:
		return regdev_interrupts_rearm(dev);
	case REGDEV_IOC_SEND:
		return regdev_timing_card_send(dev, argument->code);
	case REGDEV_IOC_SET_CLOCKING:
		return regdev_receiver_set_clocking(dev, &argument->clocking);
	case REGDEV_IOC_GET_SCALE:
		return regdev_receiver_get_scale(dev, &argument->scale);
	case REGDEV_IOC_SET_SCALE:
		return regdev_receiver_set_scale(dev, &argument->scale);
	case REGDEV_IOC_GET_SENDER:
		return regdev_sender_get(dev, &argument->sender);
	case REGDEV_IOC_SET_SENDER:
		return regdev_sender_set(dev, &argument->sender);
	}
	return -ENOTTY;
}

static int run_command(struct regdev_file *file, unsigned int number, union argument *argument)
{
	struct regdev_device *dev = file->dev;
	int error = 0;

	if (number == REGDEV_IOC_SUBSCRIBE)
		return regdev_subscribe(file, &argument->subscription);
	if (number == REGDEV_IOC_INFO) {
		mutex_lock(&dev->mutex);
		argument->info = dev->info;
	} else {
		error = regdev_enter(dev);
		if (error)
			return error;
		error = run_while_online(file, number, argument);
	}
	mutex_unlock(&dev->mutex);
	return error;
}

static long regdev_ioctl(struct file *filp, unsigned int number, unsigned long address)
{
	struct regdev_file *file = filp->private_data;
	void __user *user = (void __user *)address;
	int error = check_command(file, number);
	union argument *argument;
	u64 seq;

	if (error)
		return error;
	if (number == REGDEV_IOC_RUN)
		return regdev_run_list(file, user);
	if (number == REGDEV_IOC_SEEK)
		return copy_from_user(&seq, user, sizeof(seq)) ? -EFAULT : regdev_seek(file, seq);

	argument = kzalloc(sizeof(*argument), GFP_KERNEL);
	if (!argument)
		return -ENOMEM;
	if (_IOC_DIR(number) & _IOC_WRITE && copy_from_user(argument, user, _IOC_SIZE(number)))
		error = -EFAULT;
	if (!error)
		error = run_command(file, number, argument);
	if (!error && _IOC_DIR(number) & _IOC_READ &&
	    copy_to_user(user, argument, _IOC_SIZE(number)))
		error = -EFAULT;
	kfree(argument);
	return error;
}

static int regdev_open(struct inode *inode, struct file *filp)
{
	struct regdev_device *dev = container_of(inode->i_cdev, struct regdev_device, cdev);
	struct regdev_file *file;

	/* Mode 3 asks for ioctls only, and would pass for a descriptor that may read. */
	if (!(filp->f_mode & (FMODE_READ | FMODE_WRITE)))
		return -EINVAL;
	if (regdev_is_gone(dev))
		return -ENODEV;
	file = kzalloc(sizeof(*file), GFP_KERNEL_ACCOUNT);
	if (!file)
		return -ENOMEM;
	file->dev = dev;
	file->file = filp;
	INIT_LIST_HEAD(&file->in_readers);
	init_waitqueue_head(&file->wait);
	filp->private_data = file;

	mutex_lock(&dev->mutex);
	list_add(&file->in_files, &dev->files);
	spin_lock_irq(&dev->lock);
	file->cursor.position = dev->ring.status->next_seq;
	spin_unlock_irq(&dev->lock);
	mutex_unlock(&dev->mutex);
	return stream_open(inode, filp);
}

/* The open cdev holds a reference to the device until after this. */
static int regdev_release(struct inode *inode, struct file *filp)
{
	struct regdev_file *file = filp->private_data;
	struct regdev_device *dev = file->dev;

	mutex_lock(&dev->mutex);
	regdev_unsubscribe(file);
	regdev_interrupts_release(file);
	list_del(&file->in_files);
	mutex_unlock(&dev->mutex);
	if (file->scratch)
		__free_page(file->scratch);
	kfree(file);
	return 0;
}

const struct file_operations regdev_file_operations = {
	.owner = THIS_MODULE,
	.open = regdev_open,
	.release = regdev_release,
	.read = regdev_read,
	.poll = regdev_poll,
	.mmap = regdev_mmap,
	.unlocked_ioctl = regdev_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};
