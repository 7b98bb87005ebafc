# SPDX-License-Identifier: MIT
"""Queues, registrars, blocking and pending requests, and the life cycle, under ThreadSanitizer."""
import errno
import re

import pytest

from tests.harness.ioc import ASAN, TSAN, record
from tests.harness.waiting import wait_for
from tests.system.autoparam.probe import (ERROR, GOOD, INTERRUPT, PENDING, SUCCESS, TIMEOUT, Probe,
                                          counter, int32, linked)

CROWD = 3000  # more than Base's callback queue holds
LONGS = {"FTVL": "LONG", "NELM": 4}


def database():
    yield from (
        int32("longin", "first", "P int32 1", **INTERRUPT), int32("longin", "second", "P int32 1"),
        int32("longin", "retried", "P int32 2"), int32("longin", "late", "P int32 3"),
        int32("longin", "queue10", "P int32 4", **INTERRUPT),
        int32("longin", "queue3", "P int32 4", info={"asyn:FIFO": 3}, **INTERRUPT),
        int32("longin", "queue50", "P int32 4", info={"autoparam:FIFO": 50}, **INTERRUPT),
        linked("aai", "latest", "autoparamInt32ArrayIn", "P int32_array 4", FLNK="latest:count",
               **LONGS, **INTERRUPT),
        linked("aai", "all", "autoparamInt32ArrayIn", "P int32_array 4", {"asyn:FIFO": 20},
               FLNK="all:count", **LONGS, **INTERRUPT),
        counter("latest:count"), counter("all:count"),
        int32("longin", "plug", "G soft_int32 1", FLNK="gate", **INTERRUPT),
        int32("longin", "gate", "G int32 1"),
        int32("longin", "urgent", "P int32 8", PRIO="HIGH", **INTERRUPT),
        int32("longin", "direct", "P int32 5"),
        int32("longout", "slow", "B int32 1", FLNK="slow:count"), counter("slow:count"),
        int32("longin", "behind", "B int32 2"), int32("longin", "hasty", "U int32 1"),
        int32("longout", "pending", "P int32 6", info={"asyn:READBACK": 1}),
        int32("longout", "on_change", "B int32 3", OOPT="On Change"),
        int32("longin", "pending_read", "P int32 7"),
        int32("longin", "paused", "P int32 9", **INTERRUPT),
        int32("longin", "manual", "C int32 1"),
        int32("longin", "replaced", "R int32 1"),
        linked("ai", "kept", "autoparamFloat64", "R float64 1"))
    for i in range(CROWD):
        yield int32("longin", f"crowd{i}", "Q soft_int32 1", FLNK="crowd:count", **INTERRUPT)
    yield counter("crowd:count")


@pytest.fixture(scope="module")
def ioc():
    ports = {"P": "", "G": "", "B": "blocking", "U": "blocking urgent", "C": "manual_connect",
             "R": "", "Q": "quiet"}
    with Probe(ports, database()) as started:
        yield started


def subscribed(ioc):
    return re.findall(r"listed \[(.*)\]", ioc.order("subscribed"))


def test_the_registrar_hears_of_the_first_and_the_last_subscriber(ioc):
    for name, scan, calls in [("second", "I/O Intr", ["start"]), ("first", "Passive", ["start"]),
                              ("second", "Passive", ["start", "cancel"]),
                              ("first", "I/O Intr", ["start", "cancel", "start"])]:
        ioc.put(f"{name}.SCAN", scan)
        assert ioc.calls(r"(start|cancel) \[int32 1\]") == calls
        assert subscribed(ioc).count("int32 1") == (calls[-1] == "start")


def test_a_registrar_that_failed_is_asked_again(ioc):
    ioc.order("refuse", value=1)
    ioc.put("retried.SCAN", "I/O Intr")
    ioc.order("refuse", value=0)
    ioc.wait_log('retried: port P cannot start interrupts for "int32 2"')
    assert ioc.text("retried.SCAN") == "Passive"
    assert "int32 2" not in subscribed(ioc)
    ioc.put("retried.SCAN", "I/O Intr")
    assert ioc.calls(r"(start|cancel) \[int32 2\]") == ["start", "start"]
    assert "int32 2" in subscribed(ioc)


def test_a_late_subscriber_gets_the_present_value(ioc):
    ioc.order("publish", "int32 3", 33)
    ioc.put("late.SCAN", "I/O Intr")
    ioc.wait_value("late", 33)


