// SPDX-License-Identifier: MIT
/* The module's interface without the library. It is also built for 32 bits. */
#define _FILE_OFFSET_BITS 64 /* NOLINT: the name is the C library's */
#include <fcntl.h>
#include <linux/regdev.h>
#include <poll.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "expect.h"

#define PAGE 4096
#define RECEIVER "/dev/regdev/evr0"
#define GENERATOR "/dev/regdev/evg0"
#define TEST_CARD "/dev/regdev/by-slot/3"
#define VERSION_REGISTER 0x2c
#define PULSE_DELAY 0x208

static int open_node(const char *path, int flags)
{
	int fd = open(path, flags);

	EXPECT(fd >= 0);
	return fd;
}

static int run_one(int fd, struct regdev_op op)
{
	return ioctl(fd, REGDEV_IOC_RUN, &(struct regdev_op_list){ (uintptr_t)&op, .count = 1 });
}

static uint64_t read32(int fd, uint64_t offset)
{
	struct regdev_op op = { .offset = offset, .width = 4 };

	EXPECT(!ioctl(fd, REGDEV_IOC_RUN, &(struct regdev_op_list){ (uintptr_t)&op, .count = 1 }));
	return op.value;
}

static struct regdev_op write_op(uint64_t offset, uint64_t value)
{
	return (struct regdev_op){ offset, value, .kind = REGDEV_OP_WRITE, .width = 4 };
}

static void *map(int fd, int protection, uint64_t offset, size_t size)
{
	return mmap(NULL, size, protection, MAP_SHARED, fd, (off_t)offset);
}

static int subscribe(int fd, unsigned int code)
{
	struct regdev_subscription subscription = { 0 };

	subscription.codes[code / 32] = 1U << code % 32;
	return ioctl(fd, REGDEV_IOC_SUBSCRIBE, &subscription);
}

static void lists(char **arguments)
{
	static struct regdev_op ops[REGDEV_MAX_OPS + 1];
	struct regdev_op_list list = { (uintptr_t)ops, .count = REGDEV_MAX_OPS };
	int fd = open_node(RECEIVER, O_RDWR), i;

	for (i = 0; i <= REGDEV_MAX_OPS; i++)
		ops[i] = write_op(PULSE_DELAY, i);
	EXPECT(!ioctl(fd, REGDEV_IOC_RUN, &list) && list.failed == REGDEV_MAX_OPS);
	EXPECT(read32(fd, PULSE_DELAY) == REGDEV_MAX_OPS - 1);

	ops[7].offset = UINT64_MAX - 3;
	EXPECT_ERRNO(ERANGE, ioctl(fd, REGDEV_IOC_RUN, &list));
	EXPECT(list.failed == 7 && read32(fd, PULSE_DELAY) == REGDEV_MAX_OPS - 1);
	list.count = REGDEV_MAX_OPS + 1;
	EXPECT_ERRNO(E2BIG, ioctl(fd, REGDEV_IOC_RUN, &list));
	list.count = 1U << 27; /* times the size of an access, this is 2^32 */
	EXPECT_ERRNO(E2BIG, ioctl(fd, REGDEV_IOC_RUN, &list));
	list = (struct regdev_op_list){ .ops = 16, .count = 1 };
	EXPECT_ERRNO(EFAULT, ioctl(fd, REGDEV_IOC_RUN, &list));
	list = (struct regdev_op_list){ .reserved = { 0, 1 } };
	EXPECT_ERRNO(EINVAL, ioctl(fd, REGDEV_IOC_RUN, &list));
	EXPECT_ERRNO(ENXIO, run_one(fd, (struct regdev_op){ .bar = 1, .width = 4 }));
	EXPECT_ERRNO(EINVAL, run_one(fd, (struct regdev_op){ .width = 2 }));
}

