# SPDX-License-Identifier: MIT
"""DTYP "regDev" on an LCP controller."""
import re

import pytest

from tests.harness.ioc import TSAN
from tests.harness.ioc_records import regdev
from tests.harness.lcp import INVALID_PARAM
from tests.harness.waiting import wait_for
from tests.system.autoparam.probe import GOOD, INTERRUPT, counter, linked
from tests.system.autoparam.site import (DRIVE, LEVEL, PHASE, REFUSED, SWITCHES, TRIGGER, client_of,
                                         single)

UNREADABLE = ("INVALID", "READ")


def register(kind, name, link, **fields):
    return linked(kind, name, "regDev", f"rf:{link}", **fields)


def database(**level_fields):
    return "".join([
        linked("bi", "online", "regDev stat", "rf", **INTERRUPT),
        register("ai", "heat", "0x10001 T=float", FLNK="heat:count", **INTERRUPT),
        counter("heat:count"),
        register("longin", "error", "0x10002 T=int32", PINI="YES"),
        register("bi", "locked", "0x10003 B=2"),
        register("aai", "readings", "0x10002 T=int32", FTVL="LONG", NELM=4),
        register("ao", "phase", "0x20000 T=float"),
        register("longout", "drive", "0x20001: T=uint32"),
        register("longout", "level", "0x20002 T=int32", **level_fields),
        register("longin", "level_rb", "0x20002 T=int32", **INTERRUPT),
        register("bo", "enable", "0x20003 B=1"),
        register("aao", "table", "0x20001 T=int32", FTVL="LONG", NELM=2),
        register("bo", "fire", "0x30000 T=uint32 B=20"),
        register("longout", "read_only", "0x10002 T=int32"),
        register("longin", "no_group", "0x10 T=int32"), register("ai", "wide", "0x10001 T=double"),
        register("longin", "missing", "0x1f000 T=int32")])


@pytest.fixture
def start(lcp_sim, daemon, start_ioc):
    def start_with(records=database()):
        return start_ioc('regdevLcpConfigure("rf", "rf1")', records, program=TSAN,
                         env=client_of(daemon))

    daemon.configure(lcp_sim.section(offline_after=2))
    return start_with


def put(ioc, name, value):
    ioc.put(name, value)
    return ioc.alarm(name)


def test_reads_and_writes(start, lcp_sim, daemon):
    lcp_sim("set", DRIVE, 12)
    lcp_sim("set", SWITCHES, 0xabcd0000)
    daemon.start()
    ioc = start()
    ioc.wait_value("online", 1)
    ioc.wait_value("error", -5)
    for name in "locked", "readings":
        ioc.process(name)
    assert [ioc.get(name) for name in ("locked", "readings", "drive")] == [1, [-5, 4, 0, 16777217],
                                                                           12]

    ioc.wait_value("heat", 21.5)
    count = ioc.get("heat:count")
    for name, value in {"phase": 1.5, "level": -2, "enable": 1, "table": [7, 8], "fire": 1}.items():
        assert put(ioc, name, value) == GOOD
    assert lcp_sim.writes() == [(PHASE, single(1.5)), (LEVEL, 2**32 - 2), (SWITCHES, 0xabcd0002),
                                (DRIVE, 7), (LEVEL, 8), (TRIGGER, 1 << 20)]
    ioc.wait_value("level_rb", 8)
    assert ioc.get("heat:count") == count  # only its own register wakes a record
    lcp_sim("set", 0x10001, single(30))
    ioc.wait_value("heat", 30)

    ioc.put("locked.SCAN", "I/O Intr")
    lcp_sim("set", 0x10003, 0)
    ioc.wait_value("locked", 0)
    assert "LCP controller, online, with write access" in ioc.shell("dbior regDev")

    for name in "no_group", "wide", "missing":
        ioc.process(name)
        assert ioc.alarm(name)[0] == "INVALID"
    ioc.wait_log("wide: .*an LCP register has 32 bits")
    assert put(ioc, "read_only", 1) == REFUSED
    lcp_sim("fail write", INVALID_PARAM, 1)
    assert put(ioc, "level", 1) == REFUSED
    assert put(ioc, "level", 50) == GOOD
    lcp_sim("limit", LEVEL, 100)
    assert put(ioc, "level", 150) == REFUSED
    ioc.wait_log("level: .*the controller holds another value")


