# SPDX-License-Identifier: MIT
"""Adding and finding controllers, reloading, and clients that misbehave."""
import errno
import random
import resource
import select
import struct
from pathlib import Path

import pytest

from tests.harness.daemon import RESULT, SYNC, Connection, Refused, frame, split_result
from tests.harness.lcp import FLASH, RO, WA
from tests.harness.lcp_client import AFTER_CTLR_RESTART, ATTACHED, NEVER, ONLINE, VALID
from tests.harness.waiting import wait_for

ATTACH, WATCH, WRITE, PMEM_READ, PMEM_WRITE, STATUS, REGISTERS = 16, 18, 21, 22, 23, 32, 33


def attach(connection, handle=1, name=b"rf1"):
    connection.send(ATTACH, struct.pack("=4I64s", 0, 0, 0, 0, name), handle)


def write_body(address, value):
    return struct.pack("=2q5I", 0, 0, address, 1, 0xffffffff, 0, value)


def names(daemon):
    return [controller["name"] for controller in daemon.call("status")["lcp"]["controllers"]]


def problem(client, controller):
    client.sync()
    with pytest.raises(Refused) as refusal:
        controller.status()
    return str(refusal.value)


def resident_kib(daemon):
    return int(Path(f"/proc/{daemon.process.pid}/statm").read_text().split()[1]) * 4


def test_version_1_of_the_messages_byte_for_byte(rf1, daemon):
    assert rf1.write(WA, 7) == 0
    with Connection(daemon.socket) as raw:
        attach(raw, 5)
        raw.send(WATCH, struct.pack("=2I", WA + 1, 1), 5)
        raw.send(WRITE, write_body(WA + 1, 8), 5, 9)
        frames = []
        while not frames or frames[-1][0] != RESULT:
            frames.append(raw.receive())
        raw.send(PMEM_READ, struct.pack("=q6I", 0, 2, 16, 3, 2, 0, 0), 5, 10)
        assert raw.result() == b"\3\4"
    assert frames[0] == (1, 0, 0, struct.pack("=2I", 0x76646772, 1))
    assert frames[1][:3] == (STATUS, 5, 0)
    assert struct.unpack_from("=4Iq4I7Q", frames[1][3])[:4] == (0x1d, AFTER_CTLR_RESTART, 0, 0)
    assert [f for f in frames if f[0] == REGISTERS][-1] == (
        REGISTERS, 5, 0, struct.pack("=6I", WA + 1, VALID, 8, 8, 0xffffffff, 0))
    assert frames[-1] == (RESULT, 5, 9, bytes(8))


def test_a_client_in_its_own_poll_loop(rf1, connect):
    client = connect(flags=0)
    handle = client.open()
    handle.watch(RO + 5)
    client.sync()
    request = handle.start_write(WA, 1)
    while not (request.outcomes and handle.get(RO + 5).flags & VALID):
        assert select.select([client], [], [], 60)[0]
        client.dispatch()
    assert (request.outcomes[0].code, handle.get(RO + 5).value) == (0, 16777217)


def test_a_handle_may_be_closed_from_its_own_callback(rf1, connect):
    class ClosingList(list):
        def append(self, outcome):
            super().append(outcome)
            handle.close()

    client = connect(flags=0)
    handle = client.open()
    first, second = handle.start_write(WA, 1), handle.start_write(WA, 2)
    first.outcomes = ClosingList()
    wait_for(lambda: client.sync() or first.outcomes, "the first outcome")
    assert rf1.write(WA + 1, 3) == 0
    client.sync()
    assert not second.outcomes


def test_without_a_daemon_the_error_names_cause_and_remedy(connect):
    with pytest.raises(Refused, match="regdevd is not running at .*; start it"):
        connect(flags=0)


def test_clients_share_a_controller_by_its_address(daemon, start_lcp_sim, connect):
    sim = start_lcp_sim("--count", 3)
    daemon.start(sim.section(resend="AfterCtlrRestart"))
    client = connect()
    client.open("RF1", f"localhost:{sim.port}").wait_until()
    client.open("rf1", sim.addresses[1]).wait_until()
    added = client.open("RF3", sim.addresses[2], NEVER).wait_until()
    assert names(daemon) == ["rf1", sim.addresses[1], "RF3"]
    assert added.status().resend == NEVER
    assert "not Never; change one" in problem(client, client.open(resend=NEVER))
    assert "did you mean 'RF3'" in problem(client, client.open("rf3"))

    for name, code in ("RF3", errno.EBUSY), ("rf1", errno.EPERM):
        with pytest.raises(Refused) as refusal:
            daemon.call("lcp.remove", name=name)
        assert refusal.value.code == code
    added.close()
    client.sync()
    daemon.call("lcp.remove", name="RF3")
    client.close()
    daemon.stop()
    assert names(daemon.start()) == ["rf1", sim.addresses[1]]


