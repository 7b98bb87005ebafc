# SPDX-License-Identifier: MIT
"""What Channel Access shows of named parameters when something fails or restarts."""
import random
import signal
from pathlib import Path

import pytest

from tests.harness.ioc import PRODUCT
from tests.harness.lcp import ACCESS_DENIED, ERROR, FLASH, INVALID_PARAM
from tests.harness.waiting import wait_for
from tests.system.autoparam.probe import GOOD
from tests.system.autoparam.site import (DIFFERS, DRIVE, LEVEL, OFFLINE, PHASE, REFUSED, SWITCHES,
                                         TRIGGER, client_of, database, single)

INPUTS = ("seconds", "heat", "phase_rb", "state", "image_rb", "image_read", "image_written")
UNDEFINED = ("INVALID", "UDF")
DEFAULTS = {"phase": {"PINI": "YES", "VAL": 9}, "level": {"PINI": "RUNNING", "VAL": 8},
            "fire": {"PINI": "YES", "VAL": 1}, "image": {"PINI": "YES"}}


def image(length):
    return random.Random(length).randbytes(length)


def wait_all(ioc, names, alarm):
    for name in names:
        ioc.wait_alarm(name, *alarm)


def test_offline_and_back(site):
    ioc = site.start_daemon(offline_after=2).start_ioc()
    assert site.put("phase", 1.5) == site.put("drive", 2) == site.put("level", 3) == GOOD
    wait_all(ioc, INPUTS, GOOD)
    site.sim("silence on")
    wait_all(ioc, INPUTS, OFFLINE)
    assert [ioc.get(name) for name in ("heat", "phase_rb", "state", "ctl:Online")] == [21.5, 1.5, 0,
                                                                                       0]
    assert (ioc.get("phase"), ioc.alarm("phase")) == (1.5, GOOD)
    ioc.wait_alarm("drive", *OFFLINE)  # no readback speaks for it
    assert site.put("level", 4) == site.put("fire", 1) == REFUSED
    assert ioc.text("level.AMSG") == "not sent: offline"

    site.sim("silence off")
    site.wait_ready()
    wait_all(ioc, INPUTS + ("drive",), GOOD)
    site.settle()
    assert set(site.sim.writes()) == {(PHASE, single(1.5)), (DRIVE, 2 << 16), (LEVEL, 3)}
    assert (ioc.get("level"), ioc.alarm("level"), ioc.get("level_rb")) == (4, REFUSED, 3)


def test_settings_but_no_triggers_return_after_each_controller_restart(site):
    ioc = site.start_daemon().start_ioc()
    assert site.put("phase", 1.5) == site.put("drive", 2) == site.put("fire", 1) == GOOD
    readings, setpoints = ioc.monitor("heat"), ioc.monitor("drive.SEVR")
    for restarts in 1, 2:  # the second one follows at once
        site.sim("poke", FLASH, 0x1000, restarts)
        site.restart_controller()
        site.wait_register(PHASE, single(1.5))
        site.wait_register(DRIVE, 2 << 16)
        wait_for(lambda: ioc.get("image_rb")[:1] == [restarts], "the array to be read again")
    wait_all(ioc, INPUTS + ("phase", "drive"), GOOD)
    assert ioc.get("phase_rb") == 1.5
    assert site.sim.writes().count((TRIGGER, 2)) == 1
    assert any(update["severity"] == 3 for update in readings)
    assert any(update["value"] for update in setpoints)


@pytest.mark.parametrize("mode", ["Never", "AfterIOCRestart"])
def test_a_setpoint_that_is_not_resent_is_in_alarm(site, mode):
    ioc = site.start_daemon().start_ioc(mode=mode)
    assert site.put("drive", 2) == site.put("enable", 1) == site.put("range", 0) == GOOD
    site.restart_controller()
    wait_all(ioc, ["drive", "enable"], DIFFERS)
    ioc.wait_alarm("range", *GOOD)
    assert (ioc.get("drive"), site.sim.get(DRIVE)) == (2, 0)
    assert site.put("drive", 2) == GOOD


def test_a_trigger_that_got_no_reply_is_not_fired_after_a_restart(site):
    ioc = site.start_daemon().start_ioc()
    site.sim("ignore write")
    ioc.put("fire", 1, wait=False)
    ioc.wait_alarm("fire", *REFUSED)
    site.sim("heal")
    site.restart_controller()
    site.settle()
    assert (site.sim.writes(), ioc.alarm("fire")) == ([], REFUSED)


