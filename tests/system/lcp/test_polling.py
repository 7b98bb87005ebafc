# SPDX-License-Identifier: MIT
import errno
import socket
import struct

import pytest

from tests.harness.lcp import ERROR, INVALID_ID, RO, WA, WO
from tests.harness.lcp_client import (ALL_READ, ONLINE, READ_ONLY, REJECTED, STREAMING, VALID,
                                      WRITE_ACCESS)
from tests.harness.waiting import wait_for


def wait_for_reads(sim, count):
    target = sim("stats")["read"] + count
    wait_for(lambda: sim("stats")["read"] >= target, "more polls")


def valid_values(controller, address):
    return [r.value for r in controller.history if r.address == address and r.flags & VALID]


def test_only_changes_are_published(rf1, lcp_sim):
    rf1.watch(RO + 1, 5)
    rf1.wait_for_register(RO + 5, value=16777217)
    assert [rf1.get(RO + i).value for i in (1, 2, 3)] == [0x41ac0000, 0xfffffffb, 4]
    wait_for_reads(lcp_sim, 5)
    lcp_sim("set", RO + 3, 9)
    rf1.wait_for_register(RO + 3, value=9)
    wait_for_reads(lcp_sim, 5)
    assert valid_values(rf1, RO + 3) == [4, 9]


def test_a_long_group_is_split_and_bad_addresses_spoil_no_other(daemon, start_lcp_sim, connect):
    sim = start_lcp_sim("--ro", 1000)
    sim("hole", RO + 500, "on")
    sim("hole", RO + 15, "on")
    daemon.start(sim.section())
    rf1 = connect().open()
    rf1.watch(RO + 10, 2)       # the second hole lies in the gap after these
    rf1.watch(RO + 20, 982)
    for bad in 500, 1000, 1001:
        rf1.wait_for_register(RO + bad, REJECTED)
    for good in {10, 11, *range(20, 1000)} - {500}:
        rf1.wait_for_register(RO + good, value=good)
    assert not rf1.flags() & ALL_READ
    assert daemon.call("lcp.status", name="rf1")["rejected"] == 3
    assert "register 0x101f4 cannot be read: INVALID_PARAM" in daemon.log
    sim("hole", RO + 500, "off")
    rf1.wait_for_register(RO + 500, value=500)


def test_nothing_is_polled_for_a_client_that_has_gone(rf1, daemon):
    rf1.watch(WA, 4)
    rf1.watch(WA + 2, 2)
    rf1.watch(WO)
    wait_for(lambda: daemon.call("lcp.status", name="rf1")["watched"] == 6, "the watches")
    rf1.close()
    wait_for(lambda: daemon.call("lcp.status", name="rf1")["watched"] == 1, "only upSecs to stay")


@pytest.mark.parametrize("fault", [f"fail read {ERROR}", "resize read 20", "resize read 1600"])
def test_bad_replies_are_never_published(serve, lcp_sim, fault):
    rf1 = serve(reply_timeout="20 ms", offline_after=1)
    rf1.watch(RO + 1, 3)
    rf1.wait_for_register(RO + 3, value=4)
    lcp_sim(fault)
    wait_for(lambda: not rf1.get(RO + 3).flags & VALID, "the register to turn invalid")
    assert rf1.get(RO + 3).value == 4
    lcp_sim("heal")
    rf1.wait_until(ONLINE | ALL_READ)
    assert set(valid_values(rf1, RO + 3)) == {4}
    assert rf1.status().restarts == 0


def test_a_perfect_reply_from_another_sender_changes_nothing(rf1, daemon, lcp_sim):
    rf1.watch(RO + 1)
    rf1.wait_for_register(RO + 1)
    stats = lcp_sim("stats")
    lcp_sim("silence on")
    last_id = stats["read"] + stats["access"]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stranger:
        for packet_id in range(max(1, last_id - 20), last_id + 20):
            reply = struct.pack("!7I", packet_id, 1, stats["session"] << 16, RO, 2, 2000, 666)
            stranger.sendto(reply, ("127.0.0.1", int(stats["writer"].split(":")[1])))
    wait_for(lambda: daemon.call("lcp.status", name="rf1")["discarded"] >= 20, "the discards")
    assert set(valid_values(rf1, RO + 1)) == {0x41ac0000}


