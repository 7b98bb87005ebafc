# SPDX-License-Identifier: MIT
"""Definitions, formats, built-in parameters and shell commands, on one running IOC."""
import contextlib
import re
import time

import pytest

from tests.harness.daemon import Daemon
from tests.harness.ioc import Ioc
from tests.harness.lcp import EEPROM, Simulator
from tests.harness.waiting import wait_for
from tests.system.autoparam.probe import GOOD
from tests.system.autoparam.site import (DIFFERS, DRIVE, LEVEL, PHASE, REFUSED, TRIGGER, Site,
                                         array, client_of, database, parameter, single)

BAD = [
    (("longin", "x 0x40000 Int32"), '"0x40000" is not an address'),
    (("longin", "heat2 0x10001 Int32 U32"), "register 0x10001 is already called heat"),
    (("longout", "level 0x20009 Int32"), "its address is already 0x20002"),
    (("longout", "level 0x20002 Int32 F32"), "its format is already S32"),
    (("ai", "level"), "the DTYP does not fit the type Int32"),
    (("ai", "y 0x10002 Int32 S32"), "the DTYP does not fit the type Int32"),
    (("longin", "nowhere 0x0 Int32"), "no record gives its address"),
    (("longin", "unheard_of"), "no record gives its address"),
    (("ao", "formless 0x20008 Float64"), "no record gives its format"),
    (("longin", "syncPktID 0x10003 Int32"), "its address is already 0x1"),
]


def records():
    return "".join([
        # Base initialises ai before ao, and each kind in this order: the name alone comes first.
        parameter("ai", "scattered1", "scattered"),
        parameter("ai", "scattered2", "scattered 0x0 Float64 S32"),
        parameter("ao", "scattered3", "scattered 0x20004 Float64"),
        database(),
        parameter("ai", "polled", "heat", SCAN="Passive"),
        parameter("ao", "read_only", "heat"),
        parameter("longout", "level2", "level"),
        parameter("longout", "follower", "level", info={"asyn:READBACK": 1}),
        parameter("longout", "whole_single", "whole 0x20005 Int32 F32"),
        parameter("longin", "whole_bits", "whole"),
        parameter("longout", "plain", "plain 0x20006 Int32"),
        parameter("ao", "note", "note 0x2 Float64"), parameter("ai", "note_rb", "note"),
        parameter("longin", "never_set", "neverSet 0x1 Int32", SCAN="Passive"),
        parameter("longin", "missing", "missing 0x1f000 Int32"),
        parameter("longout", "diag", "diagFlags", 0xff),
        parameter("longin", "diag_rb", "diagFlags", 0x1ffff),
        *(parameter("longin", name, name) for name in ("syncPktID", "syncPktsSent", "syncPktsRcvd",
                                                       "asyncPktID", "asyncPktsSent",
                                                       "asyncPktsRcvd")),
        array("serial", "serial 0x1 2 16 N 0x4 0x6 serialRead serialWritten", "Out"),
        array("serial_rb", "serial 0x1 2 16 N 0x8 0x2 serialRead serialWritten", "In",
              SCAN="Passive"),
        *(parameter(kind, f"bad{i}", definition) for i, ((kind, definition), _) in enumerate(BAD))])


@pytest.fixture(scope="module")
def site():
    with contextlib.ExitStack() as stack:
        sim = stack.enter_context(Simulator("--still", "--wa", 8))
        started = Site(sim, stack.enter_context(Daemon()).start(""),
                       lambda *arguments,
                       **options: stack.enter_context(Ioc(*arguments, **options)))
        started.start_ioc(records(), ready=False).wait_value("ctl:WriteAccess", 1)
        yield started
        sim.assert_protocol_kept()


@pytest.mark.parametrize("index", range(len(BAD)), ids=[case[0][1] for case in BAD])
def test_a_bad_definition_disables_one_record_and_names_it(site, index):
    site.ioc.wait_log(rf"bad{index}: disabled: .*: {BAD[index][1]}")
    assert site.ioc.alarm(f"bad{index}") == ("INVALID", "LINK")
    assert site.ioc.log.count(": disabled: ") == len(BAD)


def test_a_rejected_second_name_does_not_cost_write_access(site):
    assert site.put("phase", 2.5) == GOOD
    assert site.sim.get(PHASE) == single(2.5)
    site.ioc.wait_value("heat", 21.5)


def test_parts_of_a_definition_come_in_any_order(site):
    assert site.put("scattered3", -7.9) == GOOD
    site.ioc.wait_value("scattered1", -7)


def test_a_reading_keeps_all_32_bits(site):
    site.ioc.wait_value("pulses", 16777217)


@pytest.mark.parametrize("name, value", [("drive", -1), ("drive", 65536), ("phase", 1e39),
                                         ("scattered3", 2**31), ("read_only", 1)])
def test_a_value_out_of_range_or_for_a_reading_is_refused_and_not_sent(site, name, value):
    before = site.sim.writes()
    assert site.put(name, value) == REFUSED
    assert (site.ioc.get(name), site.sim.writes()) == (value, before)


def test_an_int32_is_converted_to_its_format_and_written_as_it_is_without_one(site):
    assert site.put("whole_single", 3) == site.put("plain", 77) == GOOD
    assert site.sim.writes()[-2:] == [(0x20005, single(3)), (0x20006, 77)]
    site.ioc.wait_value("whole_bits", single(3))


