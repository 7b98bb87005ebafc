// SPDX-License-Identifier: GPL-2.0-only
/* The generic netlink family. It tells only what sysfs shows to anyone. */
#include <linux/module.h>
#include <net/genetlink.h>

#include "device.h"

/* A card cannot cause more notices than this allows; later changes merge. */
#define MIN_NOTICE_GAP_MS 10

static DEFINE_MUTEX(devices_mutex);
static struct regdev_device *devices[REGDEV_MAX_CARDS];
static struct genl_family family;

static bool put_time(struct sk_buff *message, const struct regdev_time_page *page)
{
	return nla_put_u32(message, REGDEV_ATTR_REASON, page->reason) ||
	       nla_put_u32(message, REGDEV_ATTR_FAULT, page->fault) ||
	       nla_put_u32(message, REGDEV_ATTR_PERIOD, page->period) ||
	       nla_put_u64_64bit(message, REGDEV_ATTR_PERIODS_SEEN, page->periods_seen,
				 REGDEV_ATTR_PAD) ||
	       nla_put_u64_64bit(message, REGDEV_ATTR_PERIOD_START_RAW_NS,
				 page->period_start_raw_ns, REGDEV_ATTR_PAD);
}

static int put_card(struct sk_buff *message, struct regdev_device *dev, u8 command, u32 port,
		    u32 seq, int flags)
{
	void *header = genlmsg_put(message, port, seq, &family, flags, command);
	const struct regdev_status *status = dev->ring.status;
	const struct regdev_info *info = &dev->info;
	bool full;

	if (!header)
		return -EMSGSIZE;
	spin_lock_irq(&dev->lock);
	full = nla_put_u32(message, REGDEV_ATTR_INDEX, info->index) ||
	       nla_put_u32(message, REGDEV_ATTR_KIND, info->kind) ||
	       nla_put_string(message, REGDEV_ATTR_ALIAS, info->alias) ||
	       nla_put_string(message, REGDEV_ATTR_MODEL, info->model) ||
	       nla_put_string(message, REGDEV_ATTR_ADDRESS, info->address) ||
	       nla_put_u32(message, REGDEV_ATTR_STATE, status->state) ||
	       (info->kind == REGDEV_KIND_RECEIVER && put_time(message, &status->time));
	spin_unlock_irq(&dev->lock);
	if (full) {
		genlmsg_cancel(message, header);
		return -EMSGSIZE;
	}
	genlmsg_end(message, header);
	return 0;
}

static struct sk_buff *describe(struct regdev_device *dev, u8 command, u32 port, u32 seq)
{
	struct sk_buff *message = genlmsg_new(512, GFP_KERNEL);

	if (message && put_card(message, dev, command, port, seq, 0)) {
		nlmsg_free(message);
		return NULL;
	}
	return message;
}

/* To every network namespace: cards belong to none, and a daemon may run in any. */
static void multicast(struct regdev_device *dev, u8 command)
{
	struct sk_buff *message = describe(dev, command, 0, 0);

	if (!message)
		return;
#ifdef HAVE_ALLNS_WITHOUT_GFP
	genlmsg_multicast_allns(&family, message, 0, 0);
#else
	rcu_read_lock();
	genlmsg_multicast_allns(&family, message, 0, 0, GFP_ATOMIC);
	rcu_read_unlock();
#endif
}

static bool has_changed(const struct regdev_device *dev)
{
	const struct regdev_status *status = dev->ring.status;

	return dev->told.state != status->state || dev->told.reason != status->time.reason ||
	       dev->told.fault != status->time.fault;
}

static bool has_synced(const struct regdev_device *dev)
{
	return dev->told.periods_seen != dev->ring.status->time.periods_seen;
}

static void note_told(struct regdev_device *dev)
{
	const struct regdev_status *status = dev->ring.status;

	dev->told.state = status->state;
	dev->told.reason = status->time.reason;
	dev->told.fault = status->time.fault;
	dev->told.periods_seen = status->time.periods_seen;
	dev->told_at = jiffies;
}

