# SPDX-License-Identifier: MIT
"""What a low-level driver sees, by way of tests/ioc/recorder.c, whose bytes equal their offsets."""
import re
from collections import namedtuple

import pytest

from tests.harness.ioc import ASAN, TSAN, record
from tests.harness.ioc_records import GOOD, counter, regdev
from tests.harness.waiting import wait_for

Call = namedtuple("Call", "user direction offset dlen nelem mask priority callback dma")
BYTES = dict(FTVL="UCHAR", NELM=4)
WORDS = dict(FTVL="USHORT", NELM=4)


@pytest.fixture
def start(start_ioc):
    def with_recorder(flags, *records, program=ASAN):
        return start_ioc(f'recorderConfigure d "{flags}"', "".join(records), program)
    return with_recorder


sanitizers = pytest.mark.parametrize("program", [ASAN, TSAN], ids=["asan", "tsan"])


def calls(ioc, user=None):
    found = [Call(*(word if n in (0, 1, 5) else int(word) for n, word in enumerate(line.split())))
             for line in re.findall(r"call (.*);", ioc.log)]
    return [call for call in found if user in (None, call.user)]


def shapes(ioc, user):
    return [call[1:6] for call in calls(ioc, user)]


def test_widths_counts_and_masks(start):
    expected = {
        ("longin", "d:3 T=int32"): [("read", 3, 4, 1, "-")],
        ("longout", "d:0 T=int64"): [("write", 0, 8, 1, "-")],
        ("longout", "d:0 M=0x0ff0"): [("write", 0, 2, 1, "f00f")],
        ("bo", "d:0 T=int32 B=9"): [("write", 0, 4, 1, "00020000")],
        ("bo", "d:0 B=9 M=0xff"): [],
        ("stringout", "d:0 L=6"): [("write", 0, 1, 6, "-")],
        ("event", "d"): [("read", 0, 0, 0, "-")],
        ("waveform", "d:8"): [("read", 8, 2, 4, "-")],
        ("aai", "d:12 F=-4"): [("read", offset, 2, 1, "-") for offset in (12, 8, 4, 0)],
        ("aao", "d:8 P=2 M=0xf"): [("write", 8, 4, 1, "0f000f00")] * 2,
        ("aao", "d:8 P=3"): [("write", 8, 6, 1, "-")],
        ("longin", "d:255"): [],
    }
    ioc = start("", *(regdev(kind, f"r{n}", link, PRIO="MEDIUM",
                             **(WORDS if kind in ("waveform", "aai", "aao") else {}))
                      for n, (kind, link) in enumerate(expected)))
    assert calls(ioc) == []
    for n, shape in enumerate(expected.values()):
        ioc.process(f"r{n}")
        assert shapes(ioc, f"r{n}") == shape
    assert {call.priority for call in calls(ioc)} == {1}


def test_registry(start_ioc):
    ioc = start_ioc("recorderConfigure d unsized+words\nrecorderConfigure d\n"
                    "recorderConfigure bare bare",
                    regdev("aai", "r", "d:3 F=2", FTVL="LONG", NELM=2, PINI="YES") +
                    regdev("longin", "in", "bare:0", PINI="YES") +
                    regdev("longout", "out", "bare:0 U=10", VAL=1, PINI="YES"), ASAN)
    ioc.wait_log('there is a device "d" already')
    assert "names d only;" in ioc.shell("recorder d names")
    assert re.search(r'"d" size unknown *\n "bare" size 256', ioc.shell("dbior regDev"))
    assert "00000005: 00000063" in ioc.shell("regDevPut d 5 4 99\nregDevDisplay d 5 4 4")
    assert [call.offset for call in calls(ioc)] == [12, 20, 20, 20]
    assert (ioc.alarm("in"), ioc.alarm("out")) == (("INVALID", "READ"), ("INVALID", "WRITE"))


def test_outputs_ask_for_the_output_list(start):
    scan = dict(SCAN="I/O Intr")
    ioc = start("", regdev("aao", "a", "d:4 V=7", **WORDS, **scan),
                regdev("lso", "s", "d:8 L=5", **scan), regdev("ai", "i", "d:2", **scan))
    assert set(re.findall(r"scan (.*);", ioc.log)) == {
        "a out 4 2 4 7", "s out 8 1 5 -1", "i in 2 2 1 -1"}