static void refusals(char **arguments)
{
	int receiver = open_node(RECEIVER, O_RDWR), generator = open_node(GENERATOR, O_RDWR);
	int card = open_node(TEST_CARD, O_RDWR);

	EXPECT_ERRNO(ENOTTY, ioctl(receiver, _IO(REGDEV_IOC_MAGIC, 0x7f)));
	EXPECT_ERRNO(EFAULT, ioctl(receiver, REGDEV_IOC_INFO, NULL));
	EXPECT_ERRNO(EINVAL, subscribe(receiver, 0));
	EXPECT_ERRNO(EINVAL, subscribe(receiver, 0x7c));
	EXPECT_ERRNO(EOPNOTSUPP, subscribe(generator, 1));
	EXPECT_ERRNO(EINVAL, ioctl(receiver, REGDEV_IOC_SUBSCRIBE,
				   &(struct regdev_subscription){ .reserved = { 1 } }));
	EXPECT_ERRNO(ERANGE, ioctl(receiver, REGDEV_IOC_SEEK, &(uint64_t){ UINT64_MAX }));
	EXPECT_ERRNO(EINVAL, ioctl(generator, REGDEV_IOC_SEND, &(uint32_t){ 256 }));
	EXPECT_ERRNO(EOPNOTSUPP, ioctl(card, REGDEV_IOC_SEND, &(uint32_t){ 1 }));
	EXPECT_ERRNO(EOPNOTSUPP, ioctl(receiver, REGDEV_IOC_IRQ_REARM));
	EXPECT_ERRNO(ENXIO, ioctl(card, REGDEV_IOC_IRQ_REARM));
	EXPECT_ERRNO(EINVAL,
		     ioctl(card, REGDEV_IOC_IRQ_SETUP, &(struct regdev_irq_setup){ .mode = 4 }));
	EXPECT_ERRNO(EINVAL, ioctl(receiver, REGDEV_IOC_SET_CLOCKING,
				   &(struct regdev_clocking){ .sync_code = 0x70 }));
	EXPECT_ERRNO(EINVAL,
		     ioctl(receiver, REGDEV_IOC_SET_SCALE, &(struct regdev_scale){ .padding = 1 }));
	EXPECT_ERRNO(EINVAL, ioctl(generator, REGDEV_IOC_SET_SENDER,
				   &(struct regdev_sender){ .flags = 1, .receiver = "evr0" }));
	EXPECT_ERRNO(EINVAL, read(receiver, &card, sizeof(card)));
}

static void read_only(char **arguments)
{
	int fd = open_node(RECEIVER, O_RDONLY), generator = open_node(GENERATOR, O_RDONLY);
	int card = open_node(TEST_CARD, O_RDONLY);
	void *page = map(fd, PROT_READ, REGDEV_MMAP_BAR(0) + PAGE, PAGE);

	EXPECT(read32(fd, VERSION_REGISTER) >> 24 == 0x17);
	EXPECT(!subscribe(fd, 9));
	EXPECT_ERRNO(EBADF, run_one(fd, write_op(PULSE_DELAY, 1)));
	EXPECT_ERRNO(EBADF,
		     run_one(fd, (struct regdev_op){ .kind = REGDEV_OP_MODIFY, .width = 4 }));
	EXPECT_ERRNO(EACCES, map(fd, PROT_WRITE, REGDEV_MMAP_BAR(0) + PAGE, PAGE));
	EXPECT(page != MAP_FAILED);
	EXPECT_ERRNO(EACCES, mprotect(page, PAGE, PROT_WRITE));
	EXPECT_ERRNO(EBADF, ioctl(generator, REGDEV_IOC_SEND, &(uint32_t){ 1 }));
	EXPECT_ERRNO(EBADF, ioctl(fd, REGDEV_IOC_SET_SCALE, &(struct regdev_scale){ 0 }));
	EXPECT_ERRNO(EBADF, ioctl(fd, REGDEV_IOC_SET_CLOCKING, &(struct regdev_clocking){ 0 }));
	EXPECT_ERRNO(EBADF, ioctl(generator, REGDEV_IOC_SET_SENDER, &(struct regdev_sender){ 0 }));
	EXPECT_ERRNO(EBADF, ioctl(card, REGDEV_IOC_IRQ_SETUP, &(struct regdev_irq_setup){ 0 }));
}