static void send_notices(struct work_struct *work)
{
	struct regdev_device *dev = container_of(work, struct regdev_device, notice_work.work);
	bool changed, synced;

	spin_lock_irq(&dev->lock);
	changed = has_changed(dev);
	synced = has_synced(dev);
	note_told(dev);
	spin_unlock_irq(&dev->lock);
	if (changed)
		multicast(dev, REGDEV_CMD_CHANGED);
	if (synced)
		multicast(dev, REGDEV_CMD_SYNC);
}

void regdev_notify_locked(struct regdev_device *dev)
{
	unsigned long gap = msecs_to_jiffies(MIN_NOTICE_GAP_MS);

	if (dev->listed && (has_changed(dev) || has_synced(dev)))
		queue_delayed_work(system_highpri_wq, &dev->notice_work,
				   jiffies - dev->told_at < gap ? gap : 0);
}

static void set_listed(struct regdev_device *dev, bool listed)
{
	mutex_lock(&devices_mutex);
	devices[dev->info.index] = listed ? dev : NULL;
	mutex_unlock(&devices_mutex);
	spin_lock_irq(&dev->lock);
	dev->listed = listed;
	note_told(dev);
	spin_unlock_irq(&dev->lock);
}

void regdev_netlink_add(struct regdev_device *dev)
{
	INIT_DELAYED_WORK(&dev->notice_work, send_notices);
	set_listed(dev, true);
	multicast(dev, REGDEV_CMD_ARRIVED);
}

void regdev_netlink_remove(struct regdev_device *dev)
{
	set_listed(dev, false);
	cancel_delayed_work_sync(&dev->notice_work);
	multicast(dev, REGDEV_CMD_REMOVED);
}

static int get_one(struct sk_buff *request, struct genl_info *info)
{
	struct sk_buff *reply = NULL;
	struct regdev_device *dev;
	u32 index;

	if (!info->attrs[REGDEV_ATTR_INDEX]) {
		GENL_SET_ERR_MSG(info, "the card's index is missing");
		return -EINVAL;
	}
	index = nla_get_u32(info->attrs[REGDEV_ATTR_INDEX]);
	mutex_lock(&devices_mutex);
	dev = devices[index];
	if (dev)
		reply = describe(dev, REGDEV_CMD_GET, info->snd_portid, info->snd_seq);
	mutex_unlock(&devices_mutex);
	if (!dev)
		return -ENODEV;
	return reply ? genlmsg_reply(reply, info) : -ENOMEM;
}

static int get_all(struct sk_buff *message, struct netlink_callback *dump)
{
	long index;

	mutex_lock(&devices_mutex);
	for (index = dump->args[0]; index < REGDEV_MAX_CARDS; index++) {
		if (devices[index] &&
		    put_card(message, devices[index], REGDEV_CMD_GET, NETLINK_CB(dump->skb).portid,
			     dump->nlh->nlmsg_seq, NLM_F_MULTI))
			break;
	}
	mutex_unlock(&devices_mutex);
	dump->args[0] = index;
	return message->len;
}

static const struct nla_policy get_policy[REGDEV_ATTR_INDEX + 1] = {
	[REGDEV_ATTR_INDEX] = NLA_POLICY_MAX(NLA_U32, REGDEV_MAX_CARDS - 1),
};

static const struct genl_ops operations[] = {
	{
		.cmd = REGDEV_CMD_GET,
		.doit = get_one,
		.dumpit = get_all,
		.policy = get_policy,
		.maxattr = ARRAY_SIZE(get_policy) - 1,
	},
};

static const struct genl_multicast_group groups[] = {
	{ .name = REGDEV_GENL_GROUP },
};

static struct genl_family family __ro_after_init = {
	.name = REGDEV_GENL_NAME,
	.version = REGDEV_GENL_VERSION,
	.module = THIS_MODULE,
	.netnsok = true,
	.parallel_ops = true,
	.ops = operations,
	.n_ops = ARRAY_SIZE(operations),
	.mcgrps = groups,
	.n_mcgrps = ARRAY_SIZE(groups),
};

int __init regdev_netlink_init(void)
{
	return genl_register_family(&family);
}

void regdev_netlink_exit(void)
{
	genl_unregister_family(&family);
}