def test_offline_and_back(serve, lcp_sim):
    rf1 = serve(offline_after=0.5)
    rf1.watch(RO + 3)
    rf1.wait_for_register(RO + 3)
    lcp_sim("silence on")
    rf1.wait_until(0, clear=ONLINE | ALL_READ | WRITE_ACCESS)
    assert rf1.wait_for_register(RO + 3, flags=0).value == 4
    assert rf1.write(WA, 1) == rf1.write(WO, 1) == errno.ENOTCONN
    lcp_sim("silence off")
    rf1.wait_until(ONLINE | ALL_READ | WRITE_ACCESS)
    assert rf1.write(WA + 1, 2) == 0
    assert lcp_sim.writes() == [(WA + 1, 2)]


def test_read_only_never_asks_for_access(daemon, lcp_sim, connect):
    daemon.start(lcp_sim.section(read_only="yes", poll="20 ms"))
    rf1 = connect().open().wait_until(ONLINE | READ_ONLY, clear=WRITE_ACCESS)
    assert rf1.write(WA, 1) == rf1.write(WA, 1, initialising=True) == errno.EROFS
    assert rf1.pmem_write(2, 16, 0, b"x").wait().code == errno.EROFS
    lcp_sim("restart")
    wait_for(lambda: rf1.status().restarts == 1, "the restart to be seen")
    stats = lcp_sim("stats")
    assert stats["datagrams"] == stats["read"]


def test_the_old_layout(daemon, start_lcp_sim, connect):
    sim = start_lcp_sim("--old-layout", "--still")
    daemon.start(sim.section(layout="old", session_register=WO + 1))
    rf1 = connect().open().wait_until()
    rf1.watch(RO + 5)
    rf1.wait_for_register(RO + 5, value=16777217)
    assert rf1.write(WA, 7) == 0
    assert rf1.pmem_read(2, 16, 4, 2).wait().data == b"\4\5"
    sim("restart")
    wait_for(lambda: sim.get(WA) == 7, "the resend")
    writes = sim("stats")["write"]
    wait_for(lambda: sim("stats")["write"] > writes, "a keep-alive")
    assert sim("stats")["access"] == 0 and sim.writes() == [(WA, 7)] * 2


def test_refused_packet_ids_lead_to_a_new_port(serve, daemon, lcp_sim):
    rf1 = serve(reply_timeout="20 ms")
    before = lcp_sim("stats")["writer"]
    lcp_sim("fail read", INVALID_ID)
    daemon.wait_for_log("starting anew from another port")
    lcp_sim("rival off")
    lcp_sim("heal")
    wait_for(lambda: lcp_sim("stats")["writer"] not in (None, before), "access from a new port")
    assert rf1.wait_until().write(WA, 1) == 0


def test_streaming_with_polls_as_the_fallback(daemon, start_lcp_sim, connect):
    sim = start_lcp_sim("--stream")
    daemon.start(sim.section(stream="10 ms", poll=60))
    rf1 = connect().open()
    rf1.watch(RO, 6)
    rf1.wait_until(STREAMING)
    for value in 101, 102, 103:     # the next poll is a minute away
        sim("set", RO + 4, value)
        rf1.wait_for_register(RO + 4, value=value)
    sim("restart")
    wait_for(lambda: rf1.status().restarts == 1, "the restart to be seen")
    rf1.wait_until(STREAMING)

    sim("stream off")
    assert daemon.reload(sim.section(stream="10 ms", poll="20 ms")) is None
    rf1.wait_until(ONLINE, clear=STREAMING)
    for value in 104, 105:
        sim("set", RO + 4, value)
        rf1.wait_for_register(RO + 4, value=value)
