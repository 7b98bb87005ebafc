# SPDX-License-Identifier: MIT
"""Adding and finding controllers, reloading, and clients that misbehave."""
import errno
import random
import select
import struct

import pytest

from tests.harness.daemon import RESULT, Connection, Refused, frame
from tests.harness.lcp import RO, WA
from tests.harness.lcp_client import AFTER_CTLR_RESTART, ATTACHED, NEVER, VALID
from tests.harness.lcp_frames import REGISTERS, STATUS, attach, pmem, watch, write
from tests.harness.waiting import wait_for


def names(daemon):
    return [controller["name"] for controller in daemon.call("status")["lcp"]["controllers"]]


def problem(client, controller):
    client.sync()
    with pytest.raises(Refused) as refusal:
        controller.status()
    return str(refusal.value)


def test_version_1_of_the_messages_byte_for_byte(rf1, daemon):
    assert rf1.write(WA, 7) == 0
    with Connection(daemon.socket) as raw:
        raw.socket.sendall(attach(5) + watch(WA + 1, 1, 5) + write(WA + 1, 8, handle=5, request=9))
        frames = []
        while not frames or frames[-1][0] != RESULT:
            frames.append(raw.receive())
        raw.socket.sendall(pmem(2, 16, 3, 2, handle=5, request=10))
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
        stalled.socket.sendall(attach() + watch(RO, 20000))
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
            bad.socket.sendall(attach() + frame(kind, chance.randbytes(chance.randrange(3)), 1, 1)
                               + chance.randbytes(chance.randrange(64)))
    daemon.wait_for_log("is malformed")
    assert rf1.write(WA, 7) == 0
    assert lcp_sim.writes() == [(WA, 7)]