def test_a_full_queue_drops_its_oldest_values_and_counts_them(ioc):
    names = "queue10", "queue3", "queue50"
    updates = {name: ioc.monitor(name) for name in names}
    # A record that waits at the gate holds up the thread that delivers at low priority.
    ioc.order("answer", "int32 1", "waits", port="G")
    ioc.order("publish", "soft_int32 1", 1, port="G")
    ioc.wait_log(r"probe G: read \[int32 1\]")
    ioc.order("burst", "int32 4", 15)
    ioc.order("burst", "int32_array 4", 15)
    ioc.order("publish", "int32 8", 88)
    ioc.wait_value("urgent", 88)
    ioc.order("open", port="G")
    for name, first in zip(names, (6, 13, 1)):
        wait_for(lambda: updates[name][-1]["value"] == 15, f"the last value in {name}")
        assert [update["value"] for update in updates[name][1:]] == list(range(first, 16))
    ioc.wait_value("all:count", 15)
    assert (ioc.get("latest:count"), ioc.get("latest")) == (1, [15, 2, 3])
    report = ioc.shell("dbior autoparam 1")
    assert "int32 4: Int32, 3 records, 3 subscribed, 17 values dropped" in report
    ioc.wait_log("queue3: values come faster")
    assert ioc.log.count("values come faster") == 2


def test_no_update_is_lost_when_thousands_of_records_wake_at_once(ioc):
    ioc.order("burst", "soft_int32 1", 2, port="Q")
    ioc.wait_value("crowd:count", 2 * CROWD)


def test_handlers_run_in_the_processing_thread_or_in_the_drivers(ioc):
    ioc.shell("dbpf direct.PROC 1")
    ioc.process("behind")
    ioc.process("hasty")
    assert ioc.calls(r"read .* for direct .* thread (\S+)") == ["_main_"]
    assert ioc.calls(r"read .* thread (.*) stack [0-3] ", "B")[-1] == "B priority 50"
    assert ioc.calls(r"read .* thread (.*)", "U") == ["U priority 90 stack 8 MiB"]


def test_a_blocking_handler_holds_up_only_its_own_driver(ioc):
    ioc.order("answer", "int32 1", "waits", port="B")
    ioc.shell("dbpf slow 4\ndbpf behind.PROC 1")
    ioc.wait_log(r"probe B: write 4 \[int32 1\]")
    ioc.process("direct")
    assert [ioc.get(name) for name in ("slow.PACT", "behind.PACT", "slow:count")] == [1, 1, 0]
    assert "listed" not in ioc.order("subscribed", port="B")  # it returns: it needs no lock
    ioc.order("open", port="B")
    ioc.wait_value("behind.PACT", 0)
    assert (ioc.get("slow:count"), ioc.alarm("slow")) == (1, GOOD)


def test_a_failure_shows_on_an_output_that_skips_its_second_call(ioc):
    ioc.order("answer", "int32 3", "", ERROR, port="B")
    ioc.put("on_change", 5)
    assert ioc.alarm("on_change") == ("INVALID", "WRITE")


def test_a_put_during_a_pending_write_is_not_lost_to_the_readback(ioc):
    ioc.order("answer", "int32 6", "", PENDING)
    ioc.shell("dbpf pending 1\ndbpf pending 2")
    ioc.order("complete", "int32 6")
    wait_for(lambda: ioc.writes("int32 6") == ["1", "2"], "the second write")
    ioc.order("complete", "int32 6", "", TIMEOUT)
    ioc.wait_alarm("pending", "INVALID", "TIMEOUT")
    assert ioc.get("pending") == 2


def test_a_pending_read_completes_from_another_thread(ioc):
    ioc.order("poke", "int32 7", 70)
    ioc.order("answer", "int32 7", "", PENDING)
    ioc.put("pending_read.PROC", 1, wait=False)
    ioc.wait_value("pending_read.PACT", 1)
    ioc.order("complete", "int32 7", "", SUCCESS)
    ioc.wait_value("pending_read", 70)


def test_a_port_that_manages_its_connection_starts_disconnected(ioc):
    def result():
        ioc.process("manual")
        return ioc.alarm("manual")

    assert result() == ("INVALID", "COMM")
    assert not ioc.calls("read", "C")
    ioc.order("refuse", value=1, port="C")
    ioc.shell("autoparamConnect C 1")
    assert result() == ("INVALID", "COMM")
    ioc.order("refuse", value=0, port="C")
    ioc.shell("autoparamConnect C 1")
    assert result() == GOOD
    ioc.order("connected", value=0, port="C")
    assert result() == ("INVALID", "COMM")


