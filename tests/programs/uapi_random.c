// SPDX-License-Identifier: MIT
/* uapi_random SEED ROUNDS NODE...: calls the module with arguments that are nearly right. */
#include <fcntl.h>
#include <linux/regdev.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "expect.h"

#define DESCRIPTORS 8
#define PAGE 4096
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

static unsigned short seed[3];
static unsigned long accepted, refused;

static uint32_t below(uint64_t limit)
{
	return (uint32_t)jrand48(seed) % limit;
}

/* Mostly small, sometimes at an edge. */
static uint64_t any_number(void)
{
	uint64_t power = UINT64_C(1) << below(64);

	switch (below(6)) {
	case 0:
		return power - below(5);
	case 1:
		return -(uint64_t)below(9);
	case 2:
		return (uint64_t)below(0x2000) * 4;
	default:
		return below(5);
	}
}

static void tally(bool succeeded)
{
	accepted += succeeded;
	refused += !succeeded;
}

static void spoil(void *argument, size_t size)
{
	while (size >= sizeof(uint64_t) && !below(2)) {
		uint64_t value = any_number();

		memcpy((char *)argument + (size_t)below(size / 4 - 1) * 4, &value,
		       below(2) ? 4 : 8);
	}
}

static void run_list(int fd)
{
	struct regdev_op ops[4] = { 0 };
	struct regdev_op_list list = { (uintptr_t)ops, .count = below(COUNT(ops) + 1) };
	size_t i;

	for (i = 0; i < COUNT(ops); i++)
		ops[i] = (struct regdev_op){ (uint64_t)below(0x40) * 4 << below(2) * 7,
					     below(0x100), .kind = below(3),
					     .width = below(4) ? 4 : 1 << below(4) };
	spoil(ops, sizeof(ops));
	if (!below(8))
		list.count = below(2) ? REGDEV_MAX_OPS + 1 + below(1 << 30) : 0;
	tally(!ioctl(fd, REGDEV_IOC_RUN, &list));
}

static void other_ioctl(int fd)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC_RAW, &now);
	struct {
		unsigned long number;
		void *argument;
	} calls[] = {
		{ REGDEV_IOC_INFO, &(struct regdev_info){ 0 } },
		{ REGDEV_IOC_SUBSCRIBE,
		  &(struct regdev_subscription){ .codes = { below(8) << 1 } } },
		{ REGDEV_IOC_SEEK, &(uint64_t){ any_number() } },
		{ REGDEV_IOC_IRQ_SETUP, &(struct regdev_irq_setup){ .mode = below(4) } },
		{ REGDEV_IOC_IRQ_REARM, NULL },
		{ REGDEV_IOC_SEND, &(uint32_t){ below(2) ? below(4) : 0x70 + below(16) } },
		{ REGDEV_IOC_SET_CLOCKING,
		  &(struct regdev_clocking){ REGDEV_TICK_DIVIDER, 1, .sync_code = 0x7d } },
		{ REGDEV_IOC_GET_SCALE, &(struct regdev_scale){ 0 } },
		{ REGDEV_IOC_SET_SCALE,
		  &(struct regdev_scale){
			  UINT64_MAX, below(8), .tolerance_ns = UINT32_MAX,
			  .max_error_ns = UINT32_MAX, .segment_count = 1,
			  .segments = { { 0, 1000000000, 8, 1, 0, 1 << 30, 1000, 0 } } } },
		{ REGDEV_IOC_GET_SENDER, &(struct regdev_sender){ 0 } },
		{ REGDEV_IOC_SET_SENDER,
		  &(struct regdev_sender){ now.tv_sec * 1000000000ULL, 100000000, 0, below(2),
					   .receiver = "evr0" } },
	};
	size_t chosen = below(COUNT(calls));

	spoil(calls[chosen].argument, _IOC_SIZE(calls[chosen].number));
	tally(!ioctl(fd, calls[chosen].number, below(50) ? calls[chosen].argument : NULL));
}

static void map_and_touch(int fd)
{
	uint64_t base = below(3) ? REGDEV_MMAP_BAR(below(8)) : REGDEV_MMAP_SHARED;
	size_t size = (size_t)PAGE << below(6);
	volatile uint32_t *area =
		mmap(NULL, size, PROT_READ | (below(2) ? PROT_WRITE : 0),
		     below(8) ? MAP_SHARED : MAP_PRIVATE, fd, (off_t)(base + any_number() * PAGE));

	tally(area != MAP_FAILED);
	if (area == MAP_FAILED)
		return;
	(void)area[size / 4 - 1];
	madvise((void *)area, size, MADV_DONTNEED);
	EXPECT(mremap((void *)area, size, size << 12, MREMAP_MAYMOVE) == MAP_FAILED);
	munmap((void *)area, PAGE);
	munmap((void *)area, size);
}

static void read_and_poll(int fd)
{
	struct regdev_event events[4];

	poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, 0);
	tally(read(fd, events, below(sizeof(events) + 1)) > 0);
}

static void ask_netlink(struct nl_sock *socket, int family)
{
	struct nl_msg *message = nlmsg_alloc();
	uint64_t value = any_number();
	char reply[8192];

	genlmsg_put(message, NL_AUTO_PORT, NL_AUTO_SEQ, family, 0, below(4) ? 0 : NLM_F_DUMP,
		    below(2) ? REGDEV_CMD_GET : below(8), 1);
	while (below(2))
		nla_put(message, below(2) ? REGDEV_ATTR_INDEX : (int)below(20),
			below(2) ? 4 : (int)below(9), &value);
	EXPECT(nl_send_auto(socket, message) > 0);
	nlmsg_free(message);
	while (recv(nl_socket_get_fd(socket), reply, sizeof(reply), MSG_DONTWAIT) > 0)
		tally(reply[4] != NLMSG_ERROR);
}

int main(int argc, char **argv)
{
	static void (*const actions[])(int fd) = { run_list, other_ioctl, other_ioctl,
						   map_and_touch, read_and_poll };
	struct nl_sock *socket = nl_socket_alloc();
	int fds[DESCRIPTORS] = { 0 }, family;
	unsigned long rounds;

	EXPECT(argc > 3 && !genl_connect(socket));
	family = genl_ctrl_resolve(socket, REGDEV_GENL_NAME);
	seed[1] = strtoul(argv[1], NULL, 0);
	for (rounds = strtoul(argv[2], NULL, 0); rounds; rounds--) {
		int *fd = &fds[below(DESCRIPTORS)];

		if (*fd <= 0 || !below(100)) {
			if (*fd > 0)
				close(*fd);
			*fd = open(argv[3 + below(argc - 3)],
				   (below(4) ? O_RDWR : O_RDONLY) | O_NONBLOCK);
		}
		if (below(10))
			actions[below(COUNT(actions))](*fd);
		else
			ask_netlink(socket, family);
	}
	printf("%lu %lu\n", accepted, refused);
	return 0;
}
