# SPDX-License-Identifier: MIT
"""The daemon's processor time for one piece of work, at the usual size and at ten times that."""
import random
from contextlib import ExitStack

from tests.bench.bench_lcp import cpu_seconds
from tests.bench.result import Result
from tests.harness.daemon import Connection, Daemon, frame
from tests.harness.lcp import FLASH, RO, WA, WO, Simulator
from tests.harness.lcp_frames import DETACH, attach, exchange, pmem, results, watch, write
from tests.harness.waiting import wait_for

ROUNDS = 5
GOAL = 1.5      # a cost that grew with the square of the size would give 10


def all_done(connection, count):
    assert results(connection, count) == [(0, "")] * count


def clients(daemon, idle, count):
    """Each connects, watches the same ten registers, fires a trigger, and stays to the end."""
    with ExitStack() as stack:
        for _ in range(count):
            connection = stack.enter_context(Connection(daemon.socket))
            connection.socket.sendall(attach() + watch(RO, 10) + write(WO, 1))
            all_done(connection, 1)


def subscriptions(_, connection, count):
    """One message for each register, in no order, as an IOC's records send them."""
    addresses = random.Random(1).sample(range(RO, RO + count), count)
    assert not exchange(connection, attach(2) + b"".join(watch(a, 1, 2) for a in addresses)
                        + frame(DETACH, handle=2))


def queued_writes(_, connection, count):
    connection.socket.sendall(b"".join(write(WA + index, 1) for index in range(count)))
    all_done(connection, count)


def list_length(_, connection, count):
    connection.socket.sendall(write(WA, *range(count)))
    all_done(connection, 1)


def message_size(_, connection, kib):
    connection.socket.sendall(pmem(FLASH, 1024, 0, kib << 10, bytes(kib << 10)))
    all_done(connection, 1)


def microseconds_each(work, size, repeats):
    """Both sizes do as much work in all, and each starts with a new daemon and an empty store."""
    with Simulator("--still", "--ro", 10000, "--wa", 4096) as sim, Daemon() as daemon:
        daemon.start("log_level = error\n" + sim.section())
        wait_for(lambda: daemon.call("lcp.status", name="rf1")["write_access"], "write access")
        with Connection(daemon.socket) as connection:
            exchange(connection, attach())
            start = cpu_seconds(daemon.process.pid)
            for _ in range(repeats):
                work(daemon, connection, size)
            exchange(connection, b"")
            return 1e6 * (cpu_seconds(daemon.process.pid) - start) / (size * repeats)


def run():
    for what, work, usual, repeats in (("client", clients, 50, 2),
                                       ("subscription", subscriptions, 1000, 10),
                                       ("queued write", queued_writes, 200, 1),
                                       ("register of a write", list_length, 200, 1),
                                       ("KiB of a message", message_size, 256, 1)):
        turns = [(microseconds_each(work, 10 * usual, repeats),
                  microseconds_each(work, usual, 10 * repeats)) for _ in range(ROUNDS)]
        yield Result(f"LCP: CPU per {what}, {10 * usual} / {usual}", *map(min, zip(*turns)), "us",
                     goal=GOAL)