def test_daemon_restart(site):
    ioc = site.start_daemon().start_ioc()
    assert site.put("drive", 2) == GOOD
    site.daemon.kill()
    wait_all(ioc, INPUTS + ("drive",), OFFLINE)
    assert ioc.alarm("ctl:Daemon") == ("MAJOR", "STATE")
    assert site.put("level", 4) == REFUSED
    site.sim("restart")
    site.daemon.start()
    site.wait_ready()
    site.wait_register(DRIVE, 2 << 16)
    wait_all(ioc, INPUTS + ("drive", "ctl:Daemon"), GOOD)
    assert site.put("level", 5) == GOOD
    assert (LEVEL, 4) not in site.sim.writes()


def test_after_an_ioc_restart_outputs_start_from_the_store_and_defaults_yield(site):
    site.start_daemon().start_ioc()
    for name, value in {"phase": 1.5, "drive": 2.75, "range": 2}.items():
        assert site.put(name, value) == GOOD
    before = site.sim.writes()
    # DOL makes the record write its default although it has started from the store.
    ioc = site.start_ioc(database(**{**DEFAULTS, "phase": {"PINI": "YES", "DOL": "heat.DISV",
                                                           "OMSL": "closed_loop"}}),
                         RESTORE_FIELD="drive.VAL", RESTORE_VALUE="7")
    site.wait_register(LEVEL, 8)  # the store lacked this one
    wait_all(ioc, ["phase", "drive", "range", "level"], GOOD)
    assert [ioc.get(name) for name in ("phase", "drive", "range", "level")] == [1.5, 2.75, 2, 8]
    assert (ioc.alarm("enable"), ioc.alarm("image")) == (UNDEFINED, REFUSED)
    assert site.put("drive", 3) == GOOD  # the new IOC need not wait for the old one's lease
    assert site.sim.actions()[len(before):] == [("write", LEVEL, 8), ("write", DRIVE, 3 << 16)]


def test_a_put_that_the_ioc_did_not_survive_shows_in_the_next(site):
    ioc = site.start_daemon().start_ioc()
    site.sim("mute write 2")
    ioc.put("drive", 2, wait=False)
    site.wait_register(DRIVE, 2 << 16)
    ioc = site.start_ioc()
    ioc.wait_value("drive", 2)
    ioc.wait_alarm("drive", *GOOD)


def test_after_ioc_restart_mode_sends_restored_values_always(site):
    site.start_daemon().start_ioc(mode="AfterIOCRestart")
    assert site.put("phase", 1.5) == site.put("drive", 2) == GOOD
    ioc = site.start_ioc(database(**DEFAULTS), mode="AfterIOCRestart")
    site.wait_register(PHASE, single(9))
    site.wait_register(LEVEL, 8)
    ioc.wait_alarm("phase", *GOOD)
    assert (ioc.get("phase"), ioc.alarm("drive")) == (9, UNDEFINED)


@pytest.mark.parametrize("mode, boot_offset, sent", [
    ("AfterCtlrRestart", 0, False), ("AfterCtlrRestart", -500, True), ("Never", -500, False)])
def test_a_restored_boot_time_decides_whether_restored_values_are_sent(site, mode, boot_offset,
                                                                       sent):
    boot = site.start_daemon().start_ioc(mode=mode).get("ctl:BootTime") + boot_offset
    ioc = site.start_ioc(database(phase=DEFAULTS["phase"], fire=DEFAULTS["fire"],
                                  boot={"PINI": "YES", "VAL": boot, "PHAS": 9}), mode=mode)
    ioc.wait_alarm("phase", *(GOOD if sent else DIFFERS))
    site.settle()
    assert (ioc.get("phase"), site.sim.writes()) == (9, [(PHASE, single(9))] * sent)


def test_the_ioc_starts_without_the_daemon_and_catches_up(site):
    site.start_daemon().start_ioc()
    assert site.put("phase", 1.5) == site.put("drive", 2) == GOOD
    site.ioc.kill()
    site.daemon.stop()
    ioc = site.start_ioc(database(**DEFAULTS), ready=False)
    ioc.wait_log("RF: .*regdevd")
    assert ioc.alarm("heat") == ioc.alarm("drive") == ioc.alarm("image_rb") == UNDEFINED
    assert ioc.alarm("phase")[0] == "INVALID"
    site.daemon.start()
    wait_all(ioc, INPUTS + ("phase", "drive", "level"), GOOD)
    assert [ioc.get(name) for name in ("phase", "drive", "level")] == [1.5, 2, 8]
    assert site.sim.writes() == [(PHASE, single(1.5)), (DRIVE, 2 << 16), (LEVEL, 8)]


