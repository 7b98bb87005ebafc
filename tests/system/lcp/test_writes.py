# SPDX-License-Identifier: MIT
import errno
import os
import signal

import pytest

from tests.harness.daemon import Refused
from tests.harness.lcp import ACCESS_DENIED, INVALID_PARAM, RO, WA, WO
from tests.harness.lcp_client import (AFTER_CTLR_RESTART, AFTER_IOC_RESTART, ALTERED, NEVER, ONLINE,
                                      REFUSED, VALID, WRITE_ACCESS)
from tests.harness.waiting import wait_for


def test_a_write_is_read_back_and_logged_with_its_author(rf1, daemon, lcp_sim):
    rf1.watch(WA)
    assert rf1.write(WA, 0x3fc00000) == 0
    assert rf1.get(WA) == (WA, VALID, 0x3fc00000, 0x3fc00000, 0xffffffff)
    assert lcp_sim.writes() == [(WA, 0x3fc00000)]
    daemon.wait_for_log(f"(pid {os.getpid()}, uid {os.getuid()}): done")
    assert "controller rf1: write of 0x3fc00000 to 0x20000 by " in daemon.log


def test_writes_keep_their_order_and_none_is_merged(rf1, lcp_sim):
    writes = [(WO if i % 3 == 0 else WA, i // 2) for i in range(200)]
    requests = [rf1.start_write(*write) for write in writes]
    assert {request.wait().code for request in requests} == {0}
    assert lcp_sim.writes() == writes


def test_masked_writes_merge_into_the_real_value(serve, lcp_sim):
    rf1 = serve(poll=60)
    assert rf1.write(WA + 3, 1, mask=1) == 0
    lcp_sim("set", WA + 3, 0xab01)
    lcp_sim("fail write", INVALID_PARAM, 1)
    assert rf1.write(WA + 3, 0x40, mask=0x40) == errno.EIO
    assert rf1.write(WA + 3, 0xffffffef, mask=0x30) == 0
    assert rf1.write(WO, 0xff, mask=1) == rf1.write(WO, 0xff, mask=2) == 0
    assert lcp_sim.writes() == [(WA + 3, 0xff01), (WA + 3, 0xab21), (WO, 1), (WO, 2)]


def test_an_array_stops_at_the_first_failure(rf1, lcp_sim):
    outcome = rf1.start_write(WA + 2, 1, 2, 3, 4).wait()
    assert outcome.code == errno.EIO and "0x20004: INVALID_PARAM (after 2 of 4" in outcome.message
    assert lcp_sim.writes() == [(WA + 2, 1), (WA + 3, 2)]


@pytest.mark.parametrize("address, count, mask, words", [
    (RO, 1, 1, "read-only"), (0x40000, 1, 1, "not an LCP register"), (WA, 1, 0, "mask of 0"),
    (WO - 1, 2, 1, "count must be 1 to 1"), (WA, 4097, 1, "limit is 4096")])
def test_bad_writes_are_refused_before_they_are_sent(connect, address, count, mask, words):
    with pytest.raises(Refused, match=words):
        connect().open().start_write(address, *[0] * count, mask=mask)


def test_altered_and_refused_settings_show(rf1, daemon, lcp_sim):
    rf1.watch(WA)
    lcp_sim("limit", WA, 100)
    assert rf1.write(WA, 500) == 0
    assert rf1.get(WA)[1:4] == (VALID | ALTERED, 100, 500)
    assert "altered the setting of 0x20000 from 0x1f4 to 0x64" in daemon.log
    assert rf1.write(WA, 50) == 0
    lcp_sim("fail write", INVALID_PARAM, 1)
    assert rf1.write(WA, 60) == errno.EIO
    assert rf1.get(WA)[1:4] == (VALID | REFUSED, 50, 50)
    assert rf1.write(WA, 70) == 0
    assert rf1.get(WA).flags == VALID
    lcp_sim("set", WA, 1)
    rf1.wait_for_register(WA, VALID | ALTERED, 1)


@pytest.mark.parametrize("fault", ["mute write", "resize write 8", "resize write 12"])
def test_an_unconfirmed_trigger_is_unknown_and_not_repeated(serve, lcp_sim, fault):
    rf1 = serve(reply_timeout="50 ms")
    lcp_sim(fault)
    outcome = rf1.start_write(WO, 1).wait()
    assert outcome.code == errno.ETIMEDOUT and "unknown" in outcome.message
    lcp_sim("heal")
    assert rf1.write(WA, 5) == 0
    assert lcp_sim.writes() == [(WO, 1), (WA, 5)]
    assert lcp_sim("stats")["repeated_triggers"] == 0


def test_a_lost_setting_is_sent_again_unchanged(rf1, lcp_sim):
    lcp_sim("mute write 1")
    assert rf1.write(WA, 5) == 0
    assert lcp_sim("stats")["repeats"] >= 1 and lcp_sim.writes() == [(WA, 5)]


def test_a_rival_is_named_and_no_refused_write_comes_later(rf1, daemon, lcp_sim):
    lcp_sim("rival on")
    wait_for(lambda: rf1.status().writer_port == 4242, "the rival to be named")
    assert rf1.flags() & (ONLINE | WRITE_ACCESS) == ONLINE
    outcome = rf1.start_write(WA, 1).wait()
    assert outcome.code == errno.EACCES and "127.0.0.1:4242" in outcome.message
    assert daemon.call("lcp.status", name="rf1")["writer"] == "127.0.0.1:4242"
    lcp_sim("rival off")
    assert rf1.wait_until().write(WA, 2) == 0
    assert lcp_sim.writes() == [(WA, 2)] and rf1.status().restarts == 0


def test_one_denied_write_does_not_cost_the_session(rf1, lcp_sim):
    session = lcp_sim("stats")["session"]
    lcp_sim("fail write", ACCESS_DENIED, 1)
    assert rf1.write(WA, 1) == errno.EACCES
    assert rf1.write(WA, 2) == 0
    assert lcp_sim("stats")["session"] == session


def test_a_trigger_that_lay_in_the_socket_is_dropped(rf1, daemon, lcp_sim):
    rf1.watch(RO + 3)
    rf1.wait_for_register(RO + 3)
    daemon.process.send_signal(signal.SIGSTOP)
    request = rf1.start_write(WO, 1)
    rf1.wait_for_register(RO + 3, flags=0)
    assert request.wait().code == errno.ETIMEDOUT
    daemon.process.send_signal(signal.SIGCONT)
    assert rf1.wait_until().write(WA, 5) == 0
    assert lcp_sim.writes() == [(WA, 5)]


@pytest.mark.parametrize("mode, codes, sent, stored", [
    (AFTER_CTLR_RESTART, [errno.EALREADY, 0, errno.EALREADY], [(WA + 1, 2)], [7, 2]),
    (AFTER_IOC_RESTART, [0, 0, 0], [(WA, 1), (WA + 1, 2), (WO, 3)], [1, 2]),
    (NEVER, [errno.EALREADY] * 3, [], [7, 2])])
def test_initialising_writes(rf1, lcp_sim, connect, mode, codes, sent, stored):
    assert rf1.write(WA, 7) == 0
    client = connect()
    ioc = client.open(resend=mode)
    ioc.watch(WA, 2)
    client.sync()
    assert [ioc.get(WA + i)[3:] for i in (0, 1)] == [(7, 0xffffffff), (0, 0)]
    writes = [(WA, 1), (WA + 1, 2), (WO, 3)]
    assert [ioc.write(*write, initialising=True) for write in writes] == codes
    assert lcp_sim.writes()[1:] == sent
    assert [ioc.get(WA + i).setting for i in (0, 1)] == stored


def test_initialising_writes_fill_a_register_bit_by_bit(rf1, lcp_sim):
    assert rf1.write(WA + 3, 1, mask=1) == 0
    assert rf1.write(WA + 3, 0x20, mask=0x31, initialising=True) == 0
    assert lcp_sim.get(WA + 3) == 0xff21


def test_a_saved_boot_time_protects_live_settings_and_fakes_no_restart(rf1, lcp_sim):
    rf1.watch(WA)
    up_since = wait_for(lambda: rf1.status().up_since, "the boot time")
    rf1.restore_up_since(up_since)
    assert rf1.write(WA, 1, initialising=True) == errno.EALREADY
    rf1.wait_for_register(WA, VALID | ALTERED, 0)
    rf1.restore_up_since(up_since - 100)
    assert rf1.write(WA + 1, 2, initialising=True) == 0
    assert lcp_sim.writes() == [(WA + 1, 2)]
    assert (rf1.status().restarts, rf1.status().up_since) == (0, up_since)


def test_initialising_settings_wait_for_daemon_and_controller(daemon, lcp_sim, connect):
    lcp_sim("silence on")
    ioc = connect().open(address=lcp_sim.address, resend=AFTER_IOC_RESTART)
    held = ioc.start_write(WA, 1, initialising=True)
    for address, initialising in (WO, True), (WA, False):
        with pytest.raises(Refused, match="regdevd is not running"):
            ioc.start_write(address, 2, initialising=initialising)
    daemon.start()
    daemon.wait_for_log("offline")
    assert ioc.write(WO, 3, initialising=True) == errno.ENOTCONN
    assert not held.outcomes
    lcp_sim("silence off")
    assert held.wait().code == 0
    assert lcp_sim.writes() == [(WA, 1)]


def test_a_held_write_expires(daemon, lcp_sim, connect):
    lcp_sim("silence on")
    daemon.start(lcp_sim.section(hold=0.2))
    ioc = connect().open()
    outcome = ioc.start_write(WA, 1, initialising=True).wait()
    assert outcome.code == errno.ECANCELED and "within 0.2 s" in outcome.message
    lcp_sim("silence off")
    assert ioc.wait_until().write(WA + 1, 2) == 0
    assert lcp_sim.writes() == [(WA + 1, 2)]


def test_diagnostic_flags_trace_requests(rf1, daemon):
    assert rf1.write(WA, 1) == 0
    rf1.set_diag_flags(0x4)
    assert rf1.write(WA, 2) == 0
    assert rf1.status().diag_flags == 0x4
    assert ": write 0x2 to 0x20000" in daemon.log
    assert ": write 0x1 to" not in daemon.log and ": read " not in daemon.log