@sanitizers
def test_asynchronous_completion(start, program):
    ioc = start("async", regdev("longin", "in", "d:2", FLNK="n"), counter("n"),
                regdev("bo", "bit", "d:2: B=15"), regdev("longin", "first", "d:4", PINI="YES"),
                regdev("longout", "changed", "d:8", OOPT="On Change"), program=program)
    assert [call.callback for call in calls(ioc)] == [0, 0]
    ioc.shell("dbpf bit 1\ndbpf in.PROC 1")
    assert (ioc.get("bit.PACT"), ioc.get("in.PACT"), ioc.get("n")) == (1, 1, 0)
    ioc.shell("recorder d complete\nrecorder d complete")
    assert (ioc.get("in"), ioc.alarm("in"), ioc.get("n")) == (0x8302 - 0x10000, GOOD, 1)
    ioc.shell("recorder d status 5\ndbpf in.PROC 1\ndbpf changed 1\n"
              "recorder d complete\nrecorder d complete")
    assert (ioc.alarm("in"), ioc.alarm("changed")) == (("INVALID", "READ"), ("INVALID", "WRITE"))
    ioc.wait_log("in: cannot read d: its driver answers with status 5")


def test_asynchronous_arrays_go_call_by_call_from_a_snapshot(start):
    ioc = start("async", regdev("aao", "out", "d:0 F=2", **BYTES),
                regdev("waveform", "in", "d:0 P=2 I=0xff", **BYTES))
    ioc.put("out", [9, 8, 7, 6], wait=False)
    ioc.wait_value("out.PACT", 1)
    ioc.put("out", [1] * 4, wait=False)
    ioc.wait_value("out", [1] * 4)
    ioc.shell("recorder d complete\n" * 4)
    assert "09 01 08 03 07 05 06 07" in ioc.shell("regDevDisplay d 0 1 8")
    wait_for(lambda: len(calls(ioc, "out")) == 5, "the second put to be processed")
    ioc.shell("recorder d complete\n" * 4 + "dbpf in.PROC 1\nrecorder d complete")
    assert ioc.get("in.PACT") == 1
    ioc.shell("recorder d complete")
    assert (ioc.get("in"), ioc.alarm("in")) == ([0xfe] * 4, GOOD)


def test_driver_may_call_back_before_it_returns(start):
    ioc = start("early", regdev("aai", "r", "d:1 F=2", FLNK="n", **BYTES), counter("n"))
    ioc.process("r")
    assert (ioc.get("r"), ioc.get("r.PACT"), ioc.get("n")) == ([1, 3, 5, 7], 0, 1)


@sanitizers
def test_updates_go_one_by_one_and_never_undo_a_write(start, program):
    ioc = start("async", regdev("longout", "a", "d:0:8 U=T", FLNK="n"), counter("n"),
                regdev("longout", "b", "d:2 U=T", HIHI=1, HHSV="MAJOR"),
                regdev("bo", "all", "d", DTYP="regDev updater"), program=program)
    ioc.put("all", 1)
    wait_for(lambda: len(calls(ioc, "a")) == 2, "a's update to start")
    ioc.shell("dbpf a 5\nrecorder d complete 1")
    assert calls(ioc, "b") == []
    ioc.shell("recorder d complete")
    wait_for(lambda: calls(ioc, "b"), "b's update to start")
    ioc.shell("recorder d complete")
    ioc.wait_value("b", 0x302)
    assert (ioc.get("a"), ioc.get("n"), ioc.alarm("b")) == (5, 1, GOOD)
    ioc.shell("recorder d status -1\ndbpf all 1")
    wait_for(lambda: len(calls(ioc, "a")) == 4, "a's second update to start")
    ioc.shell("recorder d complete")
    ioc.wait_alarm("a", "INVALID", "READ")


@sanitizers
def test_work_queue_and_its_overflow(start, program):
    names = ["busy", "second", "third", "dropped"]
    ioc = start("queue", *(regdev("longin", name, f"d:{n} T=byte") for n, name in enumerate(names)),
                regdev("aai", "urgent", "d:1 F=3", PRIO="HIGH", **BYTES),
                regdev("longout", "readback", "d:6: T=byte"), program=program)
    assert ioc.get("readback") == 6
    ioc.shell("recorder d hold 1\ndbpf busy.PROC 1")
    wait_for(lambda: calls(ioc, "busy"), "the driver to block")
    ioc.shell("".join(f"dbpf {name}.PROC 1\n" for name in names[1:] + ["urgent"]))
    assert [ioc.get(f"{name}.PACT") for name in names + ["urgent"]] == [1, 1, 1, 0, 1]
    assert ioc.alarm("dropped") == ("INVALID", "SOFT")
    ioc.shell("recorder d hold 0")
    ioc.wait_value("third", 2)
    ioc.wait_value("urgent", [1, 4, 7, 10])
    assert [call.user for call in calls(ioc) if call.user in names] == names[:3]
    assert not any(call.callback for call in calls(ioc))
    ioc.process("dropped")
    assert (ioc.get("dropped"), ioc.alarm("dropped")) == (3, GOOD)


