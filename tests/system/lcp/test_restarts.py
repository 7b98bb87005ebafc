# SPDX-License-Identifier: MIT
import errno
import random
import re
import resource
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from tests.harness.daemon import Refused
from tests.harness.lcp import INVALID_PARAM, RO, WA, WO
from tests.harness.lcp_client import ALL_READ, ALTERED, ATTACHED, REFUSED, VALID
from tests.harness.paths import BIN
from tests.harness.waiting import wait_for


def stored(daemon, query):
    with closing(sqlite3.connect(f"file:{daemon.state}/lcp.db?mode=ro", uri=True)) as store:
        return store.execute(query).fetchall()


def wait_for_restarts(controller, count):
    controller.wait_until()
    wait_for(lambda: controller.status().restarts == count, f"restart {count} to be seen")


@pytest.mark.parametrize("up_secs", [RO, None])
def test_settings_come_back_after_each_of_two_quick_restarts(serve, lcp_sim, up_secs):
    rf1 = serve(up_secs=up_secs)
    rf1.watch(WA, 4)
    assert rf1.write(WA, 7) == rf1.write(WA + 3, 1, mask=1) == rf1.write(WO, 1) == 0
    for count in 1, 2:
        lcp_sim("restart 0.05")
        wait_for_restarts(rf1, count)
        rf1.wait_for_register(WA + 3, VALID, 0xff01)
        rf1.wait_until(ALL_READ)
    assert lcp_sim.writes()[3:] == [(WA, 7), (WA + 3, 0xff01)] * 2


@pytest.mark.parametrize("mode", ["AfterIOCRestart", "Never"])
def test_other_modes_resend_nothing_but_show_the_loss(serve, lcp_sim, mode):
    rf1 = serve(resend=mode)
    rf1.watch(WA)
    assert rf1.write(WA, 7) == 0
    lcp_sim("restart")
    rf1.wait_for_register(WA, VALID | ALTERED, 0)
    assert rf1.wait_until().write(WO, 1) == 0
    assert lcp_sim.writes() == [(WA, 7), (WO, 1)]


def test_a_refused_resend_shows(rf1, lcp_sim):
    rf1.watch(WA, 2)
    assert rf1.write(WA, 7, 8) == 0
    lcp_sim("fail write", INVALID_PARAM, 1)
    lcp_sim("restart")
    rf1.wait_for_register(WA, VALID | ALTERED | REFUSED, 0)
    rf1.wait_for_register(WA + 1, VALID, 8)


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_a_restarted_daemon_is_the_same_client(rf1, daemon, lcp_sim, end):
    rf1.watch(WA)
    assert rf1.write(WA, 7) == 0
    before, up_since = lcp_sim("stats"), rf1.status().up_since
    getattr(daemon, end)()
    assert rf1.wait_for_register(WA, flags=0).value == 7
    daemon.start()
    # Any other client would be denied for 10 s.
    assert rf1.wait_until(ATTACHED).write(WA + 1, 8) == 0
    assert rf1.wait_for_register(WA).setting == 7
    after = lcp_sim("stats")
    assert [after[key] for key in ("writer", "session", "refused")] == \
        [before["writer"], before["session"], 0]
    assert lcp_sim.writes() == [(WA, 7), (WA + 1, 8)]
    assert (rf1.status().restarts, rf1.status().up_since) == (0, up_since)


def test_a_restart_while_the_daemon_is_down_is_seen(daemon, lcp_sim, connect):
    daemon.start()
    with connect() as client:
        rf1 = client.open(address=lcp_sim.address)
        rf1.set_up_secs(RO)
        assert rf1.write(WA, 7) == 0
    daemon.kill()
    lcp_sim("restart")
    daemon.start()      # with neither a client nor a section for the controller
    wait_for(lambda: lcp_sim.get(WA) == 7, "the resend")


def kill_with_writes_in_flight(rf1, daemon, sim):
    sim("ignore write")
    requests = [rf1.start_write(WA, 7), rf1.start_write(WO, 1)]
    wait_for(lambda: stored(daemon, "SELECT 1 FROM controller WHERE intent_register"), "the intent")
    daemon.kill()
    assert [request.wait().code for request in requests] == [errno.ETIMEDOUT] * 2
    # The simulator must have lost all that was sent before it may take writes again.
    wait_for(lambda: sim("stats")["datagrams"] == sim("stats")["datagrams"], "quiet")
    sim("heal")