def test_registering_again_replaces_handlers_but_not_the_type(ioc):
    assert f"results 0 {-errno.EEXIST}" in ioc.order("register", port="R")
    ioc.wait_log("function float64 is Float64, and cannot be Int32 too")
    ioc.process("replaced")
    ioc.process("kept")
    assert ioc.calls(r"read \[(.*)\]", "R") == ["float64 1"]


def test_nothing_is_delivered_while_the_ioc_does_not_accept_interrupts(ioc):
    ioc.shell("iocPause")
    ioc.order("burst", "int32 9", 30)
    held = ioc.shell("epicsThreadSleep 0.1\ndbgf paused.UDF\niocRun")
    assert re.search(r"DBF_UCHAR: +1", held)
    ioc.wait_value("paused", 30)
    assert "paused: values come faster" not in ioc.log


def test_start_up_order_and_initial_values():
    script = '''iocBuild
        probe P publish "int32 2" 22
        probe P set "int32 3" 33
        dbgf early.UDF
        iocRun'''
    records = [
        int32("longout", "pini", "P int32 1", PINI="YES", VAL=5),
        int32("longin", "early", "P int32 2", **INTERRUPT),
        int32("longin", "unflushed", "P int32 3", **INTERRUPT),
        int32("longout", "unread", "P soft_int32 4", VAL=5),
        linked("stringout", "asked", "asynOctetWrite", "P string 1", {"asyn:INITIAL_READBACK": 1},
               VAL="default"),
        linked("stringout", "unasked", "asynOctetWrite", "P string 2", VAL="default")]
    with Probe({"P": "blocking"}, records, init=False) as ioc:
        assert re.search(r"DBF_UCHAR: +1", ioc.shell(script))
        ioc.wait_value("early", 22)
        ioc.wait_value("unflushed", 33)
        ioc.wait_log(r"write 0 \[int32 1\]")
        assert [ioc.get(name) for name in ("pini", "unread", "asked", "unasked")] == [0, 5, "",
                                                                                      "default"]
        assert ioc.calls(r"(initial|init\n|listed|write)") == ["initial", "init\n", *["listed"] * 6,
                                                               "write"]


@pytest.mark.parametrize("program", [TSAN, ASAN], ids=["tsan", "asan"])
def test_drivers_end_cleanly_while_everything_is_busy(program):
    ports = {"A": "auto_destruct", "B": "blocking auto_destruct", "D": "blocking", "N": ""}
    records = [record("calcout", "flipper", SCAN=".1 second", CALC="VAL=2?0:2",
                      OUT="A:flipped.SCAN")]
    for port in ports:
        records += [
            int32("longin", f"{port}:count", f"{port} int32 1", FLNK=f"{port}:copy", **INTERRUPT),
            int32("longout", f"{port}:copy", f"{port} int32 2", OMSL="closed_loop",
                  DOL=f"{port}:count"),
            int32("longout", f"{port}:follower", f"{port} int32 2", info={"asyn:READBACK": 1}),
            int32("longin", f"{port}:flipped", f"{port} int32 3", PRIO="MEDIUM"),
            linked("aai", f"{port}:array", "autoparamInt32ArrayIn", f"{port} int32_array 1",
                   PRIO="HIGH", **LONGS, **INTERRUPT)]
    with Probe(ports, records, program=program) as ioc:
        for port in "ABD":
            ioc.order("poll", port=port)
        wait_for(lambda: all(ioc.get(f"{port}:follower") > 200 for port in "ABD") and
                 ioc.get("A:flipped") > 0, "the pollers to run for a while")
        assert len(set(ioc.get("B:array"))) == 1

        ioc.order("destroy", port="D")
        for name in "count", "follower", "flipped", "array":
            ioc.wait_alarm(f"D:{name}", "INVALID", "DISABLE")
        ioc.put("D:follower", 1)
        assert ioc.alarm("D:follower") == ("INVALID", "DISABLE")
        ioc.shell('probeConfigure D ""')
        assert "D: connected, 0 variables" in ioc.shell("dbior autoparam")

        ioc.stop()
        for port in "ABD":
            assert ioc.calls(r"(\w+)", port)[-5:] == ["shutdown"] + ["destroy"] * 4
        assert not ioc.calls("shutdown", "N")