def test_allocator(start):
    ioc = start("dma", regdev("aai", "in", "d:0", **BYTES), regdev("aao", "out", "d:0", **BYTES),
                regdev("aai", "scaled", "d:0 T=byte", FTVL="DOUBLE", NELM=4, HOPR=1),
                regdev("aai", "huge", "d:0", FTVL="UCHAR", NELM=5000))
    assert ioc.get("in") == ioc.get("out") == [0] * 4
    for name in "in", "out", "scaled", "huge":
        ioc.process(name)
    assert [call.dma for call in calls(ioc)] == [1, 1, 1]
    assert ioc.alarm("huge") == ("INVALID", "UDF") and "no memory for 5000 bytes" in ioc.log


def test_block_moves_whole_and_in_bytes(start):
    ioc = start("readblock,writeblock,async,dma,swap",
                regdev("longin", "fetch", "d:4 T=int32", PRIO="HIGH"),
                regdev("longin", "follower", "d:2", SCAN="I/O Intr"),
                regdev("bo", "bit", "d:0 B=15"), regdev("longout", "send", "d:2", PRIO="HIGH"))
    ioc.shell("dbpf fetch.PROC 1\nrecorder d complete")
    ioc.wait_value("follower", 0x0203)
    assert ioc.get("fetch") == 0x04050607
    ioc.shell("dbpf bit 1\ndbpf send 4386\nrecorder d complete")
    assert [call[1:] for call in calls(ioc)] == [(direction, 0, 1, 256, "-", 2, 1, 1)
                                                 for direction in ("read", "write")]
    assert "8001 1122 0405" in ioc.shell("regDevDisplay d 0 2 6")


def test_typed_and_checked_block(start):
    ioc = start("readblock,typed,checked", regdev("event", "fetch", "d", PRIO="HIGH"),
                regdev("longin", "narrow", "d:0", PRIO="HIGH"), regdev("longout", "out", "d:0"),
                regdev("longin", "follower", "d:2", SCAN="I/O Intr", PINI="YES"))
    assert ioc.alarm("follower") == ("INVALID", "READ")
    ioc.process("fetch")
    ioc.wait_alarm("follower", *GOOD)
    ioc.shell("dbpf out 1\nrecorder d status -1\ndbpf narrow.PROC 1")
    ioc.wait_alarm("follower", "INVALID", "READ")
    assert [call[1:5] for call in calls(ioc)] == [
        ("read", 0, 4, 64), ("write", 0, 2, 1), ("read", 0, 2, 128)]


def test_arrays_map_the_block(start):
    ioc = start("readblock,writeblock,bare", regdev("aai", "mapped", "d:4", **BYTES),
                regdev("aai", "inverted", "d:4 I=1", **BYTES), regdev("aao", "out", "d:6", **BYTES),
                regdev("longout", "poke", "d:4 T=byte", PRIO="HIGH"))
    ioc.put("poke", 99)
    ioc.put("out", [1, 2, 3, 4])
    assert (ioc.get("mapped"), ioc.get("inverted")) == ([99, 5, 1, 2], [0] * 4)
    assert ioc.alarm("poke") == GOOD


def test_going_and_coming(start):
    ioc = start("", regdev("longout", "readback", "d:2: T=byte"), regdev("longout", "once", "d:4"),
                regdev("longout", "late", "d:6", VAL=1, PINI="YES", PHAS=1),
                regdev("longin", "early", "d:8", PINI="YES"), record("longout", "other", VAL=1),
                regdev("bi", "stat", "d", DTYP="regDevAsyn stat", PINI="YES"))
    ioc.put("once", 1)
    updates = ioc.monitor("readback")
    ioc.shell("regDevPut d 2 1 77\nrecorder d connected 0")
    wait_for(lambda: updates[-1]["severity"] == 3, "the monitor")
    names = "readback", "once", "late", "early", "stat"
    assert [ioc.alarm(name)[1] for name in names] == ["WRITE"] * 3 + ["READ", "NO_ALARM"]
    before = len(calls(ioc))
    ioc.shell("recorder d connected 1")
    assert [call.user for call in calls(ioc)[before:]][-1] == "late"
    assert [name for name in names if ioc.alarm(name) != GOOD] == ["once"]
    assert ioc.get("readback") == 77