def test_a_setting_in_flight_is_completed(serve, daemon, lcp_sim):
    rf1 = serve(reply_timeout=1, replay=600)
    kill_with_writes_in_flight(rf1, daemon, lcp_sim)
    daemon.start()
    daemon.wait_for_log("completed the write of 0x7 to 0x20000")
    assert lcp_sim.writes() == [(WA, 7)]
    assert stored(daemon, "SELECT register, value FROM setting") == [(WA, 7)]


def test_an_old_setting_in_flight_is_dropped_with_a_report(serve, daemon, lcp_sim):
    rf1 = serve(reply_timeout=1, replay="1 ms")
    kill_with_writes_in_flight(rf1, daemon, lcp_sim)
    daemon.start()
    daemon.wait_for_log("dropped the write of 0x7 to 0x20000")
    assert rf1.wait_until().write(WA + 1, 8) == 0
    assert lcp_sim.writes() == [(WA + 1, 8)]
    assert daemon.call("lcp.status", name="rf1")["writes_dropped"] == 1


def test_a_store_that_cannot_grow(daemon, lcp_sim, connect):
    daemon.start(lcp_sim.section())
    rf1 = connect().open()
    assert rf1.write(WA, 7) == 0
    room = (daemon.state / "lcp.db-wal").stat().st_size
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (4096, unlimited))
    outcome = rf1.start_write(WA, 8).wait()
    assert room > 4096 and outcome.code == errno.ENOSPC
    assert "cannot write the store" in outcome.message and "free space" in outcome.message
    assert daemon.call("status")["lcp"]["store_error"]
    assert rf1.write(WO, 1) == 0
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    wait_for(lambda: not daemon.call("status")["lcp"]["store_error"], "the store to catch up")
    assert stored(daemon, "SELECT value FROM setting") == [(8,)]


def test_the_daemon_starts_on_a_full_disk(rf1, daemon, lcp_sim):
    assert rf1.write(WA, 7) == 0
    daemon.stop()
    lcp_sim("restart")
    daemon.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)))
    wait_for(lambda: lcp_sim.get(WA) == 7, "the resend")
    daemon.wait_for_log("cannot write the store")


def test_a_slow_store_stalls_neither_polls_nor_triggers(rf1, daemon, lcp_sim):
    rf1.watch(RO + 3)
    with closing(sqlite3.connect(daemon.state / "lcp.db", timeout=60)) as other:
        other.execute("BEGIN IMMEDIATE")
        setting = rf1.start_write(WA, 7)
        assert rf1.write(WO, 1) == 0
        lcp_sim("set", RO + 3, 9)
        rf1.wait_for_register(RO + 3, value=9)
        assert all(outcome.code for outcome in setting.outcomes), "done before it was stored"
    wait_for(lambda: stored(daemon, "SELECT value FROM setting") == [(7,)], "the store")


def scramble(path):
    content = path.read_bytes()
    path.write_bytes(content[:4096] + b"\x55" * (len(content) - 4096))


def run_sql(text):
    def change(path):
        with closing(sqlite3.connect(path)) as store:
            store.executescript(text)
    return change


@pytest.mark.parametrize("damage, words", [
    (lambda path: path.write_bytes(b"not a database" * 100), "is damaged"),
    (scramble, "is damaged"),
    (run_sql("UPDATE setting SET register = 0x30000"), "a setting is out of range"),
    (run_sql("DROP TABLE setting"), "is damaged"),
    (run_sql("PRAGMA user_version = 2"), "has version 2")])
def test_a_damaged_store_is_refused_and_kept(rf1, daemon, damage, words):
    assert rf1.write(WA, 7) == 0
    daemon.stop()
    path = daemon.state / "lcp.db"
    damage(path)
    before = path.read_bytes()
    daemon.spawn()
    assert daemon.process.wait(60) == 1
    assert words in daemon.log.splitlines()[-1] and str(path) in daemon.log.splitlines()[-1]
    assert path.read_bytes() == before


