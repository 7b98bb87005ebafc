// SPDX-License-Identifier: GPL-2.0-only
/* A receiver as a PTP clock and a PPS source. Neither gives anything while the time is invalid. */
#include <linux/module.h>
#include <linux/pps_kernel.h>

#include "receiver.h"

static struct regdev_receiver *to_receiver(struct ptp_clock_info *info)
{
	return container_of(info, struct regdev_receiver, ptp_info);
}

static int get_time(struct ptp_clock_info *info, struct timespec64 *time,
		    struct ptp_system_timestamp *system)
{
	struct regdev_receiver *rx = to_receiver(info);
	struct board_latch latch;
	unsigned long flags;
	u32 error_ns;
	s64 time_ns;
	bool valid;

	spin_lock_irqsave(&rx->dev->lock, flags);
	valid = regdev_receiver_sample_locked(rx, &latch, system) &&
		regdev_timekeeper_time(&rx->keeper, latch.reading, latch.after_ns, &time_ns,
				       &error_ns) &&
		time_ns + error_ns >= rx->dev->ring.status->time.floor_time_ns;
	spin_unlock_irqrestore(&rx->dev->lock, flags);
	/* The error that clock drivers give for "not now". */
	if (!valid)
		return -EBUSY;
	*time = ns_to_timespec64(time_ns);
	return 0;
}

/* The time is the master's. These are here because the PTP core calls them unchecked. */
static int refuse_set(struct ptp_clock_info *info, const struct timespec64 *time)
{
	return -EOPNOTSUPP;
}

static int refuse_step(struct ptp_clock_info *info, s64 delta_ns)
{
	return -EOPNOTSUPP;
}

static int refuse_slew(struct ptp_clock_info *info, long scaled_ppm)
{
	return -EOPNOTSUPP;
}

/* External stamp channel n is event code n. */
static int enable(struct ptp_clock_info *info, struct ptp_clock_request *request, int on)
{
	struct regdev_receiver *rx = to_receiver(info);
	unsigned int code = request->extts.index;

	if (request->type != PTP_CLK_REQ_EXTTS)
		return -EOPNOTSUPP;
	if (code >= REGDEV_CODES || !regdev_receiver_can_deliver(rx->dev, code))
		return -EINVAL;
	mutex_lock(&rx->dev->mutex);
	if (test_bit(code, rx->ptp_codes) != !!on) {
		assign_bit(code, rx->ptp_codes, on);
		regdev_receiver_use_code(rx->dev, code, on);
	}
	mutex_unlock(&rx->dev->mutex);
	return 0;
}

static const struct ptp_clock_info ptp_template = {
	.owner = THIS_MODULE,
	/* So that every request reaches the refusal above, and none fails as out of range. */
	.max_adj = S32_MAX,
	.n_ext_ts = REGDEV_CODES,
	.gettimex64 = get_time,
	.settime64 = refuse_set,
	.adjtime = refuse_step,
	.adjfine = refuse_slew,
	.enable = enable,
};

/* The pulse is the reset that follows @sync, dated by the ticks and not by the interrupt. */
static void pulse(struct regdev_receiver *rx, const struct regdev_event *sync)
{
	const struct regdev_segment *next = regdev_scale_find(&rx->keeper.scale, sync->period + 1);
	s64 reset_ns = regdev_tracker_raw_ns(&rx->keeper.tracker, sync->ticks + 1);
	struct pps_event_time time;

	if (!next || ns_to_timespec64(regdev_segment_start_ns(next, sync->period + 1)).tv_nsec)
		return;
	pps_get_ts(&time);
	pps_sub_ts(&time, ns_to_timespec64(ktime_get_raw_ns() - reset_ns));
	pps_event(rx->pps, &time, PPS_CAPTUREASSERT, NULL);
}

void regdev_clocks_event_locked(struct regdev_receiver *rx, const struct regdev_event *event)
{
	if (rx->ptp && test_bit(event->code, rx->ptp_codes)) {
		struct ptp_clock_event stamp = {
			.type = PTP_CLOCK_EXTTS,
			.index = event->code,
			.timestamp = event->time_ns,
		};

		ptp_clock_event(rx->ptp, &stamp);
	}
	if (IS_REACHABLE(CONFIG_PPS) && rx->pps && event->code == rx->clocking.sync_code)
		pulse(rx, event);
}

static struct pps_device *register_pps(struct regdev_device *dev)
{
	struct pps_source_info info = {
		.mode = PPS_CAPTUREASSERT | PPS_OFFSETASSERT | PPS_CANWAIT | PPS_TSFMT_TSPEC,
		.owner = THIS_MODULE,
		.dev = &dev->device,
	};

	if (!IS_REACHABLE(CONFIG_PPS))
		return NULL;
	strscpy(info.name, dev->info.alias, sizeof(info.name));
	return pps_register_source(&info, PPS_CAPTUREASSERT | PPS_OFFSETASSERT);
}

static void exchange_clocks(struct regdev_receiver *rx, struct ptp_clock **ptp,
			    struct pps_device **pps)
{
	spin_lock_irq(&rx->dev->lock);
	swap(rx->ptp, *ptp);
	swap(rx->pps, *pps);
	spin_unlock_irq(&rx->dev->lock);
}

/* Events and time work without these, so a failure is only reported. */
void regdev_clocks_add(struct regdev_device *dev)
{
	struct regdev_receiver *rx = dev->timing->receiver;
	struct pps_device *pps = register_pps(dev);
	struct ptp_clock *ptp;

	rx->ptp_info = ptp_template;
	strscpy(rx->ptp_info.name, dev->info.alias, sizeof(rx->ptp_info.name));
	ptp = ptp_clock_register(&rx->ptp_info, &dev->device);
	if (IS_ERR(ptp)) {
		dev_warn(&dev->device, "no PTP clock: %pe\n", ptp);
		ptp = NULL;
	}
	if (IS_ERR(pps)) {
		dev_warn(&dev->device, "no PPS source: %pe\n", pps);
		pps = NULL;
	}
	exchange_clocks(rx, &ptp, &pps);
}

void regdev_clocks_remove(struct regdev_device *dev)
{
	struct ptp_clock *ptp = NULL;
	struct pps_device *pps = NULL;

	exchange_clocks(dev->timing->receiver, &ptp, &pps);
	if (ptp)
		ptp_clock_unregister(ptp);
	if (IS_REACHABLE(CONFIG_PPS) && pps)
		pps_unregister_source(pps);
}