def test_rounding_to_the_format_is_no_alarm(site):
    updates = site.ioc.monitor("phase_rb")
    assert site.put("phase", 0.1) == site.put("drive", 0.1) == GOOD
    site.settle()
    assert site.sim.get(DRIVE) == 6553
    assert site.ioc.alarm("phase") == site.ioc.alarm("drive") == GOOD
    assert [update["severity"] for update in updates] == [0, 0]


def test_every_put_is_sent_and_a_trigger_has_zeros_elsewhere(site):
    assert site.put("fire", 1) == site.put("fire", 1) == GOOD
    assert site.sim.writes()[-2:] == [(TRIGGER, 2)] * 2


def test_a_setpoint_that_another_record_replaces_is_in_alarm_unless_it_follows(site):
    assert site.put("level", 5) == site.put("level2", 6) == GOOD
    site.ioc.wait_alarm("level", *DIFFERS)
    assert (site.ioc.get("level"), site.ioc.text("level.AMSG")) == (5, "the controller has 6")
    site.ioc.wait_value("follower", 6)
    assert site.put("follower", 5) == GOOD
    site.ioc.wait_alarm("level", *GOOD)


def test_a_setting_that_the_controller_alters_shows_as_such(site):
    site.sim("limit", LEVEL, 100)
    updates = site.ioc.monitor("level")
    assert site.put("level", 150) == DIFFERS
    wait_for(lambda: updates[-1]["value"] == 150, "the monitor")
    assert all(update["severity"] for update in updates if update["value"] == 150)
    site.put("follower", 160)
    site.ioc.wait_value("follower", 100)
    assert site.ioc.get("level_rb") == 100


def test_a_scan_reads_the_last_poll(site):
    site.ioc.wait_value("heat", 21.5)
    site.ioc.process("polled")
    assert (site.ioc.get("polled"), site.ioc.alarm("polled")) == (21.5, GOOD)


def test_an_address_that_the_controller_lacks_spoils_no_other(site):
    site.ioc.wait_alarm("missing", "INVALID", "READ")
    assert (site.ioc.get("heat"), site.ioc.alarm("heat")) == (21.5, GOOD)
    assert site.ioc.alarm("ctl:AllRead") == ("MINOR", "STATE")


def test_driver_only_parameters_stay_in_the_ioc(site):
    before = site.sim.writes()
    assert site.put("note", 0.1) == GOOD
    site.ioc.wait_value("note_rb", 0.1)
    site.ioc.process("never_set")
    assert (site.ioc.alarm("never_set"), site.sim.writes()) == (("INVALID", "UDF"), before)


def test_counters_and_boot_time(site):
    ioc = site.ioc
    for name in "syncPktID", "syncPktsSent", "syncPktsRcvd":
        first = ioc.get(name)
        wait_for(lambda: ioc.get(name) > first, f"{name} to count")
    for name in "asyncPktID", "asyncPktsSent", "asyncPktsRcvd":
        assert (ioc.get(name), ioc.alarm(name)) == (0, GOOD)
    assert abs(time.time() - site.sim.get(0x10000) - ioc.get("ctl:BootTime")) < 10
    assert 0 < ioc.get("ctl:RoundTrip") < 1000


def test_writing_the_boot_time_fakes_no_restart(site):
    boot, before = site.ioc.get("ctl:BootTime"), site.sim.writes()
    assert site.put("boot", boot) == GOOD
    assert site.put("boot", boot - 1000) == REFUSED
    site.settle()
    assert (site.ioc.get("ctl:BootTime"), site.ioc.get("ctl:Restarts")) == (boot, 0)
    assert site.sim.writes() == before


def test_diagnostic_flags_reach_the_daemon(site):
    site.ioc.shell("drvFGPDB_SetDiagFlags RF 0x10000")
    assert site.put("diag", 0x4) == GOOD
    site.ioc.wait_value("diag_rb", 0x10004)
    assert site.put("plain", 0x1234) == GOOD
    site.daemon.wait_for_log("write 0x1234 to 0x20006")


def test_the_first_definition_of_an_array_holds_and_0x1_is_read_only(site):
    site.ioc.wait_log("serial_rb: another record defines serial first")
    site.ioc.wait_log('no record shows the progress of serial; add one for "serialRead 0x1 Int32"')
    assert site.put("serial", [1, 2]) == REFUSED
    site.ioc.put("serial_rb.SCAN", "I/O Intr")
    site.ioc.wait_value("serial_rb", list(site.sim.peek(EEPROM, 4, 6)))
    site.ioc.process("serial_rb")
    assert (site.ioc.get("serial_rb.NORD"), site.ioc.alarm("serial_rb")) == (6, GOOD)


def test_a_wrong_command_says_why_and_the_ioc_runs_on(start_ioc, daemon):
    complaints = {
        'drvAsynIPPortConfigure TCP "127.0.0.1:9"': 'only "host:port udp" works here',
        'drvAsynIPPortConfigure UDP "127.0.0.1:9 udp"': "the name is taken",
        "drvFGPDB_Config A TCP 0 Never": "no such UDP port",
        "drvFGPDB_Config B UDP 0 never": "the resend mode is",
        "drvFGPDB_Config C UDP 0": '"": the resend mode is',
        "drvFGPDB_SetDiagFlags D 1": "no such port",
        "regdevLcpParameters": "it needs",
        "iocInit\nregdevLcpConfigure E rf1": "it must come before iocInit"}
    ioc = start_ioc('drvAsynIPPortConfigure UDP "127.0.0.1:9 UDP"\n' + "\n".join(complaints),
                    env=client_of(daemon))
    for complaint in complaints.values():
        ioc.wait_log(re.escape(complaint))