def test_regDevPut_and_regDevDisplay_wait_for_the_controller(start, lcp_sim, daemon):
    daemon.start()
    ioc = start()
    ioc.wait_value("online", 1)
    lcp_sim("set", SWITCHES, 0xabcd0000)
    assert "regDevPut:" not in ioc.shell("regDevPut rf 0x20002 4 -2\nregDevPut rf 0x20003 2 0x12")
    assert lcp_sim.writes() == [(LEVEL, 2**32 - 2), (SWITCHES, 0xabcd0012)]
    ioc.wait_value("level_rb", -2)
    assert "00010005: 01000001" in ioc.shell("regDevDisplay rf 0x10005 4 4")

    lcp_sim("limit", LEVEL, 100)
    for command, reason in {"regDevPut rf 0x20002 4 150": "the controller holds another value",
                            "regDevPut rf 0x20002 8 1": "an LCP register has 32 bits",
                            "regDevPut rf 0x10 4 1": "must be an LCP address",
                            "regDevDisplay rf 0x1f000 4 4": "refuses to read this address"}.items():
        assert re.search(f"cannot (read|write) rf.*{reason}", ioc.shell(command))
    lcp_sim("silence on")
    ioc.wait_value("online", 0)
    assert re.search("cannot write rf: .*offline", ioc.shell("regDevPut rf 0x20002 4 1"))


def test_a_value_from_start_up_that_yields_to_a_setting_does_not_pass_as_written(
        start, start_ioc, lcp_sim, daemon):
    daemon.start()
    ioc = start()
    ioc.wait_value("online", 1)
    assert put(ioc, "level", 5) == GOOD
    ioc.kill()
    ioc = start_ioc('regdevLcpConfigure("rf", "rf1")\nregDevPut rf 0x20002 4 8', "".join(
        regdev("calcout", name, "rf:0x20002 T=int32", CALC=value, PINI="YES", FLNK=f"{name}:count")
        + counter(f"{name}:count") for name, value in (("same", 5), ("other", 8))),
        TSAN, client_of(daemon))
    assert "regDevPut: cannot write rf: " in ioc.log and "yields to the stored" in ioc.log
    for name in "same", "other":
        ioc.wait_value(f"{name}:count", 1)
    assert (ioc.alarm("same"), ioc.alarm("other")) == (GOOD, REFUSED)
    assert lcp_sim.writes() == [(LEVEL, 5)]


def test_records_recover_by_themselves_from_a_missing_daemon_or_controller(start, lcp_sim, daemon):
    ioc = start()
    ioc.wait_log("rf: .*regdevd")
    for mend, break_again in ((daemon.start, lambda: lcp_sim("silence on")),
                              (lambda: lcp_sim("silence off"), lambda: daemon.kill()),
                              (daemon.start, None)):
        ioc.wait_alarm("heat", *UNREADABLE)
        ioc.wait_value("online", 0)
        assert ioc.alarm("error")[0] == ioc.alarm("level")[0] == "INVALID"
        assert (ioc.alarm("online"), put(ioc, "level", 1)) == (GOOD, REFUSED)
        mend()
        ioc.wait_value("online", 1)
        for name in "heat", "error", "drive":
            ioc.wait_alarm(name, *GOOD)
        assert (ioc.get("heat"), put(ioc, "level", 2)) == (21.5, GOOD)
        if break_again:
            break_again()
    assert set(lcp_sim.writes()) == {(LEVEL, 2)}


@pytest.mark.parametrize("daemon_is_late", [False, True], ids=["daemon first", "IOC first"])
def test_a_default_fills_the_store_but_never_replaces_a_setting(start, lcp_sim, daemon,
                                                                daemon_is_late):
    daemon.start()
    ioc = start(database(PINI="YES", VAL=8))
    ioc.wait_value("level_rb", 8)
    assert put(ioc, "level", 5) == put(ioc, "phase", 1.5) == GOOD
    ioc.kill()
    if daemon_is_late:
        daemon.stop()
    ioc = start(database(PINI="YES", VAL=8))
    if daemon_is_late:
        daemon.start()
    else:
        assert (ioc.get("phase"), ioc.alarm("phase")) == (1.5, GOOD)
    for name, value in ("level", 5), ("phase", 1.5):
        ioc.wait_value(name, value)
        ioc.wait_alarm(name, *GOOD)
    ioc.wait_value("online", 1)
    assert put(ioc, "phase", 2) == GOOD
    assert lcp_sim.writes() == [(LEVEL, 8), (LEVEL, 5), (PHASE, single(1.5)), (PHASE, single(2))]


@pytest.mark.parametrize("resend, alarm", [("AfterCtlrRestart", GOOD), ("Never", REFUSED)])
def test_after_a_restart_an_output_is_in_alarm_unless_its_setting_returns(start, lcp_sim, daemon,
                                                                          resend, alarm):
    daemon.start(lcp_sim.section(resend=resend))
    ioc = start()
    ioc.wait_alarm("error", *GOOD)
    assert put(ioc, "level", 5) == put(ioc, "fire", 1) == GOOD
    readings = ioc.monitor("error")
    lcp_sim("restart")
    wait_for(lambda: [update["severity"] for update in readings][-2:] == [3, 0], "the restart")
    ioc.wait_value("level_rb", 5 if alarm == GOOD else 0)
    ioc.wait_alarm("fire", *GOOD)
    assert (ioc.get("level"), ioc.alarm("level")) == (5, alarm)
    assert lcp_sim.writes().count((TRIGGER, 1 << 20)) == 1