def test_a_reload_disturbs_no_unchanged_controller(daemon, start_lcp_sim, connect):
    sim = start_lcp_sim("--count", 4, "--still")
    daemon.start(sim.section() + sim.section("moves", 1) + sim.section("goes", 2))
    client = connect()
    rf1, moves, goes, comes = map(client.open, ["rf1", "moves", "goes", "comes"])
    rf1.watch(RO + 3)
    rf1.wait_for_register(RO + 3)
    assert moves.write(WA, 7) == 0
    rf1.wait_until()
    before, seen = sim("0 stats"), len(rf1.history)

    assert "did you mean" in daemon.reload(sim.section(pol=1))
    assert names(daemon) == ["rf1", "moves", "goes"]
    assert daemon.reload(sim.section() + sim.section("moves", 3) + sim.section("comes", 1)) is None
    goes.wait_until(0, clear=ATTACHED)
    comes.watch(WA)
    assert comes.wait_for_register(WA, value=7).setting == 7
    assert moves.wait_until().write(WA, 8) == 0
    assert [sim(index, "get", WA)["value"] for index in (1, 3)] == [7, 8]
    after = sim("0 stats")
    assert (after["writer"], after["session"]) == (before["writer"], before["session"])
    assert len(rf1.history) == seen


def test_a_stalled_client_gets_the_latest_values_and_costs_no_queue(daemon, start_lcp_sim, connect):
    sim = start_lcp_sim("--ro", 20000)
    daemon.start(sim.section(poll="10 ms"))
    rf1 = connect().open(record=False)
    rf1.watch(RO + 19999)
    with Connection(daemon.socket) as stalled:
        attach(stalled)
        stalled.send(WATCH, struct.pack("=2I", RO, 20000), 1)
        backlog = []
        for value in range(1, 21):
            sim("restart")      # each changes all registers twice
            sim("set", RO + 19999, value)
            rf1.wait_for_register(RO + 19999, value=value)
            backlog.append(max(c["unsent_bytes"] for c in daemon.call("status")["clients"]))
        assert 0 < max(backlog) < 1 << 20
        latest = None
        while latest != (RO + 19999, VALID, 20):
            kind, _, _, body = stalled.receive()
            if kind == REGISTERS:
                latest = struct.unpack("=3I12x", body[-24:])


def test_malformed_clients_harm_no_other(rf1, daemon, lcp_sim):
    chance = random.Random(1)
    for kind in [*range(16, 24)] * 5:
        with Connection(daemon.socket) as bad:
            attach(bad)
            bad.socket.sendall(frame(kind, chance.randbytes(chance.randrange(3)), 1, 1)
                               + chance.randbytes(chance.randrange(64)))
    daemon.wait_for_log("is malformed")
    assert rf1.write(WA, 7) == 0
    assert lcp_sim.writes() == [(WA, 7)]


def results(connection, count):
    codes = []
    while len(codes) < count:
        kind, _, _, body = connection.receive()
        if kind == RESULT:
            codes.append(split_result(body)[:2])
    return codes


@pytest.fixture
def capped(daemon, lcp_sim):
    """A connection, attached to a controller that is slow, on a daemon with 1 GiB to its name."""
    daemon.start(lcp_sim.section(reply_timeout=1, offline_after=600))
    wait_for(lambda: daemon.call("lcp.status", name="rf1")["write_access"], "write access")
    lcp_sim("delay 0.5")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_AS, (1 << 30, 1 << 30))
    with Connection(daemon.socket) as connection:
        attach(connection)
        yield connection
    assert daemon.call("status")["version"]


def test_the_limit_on_waiting_writes(capped):
    capped.socket.sendall(b"".join(frame(WRITE, write_body(WA, 1), 1, i + 1) for i in range(5000)))
    refusal = errno.ENOBUFS, "4096 writes are already waiting for this controller"
    assert refusal in results(capped, 50)


@pytest.mark.parametrize("length, count, words", [
    (1 << 20, 66, "64 transfers"), (64 << 20, 5, "256 MiB")])
def test_the_limits_on_transfers(capped, length, count, words):
    for i in range(count):
        capped.send(PMEM_READ, struct.pack("=q6I", 0, FLASH, 256, 0, length, 0, 0), 1, i + 1)
    [(code, message)] = results(capped, 1)
    assert code == errno.ENOBUFS and words in message


def test_the_limit_on_watched_registers(capped):
    capped.send(WATCH, struct.pack("=2I", RO, 65536), 1)
    capped.send(WATCH, struct.pack("=2I", WA, 2), 1)
    assert results(capped, 1) == [
        (errno.ENOBUFS, "65536 registers of one controller can be watched")]


def test_the_limit_on_handles(capped):
    for handle in range(2, 8194):
        attach(capped, handle)
        if handle % 256 == 0:
            capped.send(SYNC)
            while capped.receive()[0] != SYNC:
                pass
    assert results(capped, 1) == [(errno.ENOBUFS, "a client may have 8192 controllers open")]


def test_the_limit_on_controllers(daemon, start_lcp_sim, connect):
    if resource.getrlimit(resource.RLIMIT_NOFILE)[1] < 4200:
        pytest.skip("the hard limit on open files is below 4200")
    sim = start_lcp_sim("--count", 4097)
    daemon.start("log_level = error\n" + "".join(
        sim.section(f"rf{i}", i, poll=60, offline_after=600) for i in range(4096)))
    client = connect()
    assert "already has 4096 controllers" in problem(client, client.open(None, sim.addresses[-1]))
    client.open("rf4095").wait_until(ONLINE)
    assert resident_kib(daemon) < 4096 * 20
    daemon.kill()
