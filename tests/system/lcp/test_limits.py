# SPDX-License-Identifier: MIT
"""Up to each limit the daemon serves, and past it refuses at once, with little memory and time."""
import errno
import resource
import shutil
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.harness.daemon import CALL, HEADER, Connection, Refused, frame
from tests.harness.lcp import FLASH, RO, WA
from tests.harness.lcp_client import ONLINE, PATIENT
from tests.harness.lcp_frames import (DETACH, PMEM_WRITE, attach, exchange, pmem, results, watch,
                                      write)
from tests.harness.waiting import wait_for

MIB = 1 << 20


@pytest.fixture
def capped(daemon, lcp_sim):
    """A connection, attached to a controller that has fallen silent but is not offline yet."""
    daemon.start(lcp_sim.section(reply_timeout=1, offline_after=600)).cap()
    wait_for(lambda: daemon.call("lcp.status", name="rf1")["write_access"], "write access")
    lcp_sim("silence on")
    with Connection(daemon.socket) as connection:
        assert not exchange(connection, attach())
        yield connection
    assert daemon.call("status")["version"]


def test_the_size_of_a_message(capped):
    assert exchange(capped, frame(CALL, b"status\0{}".ljust(65536), request=1)) == [(0, "")]
    capped.socket.sendall(HEADER.pack(65537, CALL, 0, 1))
    assert results(capped, 1) == [(errno.EMSGSIZE, "a message of 65537 bytes; the limit is 65536")]


def test_the_size_of_a_message_with_data(capped):
    capped.socket.sendall(HEADER.pack(64 * MIB + 65537, PMEM_WRITE, 1, 1))
    [(code, message)] = results(capped, 1)
    assert code == errno.EMSGSIZE and f"the limit is {64 * MIB + 65536}" in message


def test_large_messages_on_their_way(capped, daemon):
    header = HEADER.pack(64 * MIB, PMEM_WRITE, 1, 1)
    with ExitStack() as stack:
        for _ in range(4):
            # More than the socket holds, so the daemon has seen the header when this returns.
            stack.enter_context(Connection(daemon.socket)).socket.sendall(header + bytes(4 * MIB))
        capped.socket.sendall(header)
        [(code, message)] = results(capped, 1)
    assert code == errno.ENOBUFS and "256 MiB" in message


def test_registers_in_one_write(capped):
    assert exchange(capped, write(WA, *range(4096)) + write(WA, *range(4097))) == [
        (errno.EINVAL, "4097 registers in one write; the limit is 4096")]


def test_waiting_writes(capped):
    held = write(WA, 1, initialising=True)      # these wait longest
    assert exchange(capped, held * 4097) == [
        (errno.ENOBUFS, "4096 writes are already waiting for this controller")]


@pytest.mark.parametrize("allowed, one_more, code, words", [
    (pmem(FLASH, 256, 0, MIB) * 64, pmem(FLASH, 256, 0, 1), errno.ENOBUFS, "64 transfers"),
    (pmem(FLASH, 256, 0, 64 * MIB) * 4, pmem(FLASH, 256, 0, 1), errno.ENOBUFS, "256 MiB"),
    (pmem(FLASH, 256, 0, 64 * MIB), pmem(FLASH, 256, 0, 64 * MIB + 1), errno.EINVAL,
     f"1 to {64 * MIB}"),
    (pmem(FLASH, MIB, 0, 1), pmem(FLASH, 2 * MIB, 0, 1), errno.EINVAL, f"up to {MIB}"),
], ids=["count", "bytes in all", "length", "block"])
def test_transfers(capped, allowed, one_more, code, words):
    [refusal] = exchange(capped, allowed + one_more)
    assert refusal[0] == code and words in refusal[1]


def test_watched_registers_of_a_controller(capped):
    assert not exchange(capped, watch(RO, 65536))
    assert exchange(capped, watch(WA, 2)) == [
        (errno.ENOBUFS, "65536 registers of one controller can be watched")]


def test_watched_registers_in_all(capped):
    for handle in range(2, 66):
        assert not exchange(capped, attach(handle) + watch(RO, 65536, handle))
    assert exchange(capped, watch(RO)) == [
        (errno.ENOBUFS, "all clients together may watch 4194304 registers")]
    assert not exchange(capped, frame(DETACH, handle=2) + attach() + watch(RO, 65536))


def test_handles(capped):
    for first in range(2, 8193, 512):
        assert not exchange(capped, b"".join(map(attach, range(first, min(first + 512, 8193)))))
    assert exchange(capped, attach(8193)) == [
        (errno.ENOBUFS, "a client may have 8192 controllers open")]


def test_controllers(daemon, start_lcp_sim, connect):
    if resource.getrlimit(resource.RLIMIT_NOFILE)[1] < 4200:
        pytest.skip("the hard limit on open files is below 4200")
    sim = start_lcp_sim("--count", 4097)
    daemon.start("log_level = error\n" + "".join(
        sim.section(f"rf{i}", i, poll=60, offline_after=600) for i in range(4096))).cap()
    with Connection(daemon.socket) as connection:
        assert exchange(connection, attach(name="", address=sim.addresses[-1])) == [
            (errno.ENOBUFS, "regdevd already has 4096 controllers, which is its limit")]
    connect().open("rf4095").wait_until(ONLINE)
    assert daemon.resident_kib() < 4096 * 20
    daemon.kill()


def test_addresses_in_the_store(daemon, start_lcp_sim):
    sim = start_lcp_sim("--count", 2)
    daemon.state.mkdir()
    shutil.copy(Path(__file__).with_name("store-1.db"), daemon.state / "lcp.db")
    with closing(sqlite3.connect(daemon.state / "lcp.db")) as store, store:
        facts = store.execute("SELECT * FROM controller").fetchone()[2:]
        store.execute("DELETE FROM controller")
        # Without a name they are only remembered, so nothing is sent to them.
        store.executemany(f"INSERT INTO controller VALUES (?, ''{', ?' * len(facts)})",
                          ((f"127.0.0.2:{port}", *facts) for port in range(1, 16384)))
    with Connection(daemon.start().cap().socket) as connection:
        last = attach(name="last", address=sim.addresses[0])
        assert not exchange(connection, last)
        assert exchange(connection, attach(2, "more", sim.addresses[1])) == [
            (errno.ENOBUFS, "the store already knows 16384 addresses, which is its limit")]
        connection.send(DETACH, handle=1)
        connection.call("lcp.remove", name="last")
        assert not exchange(connection, last)


@pytest.mark.parametrize("allowed, count, words", [
    (262144, 1, "262144 requests"), (8176, 4096, "128 MiB")])
def test_what_the_library_keeps_for_an_absent_daemon(connect, allowed, count, words):
    rf1 = connect(PATIENT).open()
    rf1.hold_writes(allowed, WA, count)
    with pytest.raises(Refused, match=words) as refusal:
        rf1.hold_writes(1, WA, count)
    assert refusal.value.code == errno.ENOBUFS