def test_a_put_completes_with_its_outcome_and_each_refusal_is_an_alarm(site):
    ioc = site.start_daemon().start_ioc()
    site.daemon.process.send_signal(signal.SIGSTOP)
    ioc.put("level", 1, wait=False)
    ioc.wait_value("level.PACT", 1)
    site.daemon.process.send_signal(signal.SIGCONT)
    ioc.wait_value("level.PACT", 0)
    assert (site.sim.get(LEVEL), ioc.alarm("level")) == (1, GOOD)

    site.sim("set", SWITCHES, 0xff00)
    site.sim("fail write", INVALID_PARAM, 1)
    assert site.put("range", 3) == REFUSED
    assert site.put("enable", 1) == GOOD
    assert site.sim.get(SWITCHES) == 0xff01  # the other bits are kept, and the refused ones are not

    site.sim("resize write 8")
    assert site.put("fire", 1) == REFUSED
    assert ioc.text("fire.AMSG") == "no reply: it may or may not have acted"
    site.sim("heal")
    assert site.sim.writes().count((TRIGGER, 2)) == 1

    site.sim("rival on")
    ioc.wait_value("ctl:Writer", "127.0.0.1:4242")
    ioc.wait_value("state", 0x5)
    assert site.put("level", 2) == REFUSED
    ioc.wait_log("level: .*127.0.0.1:4242")
    site.sim("rival off")
    site.wait_ready()
    site.settle()
    assert (site.sim.get(LEVEL), ioc.get("level"), ioc.alarm("level")) == (1, 2, REFUSED)


def test_a_bad_read_reply_is_never_a_value_or_a_restart(site):
    ioc = site.start_daemon().start_ioc()
    readings = ioc.monitor("heat")
    for fault in f"fail read {ERROR} 3", "resize read 20 3":
        site.sim(fault)
        site.settle()
        site.wait_ready()
    assert {update["value"] for update in readings} == {21.5}
    assert ioc.get("ctl:Restarts") == 0


def test_firmware_writes(site):
    ioc = site.start_daemon().start_ioc()
    old = site.sim.peek(FLASH, 0, 0x4000)
    assert site.put("image", list(image(0x2001))) == REFUSED
    assert (ioc.text("image.AMSG"), site.sim.actions()) == ("longer than the array's definition",
                                                            [])

    progress = ioc.monitor("image_written")
    assert site.put("image", list(image(5000))) == GOOD
    new = old[:0x1000] + image(5000) + old[0x1000 + 5000:]
    assert site.sim.peek(FLASH, 0, 0x4000) == new
    ioc.wait_value("image_rb", list(new[0x1000:0x3000]))
    wait_for(lambda: progress[-1]["value"] == 100, "the progress")
    values = [update["value"] for update in progress]
    assert values == sorted(values) and len(set(values)) > 2

    for fault in f"fail write-block {ACCESS_DENIED}", "ignore write-block":
        site.sim(fault)
        assert site.put("image", list(image(6000))) == REFUSED
        site.sim("heal")
        ioc.wait_alarm("image_written", *DIFFERS)
        assert ioc.get("image_written") < 100
        ioc.wait_value("image_rb", list(site.sim.peek(FLASH, 0x1000, 0x2000)))
        site.wait_ready()
    assert site.put("image", list(image(6000))) == GOOD
    ioc.wait_alarm("image_written", *GOOD)


def test_an_erase_may_take_long_and_readings_and_puts_go_on_during_a_transfer(site):
    ioc = site.start_daemon().start_ioc()
    site.sim("erase-time 1.2")
    ioc.put("image", list(image(0x2000)), wait=False)
    wait_for(lambda: site.sim.actions(), "the first erase")
    assert site.put("level", 7) == GOOD
    site.sim("erase-time 0")
    ioc.wait_value("image_written", 100)
    ioc.wait_alarm("image", *GOOD)
    assert site.sim.actions()[-1][0] == "write-block"  # the put did not wait for the end


def test_controllers_cost_no_threads(start_lcp_sim, daemon, start_ioc):
    daemon.start("")

    def threads(addresses):
        script = "".join(f'drvAsynIPPortConfigure U{i} "{address} udp"\n'
                         f"drvFGPDB_Config C{i} U{i} 0 Never\n"
                         f'dbLoadRecords lcpController.db "P=c{i}:,PORT=C{i}"\n'
                         for i, address in enumerate(addresses))
        ioc = start_ioc(script, program=PRODUCT, env=client_of(daemon))
        for i in range(len(addresses)):
            ioc.wait_value(f"c{i}:Online", 1)
        return len(list(Path(f"/proc/{ioc.child.pid}/task").iterdir()))

    addresses = start_lcp_sim("--count", 30).addresses
    assert threads(addresses) < threads(addresses[:1]) + 5