/* As a member of the group. */
static void unprivileged(char **arguments)
{
	int fd = open_node(RECEIVER, O_RDWR), generator = open_node(GENERATOR, O_RDWR);

	EXPECT(!run_one(fd, write_op(PULSE_DELAY, 1)));
	EXPECT(map(fd, PROT_WRITE, REGDEV_MMAP_BAR(0) + PAGE, (size_t)3 * PAGE) != MAP_FAILED);
	EXPECT_ERRNO(EPERM, map(fd, PROT_READ, REGDEV_MMAP_BAR(0), PAGE));
	EXPECT_ERRNO(EPERM, map(fd, PROT_READ, REGDEV_MMAP_BAR(0) + PAGE, (size_t)4 * PAGE));
	EXPECT_ERRNO(EPERM, ioctl(fd, REGDEV_IOC_SET_SCALE, &(struct regdev_scale){ 0 }));
	EXPECT_ERRNO(EPERM, ioctl(fd, REGDEV_IOC_SET_CLOCKING, &(struct regdev_clocking){ 0 }));
	EXPECT_ERRNO(EPERM, ioctl(generator, REGDEV_IOC_SET_SENDER, &(struct regdev_sender){ 0 }));
	EXPECT_ERRNO(EACCES, open(TEST_CARD, O_RDONLY));
}

static void mappings(char **arguments)
{
	int fd = open_node(TEST_CARD, O_RDWR), receiver = open_node(RECEIVER, O_RDWR);
	volatile uint32_t *bar = map(fd, PROT_READ | PROT_WRITE, REGDEV_MMAP_BAR(0), PAGE);
	void *shared = map(fd, PROT_READ, REGDEV_MMAP_SHARED, PAGE);

	EXPECT(bar != MAP_FAILED && bar[0] == 0x7e57ca4d);
	bar[0x100] = 0x12345678;
	EXPECT(read32(fd, 0x400) == 0x12345678);
	EXPECT(map(receiver, PROT_READ, REGDEV_MMAP_BAR(0), PAGE) != MAP_FAILED);
	EXPECT(map(fd, PROT_READ, REGDEV_MMAP_BAR(4), PAGE) != MAP_FAILED);
	EXPECT_ERRNO(EPERM, map(fd, PROT_READ, REGDEV_MMAP_BAR(4) + PAGE, PAGE));
	EXPECT_ERRNO(EOPNOTSUPP, map(fd, PROT_READ, REGDEV_MMAP_BAR(1), PAGE));
	EXPECT_ERRNO(ENXIO, map(fd, PROT_READ, REGDEV_MMAP_BAR(5), PAGE));
	EXPECT_ERRNO(ENXIO, map(fd, PROT_READ, REGDEV_MMAP_BAR(6), PAGE));
	EXPECT_ERRNO(ERANGE, map(fd, PROT_READ, REGDEV_MMAP_BAR(0) + PAGE, 0x10000));
	EXPECT_ERRNO(ERANGE, map(fd, PROT_READ, REGDEV_MMAP_SHARED, 1 << 28));
	EXPECT_ERRNO(EINVAL, mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, fd, REGDEV_MMAP_BAR(0)));
	EXPECT_ERRNO(EACCES, map(fd, PROT_WRITE, REGDEV_MMAP_SHARED, PAGE));
	EXPECT(shared != MAP_FAILED);
	EXPECT_ERRNO(EACCES, mprotect(shared, PAGE, PROT_WRITE));
}

static void locked_down(char **arguments)
{
	int fd = open_node(TEST_CARD, O_RDWR), receiver = open_node(RECEIVER, O_RDWR);

	EXPECT_ERRNO(EPERM, map(fd, PROT_READ, REGDEV_MMAP_BAR(0), PAGE));
	EXPECT_ERRNO(EPERM, map(receiver, PROT_READ, REGDEV_MMAP_BAR(0), PAGE));
	EXPECT(map(receiver, PROT_READ, REGDEV_MMAP_BAR(0) + PAGE, PAGE) != MAP_FAILED);
}