def test_a_damaged_store_does_not_stop_the_time(rf1, daemon, lcp_sim, connect):
    assert rf1.write(WA, 7) == 0
    daemon.stop()
    path = daemon.state / "lcp.db"
    backup = path.read_bytes()
    scramble(path)
    damaged = path.read_bytes()
    config = "[time]\nreceiver = /nonexistent/evr\n" + lcp_sim.section()

    assert daemon.start(config).reload(config) is None
    assert daemon.call("time.status")["mode"] == "direct"
    status = daemon.call("status")["lcp"]
    reason = status["store_error"]
    assert (status["available"], status["controllers"]) == (False, [])
    assert "no controller is served" in reason and f"{path} is damaged" in reason
    assert f"error: {reason}" in daemon.log
    doctor, listing = (subprocess.run([BIN / "regdevctl", command], env=daemon.env, text=True,
                                      capture_output=True, timeout=60)
                       for command in ("doctor", "list"))
    assert doctor.returncode and reason in doctor.stdout and "free space" not in doctor.stdout
    assert reason in listing.stderr
    client = connect()
    for handle in client.open(), client.open("new", lcp_sim.address):
        client.sync()
        with pytest.raises(Refused, match=re.escape(reason)):
            handle.status()
        assert handle.write(WA, 8) == errno.ENOTCONN
    daemon.stop()
    assert path.read_bytes() == damaged and lcp_sim.writes() == [(WA, 7)]

    path.write_bytes(backup)
    assert daemon.start().call("status")["lcp"]["available"]
    rf1.watch(WA)
    assert rf1.wait_for_register(WA, value=7).setting == 7


def test_the_store_of_version_1_opens_whole(daemon, lcp_sim, connect):
    """The fixture is what the first release wrote. Never replace it: add another."""
    daemon.state.mkdir()
    shutil.copy(Path(__file__).with_name("store-1.db"), daemon.state / "lcp.db")
    # Only the key changes, so that no datagram goes to a port that is not this test's.
    run_sql(f"UPDATE controller SET address = '{lcp_sim.address}';"
            f"UPDATE setting SET address = '{lcp_sim.address}'")(daemon.state / "lcp.db")
    lcp_sim("restart")
    daemon.start()
    rf1 = connect().open("cavity \u00e9")
    rf1.watch(WA, 4)
    rf1.wait_for_register(WA + 3, VALID, 0xff21)
    assert [rf1.get(WA + i)[3:] for i in range(4)] == [
        (0x3fc00000, 0xffffffff), (0, 0), (0xfffffffe, 0xffffffff), (0x21, 0x31)]
    assert lcp_sim.writes() == [(WA, 0x3fc00000), (WA + 2, 0xfffffffe), (WA + 3, 0xff21)]
    status = daemon.call("lcp.status", name="cavity \u00e9")
    assert [status[key] for key in ("up_secs", "resend", "restarts", "writes_dropped")] == [
        RO, "AfterCtlrRestart", 2, 1]
    assert rf1.status().packet_id > 65536 or "cannot use UDP port" in daemon.log


def test_random_faults_and_kills_lose_no_setting_and_repeat_no_trigger(serve, daemon, lcp_sim):
    chance = random.Random(6)
    rf1 = serve(reply_timeout="20 ms")
    lcp_sim("loss 0.1")
    lcp_sim("duplicate 0.1")
    lcp_sim("delay 0 0.005")
    writes = []
    for value in range(1, 201):
        address = chance.choice([WA, WA + 1, WA + 2, WO])
        try:
            writes.append((address, value, rf1.start_write(address, value)))
        except Refused:
            rf1.wait_until()
            continue
        fault = chance.random()
        if fault < 0.04:
            daemon.kill()
            daemon.start()
        elif fault < 0.06:
            lcp_sim("restart 0.1")
        elif fault < 0.6:
            writes[-1][2].wait()
    codes = {value: request.wait().code for _, value, request in writes}
    lcp_sim("heal")

    for register in WA, WA + 1, WA + 2:
        values = [value for address, value, _ in writes if address == register]
        confirmed = max(value for value in values if codes[value] == 0)
        allowed = {confirmed} | {v for v in values if v > confirmed and codes[v] == errno.ETIMEDOUT}
        wait_for(lambda: lcp_sim.get(register) in allowed, f"{register:#x} to be one of {allowed}")
    fired = [value for address, value in lcp_sim.writes() if address == WO]
    assert fired == sorted(set(fired))
    assert {v for address, v, _ in writes if address == WO and codes[v] == 0} <= set(fired)
    assert {codes[value] for value in fired} <= {0, errno.ETIMEDOUT}
    assert len(fired) > 10