static void read_and_poll(char **arguments)
{
	int fd = open_node(RECEIVER, O_RDWR | O_NONBLOCK), generator = open_node(GENERATOR, O_RDWR);
	struct pollfd readable = { .fd = fd, .events = POLLIN };
	struct regdev_event events[2];
	uint64_t seq;

	EXPECT(!subscribe(fd, 0x21));
	EXPECT(poll(&readable, 1, 0) == 0);
	EXPECT_ERRNO(EAGAIN, read(fd, events, sizeof(events)));
	EXPECT(!ioctl(generator, REGDEV_IOC_SEND, &(uint32_t){ 0x21 }));
	EXPECT(poll(&readable, 1, -1) == 1);
	EXPECT(read(fd, events, sizeof(events)) == sizeof(events[0]) && events[0].code == 0x21);
	EXPECT(poll(&readable, 1, 0) == 0);
	seq = events[0].seq;
	EXPECT(!ioctl(fd, REGDEV_IOC_SEEK, &seq));
	EXPECT(read(fd, &events[1], sizeof(events[1])) == sizeof(events[1]));
	EXPECT(events[1].seq == seq && events[1].raw_ns == events[0].raw_ns);
}

static void reader_limit(char **arguments)
{
	int i, fd = -1;

	for (i = 0; i < REGDEV_MAX_READERS; i++) {
		fd = open_node(RECEIVER, O_RDONLY);
		EXPECT(!subscribe(fd, 9));
	}
	EXPECT_ERRNO(EUSERS, subscribe(open_node(RECEIVER, O_RDONLY), 9));
	close(fd);
	EXPECT(!subscribe(open_node(RECEIVER, O_RDONLY), 9));
}

/* Sleeps on the card NODE, with a page of it mapped, until it is removed. */
static void removal(char **arguments)
{
	int fd = open_node(arguments[0], O_RDWR), reader = open_node(arguments[0], O_RDONLY);
	volatile uint32_t *touched = map(fd, PROT_READ | PROT_WRITE, REGDEV_MMAP_BAR(0), PAGE);
	volatile uint32_t *untouched = map(reader, PROT_READ, REGDEV_MMAP_BAR(0), PAGE);
	const volatile struct regdev_status *status = map(fd, PROT_READ, REGDEV_MMAP_SHARED, PAGE);
	struct pollfd readable = { .fd = fd, .events = POLLIN };
	struct regdev_event event;

	EXPECT(!subscribe(fd, 1) && touched[0] != UINT32_MAX && !(status->epoch & 1));
	puts("asleep");
	EXPECT(read(fd, &event, sizeof(event)) > 0 && event.cause == REGDEV_GAP_OFFLINE);
	EXPECT_ERRNO(ENODEV, read(fd, &event, sizeof(event)));
	EXPECT(poll(&readable, 1, -1) == 1 && readable.revents & POLLHUP);
	EXPECT(status->epoch & 1 && status->state & REGDEV_STATE_GONE);
	EXPECT(touched[0] == UINT32_MAX && touched[100] == UINT32_MAX);
	touched[100] = 0;
	EXPECT(untouched[100] == UINT32_MAX);
	EXPECT_ERRNO(ENODEV, run_one(fd, write_op(PULSE_DELAY, 1)));
	EXPECT_ERRNO(ENODEV, subscribe(fd, 2));
	EXPECT_ERRNO(ENODEV, map(fd, PROT_READ, REGDEV_MMAP_SHARED, PAGE));
}

int main(int argc, char **argv)
{
	static const struct scenario scenarios[] = {
		{ "lists", lists },
		{ "refusals", refusals },
		{ "read-only", read_only },
		{ "unprivileged", unprivileged },
		{ "mappings", mappings },
		{ "locked-down", locked_down },
		{ "read-and-poll", read_and_poll },
		{ "reader-limit", reader_limit },
		{ "removal", removal },
		{ 0 },
	};

	return run_scenario(scenarios, argv);
}
