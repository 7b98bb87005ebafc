# SPDX-License-Identifier: MIT
"""Bad links, dynamic offsets, and the three corrections that regDevLegacy undoes."""
import re

import pytest

from tests.harness.ioc import ASAN, Ioc, record
from tests.harness.ioc_records import GOOD, Registers, regdev
from tests.harness.waiting import wait_for

KINDS = ("ai ao bi bo mbbi mbbo mbbiDirect mbboDirect longin longout int64in int64out stringin "
         "stringout lsi lso waveform aai aao calcout event").split()
# The record, its link, the character at fault, and a part of what was expected.
BAD = [(kind, "d:0 X=1", {}, 6, "an option") for kind in KINDS] + [
    ("bi", "nosuch", dict(DTYP="regDev stat"), 2, "a device that was configured"),
    ("bo", "nosuch", dict(DTYP="regDev updater"), 2, "a device that was configured"),
    ("longout", "d:0 T=in16", dict(OOPT="When Non-zero"), 8, "a type"),
    ("calcout", "d:0 T=string", dict(OOPT="When Non-zero", CALC="0"), 6, "a numeric type"),
    ("longin", "x" * 600, {}, 2, "a device"),
    ("longin", "d:4-8", {}, 4, "0 or more, not -4"),
    ("longin", "d:'absent'*2", {}, 5, "the name of a record"),
    ("longin", "d:'index", {}, 5, "a closing quote"),
    ("longin", "d:" + "(" * 33 + "1", {}, 36, "at most 32 levels"),
    ("longin", "d:0 M=0x10000000000000000", {}, 8, "fits 64 bits"),
    ("longout", "d:'index':", {}, 12, "a readback offset"),
    ("longout", "bare:0:", {}, 8, "no readback"),
    ("bi", "d:0 T=int8 B=8", {}, 13, "a bit below 8"),
    ("mbbo", "d:0 T=uint64", dict(NOBT=4, SHFT=30), 6, "32 bits of RVAL"),
    ("ao", "d:0 L=5 H=5", dict(LINR="LINEAR"), 10, "L and H to differ"),
    ("aao", "d:0 T=int32", dict(FTVL="SHORT", NELM=2), 6, "width of FTVL"),
    ("aai", "d:0 P=3", dict(FTVL="SHORT", NELM=2), 6, "2 elements"),
    ("stringout", "d:0 L=-1", {}, 6, "a length"),
]


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    registers = Registers(tmp_path_factory.mktemp("links") / "registers")
    registers.poke(0, b"\x5a" * registers.size)
    database = record("longout", "index") + regdev("longin", "good", "d:0")
    for n, (kind, link, fields, _, _) in enumerate(BAD):
        database += regdev(kind, f"bad{n}", link, **fields)
    with Ioc(registers.configure() + "recorderConfigure bare bare", database, ASAN) as ioc:
        yield ioc
        ioc.process("good")
        assert ioc.get("good") == 0x5a5a
    assert set(registers[:]) == {0x5a}


@pytest.mark.parametrize("n", range(len(BAD)), ids=lambda n: f"{BAD[n][0]} {BAD[n][1][:20]}")
def test_bad_link_gets_one_message_and_a_lasting_alarm(broken, n):
    name, (_, _, _, place, expected) = f"bad{n}", BAD[n]
    assert broken.alarm(name) == ("INVALID", "UDF")
    broken.shell(f"dbpf {name} 0\ndbpf {name}.PROC 1\ndbpf {name}.PROC 1")
    assert broken.alarm(name) == ("INVALID", "UDF")
    message, = re.findall(rf"regDev: {name}: .*", broken.log)
    assert f"at character {place} " in message and expected in message


def test_dynamic_offset(start_ioc, registers):
    registers.poke(0, bytes(range(256)))
    ioc = start_ioc(registers.configure(flags="&block"), program=ASAN, database=(
        regdev("aai", "array", "d:'index'", FTVL="UCHAR", NELM=2, PRIO="HIGH") +
        regdev("longin", "r", "d:(index*2+3)*5+7 T=byte") +
        regdev("longin", "wraps", "d:'index'*0x4000000000000000 T=byte") +
        record("longout", "index")))
    ioc.process("r")
    assert ioc.alarm("r") == ("INVALID", "LINK")
    for index in 1, 4:
        ioc.put("index", index)
        ioc.process("array")
        ioc.process("r")
        assert ioc.get("array") == [index, index + 1]
        assert (ioc.get("r"), ioc.alarm("r")) == ((index * 2 + 3) * 5 + 7, GOOD)
    ioc.process("wraps")
    assert ioc.alarm("wraps") == ("INVALID", "READ")


def test_lock_sets_may_take_offsets_from_each_other(start_ioc):
    # In each lock set a thread is held in a driver, and then goes on to need the next set.
    periods = {"a": ".1 second", "b": ".2 second", "c": ".5 second"}
    gives = {"a": "b", "b": "c", "c": "a"}
    ioc = start_ioc("".join(f"recorderConfigure {name}\n" for name in periods), "".join(
        regdev("longin", f"{name}:first", f"{name}:{index} T=byte", FLNK=f"{name}:second",
               PINI="YES") +
        regdev("longin", f"{name}:second", f"{name}:'{gives[name]}:first'*10 T=byte")
        for index, name in enumerate(periods, 1)), ASAN)
    for name in periods:
        ioc.pv(f"{name}:first.SCAN")
    for name, period in periods.items():
        ioc.shell(f"recorder {name} hold 1")
        ioc.put(f"{name}:first.SCAN", period, wait=False)
        wait_for(lambda: ioc.log.count(f"call {name}:first") == 2, f"{name} to be held")
    ioc.shell("".join(f"recorder {name} hold 0\n" for name in periods))
    for name, value in ("a", 20), ("b", 30), ("c", 10):
        wait_for(lambda: ioc.log.count(f"call {name}:first") > 2, f"{name} to go on")
        assert (ioc.get(f"{name}:second"), ioc.alarm(f"{name}:second")) == (value, GOOD)


def test_masks_that_leave_no_bit_get_a_message(start_ioc, registers):
    field = dict(NOBT=4, SHFT=16)
    ioc = start_ioc(registers.configure(), (
        regdev("mbbi", "shifted", "d:0", **field) + regdev("mbbi", "fits", "d:0 T=int32", **field) +
        regdev("longout", "masked", "d:0 M=0xff0000") + regdev("event", "probe", "d")))
    assert re.findall(r"regDev: (\w+): its masks leave none of the register's 16 bits",
                      ioc.log) == ["masked", "shifted"]


def test_records_that_differ_in_one_respect_keep_their_own_layouts(start_ioc, registers):
    registers.poke(0, b"\x81\x02\x03\x04")
    expected = {"d:0": 0x281, "d:2": 0x403, "d:1": 0x302, "other:0": 0, "d:0 T=int8": -127,
                "d:0 T=uint8": 0x81, "d:0 I=1": 0x280, "d:0 T=bcd16": 281,
                **{f"d:0 M={mask}": 0x281 & mask for mask in range(1, 200)}}
    links = [*expected] * 2
    ioc = start_ioc(registers.configure() + "mmapConfigure other 0 8 sim", program=ASAN, database=(
        "".join(regdev("longin", f"r{n}", link, PINI="YES") for n, link in enumerate(links))))
    found = ioc.shell("".join(f"dbgf r{n}\n" for n in range(len(links))))
    assert [*map(int, re.findall(r"DBF_LONG: +(-?\d+)", found))] == [*map(expected.get, links)]


def test_range_is_that_of_the_bytes_touched(start_ioc, registers):
    array = dict(FTVL="SHORT", NELM=3)
    ioc = start_ioc(registers.configure(), program=ASAN, database=(
        regdev("aao", "down", "d:4094 F=-2", **array) + regdev("aao", "up", "d:4088 F=4", **array) +
        regdev("aao", "unscaled", "d:0 T=int16", FTVL="DOUBLE", NELM=3)))
    for name, values in ("down", [1, 2, 3]), ("up", [7, 7, 7]), ("unscaled", [7, 7, 7]):
        ioc.put(name, values)
    assert registers[:].lstrip(b"\0").hex() == "030002000100"
    assert [ioc.alarm(name)[1] for name in ("down", "up", "unscaled")] == [
        "NO_ALARM", "WRITE", "WRITE"]
    ioc.wait_log("up: cannot write d: from offset 4088 the access leaves its 4096 bytes")


@pytest.mark.parametrize("legacy", [0, 1])
def test_legacy(start_ioc, registers, legacy):
    registers.poke(0, b"\x5a" * 1024)
    ioc = start_ioc(
        registers.configure() + registers.configure("swapped", "&SwapWords") +
        f"var regDevLegacy {legacy}",
        regdev("int64out", "wide", "d:0") + regdev("stringout", "padded", "d:100 L=48") +
        regdev("lso", "long", "d:200", SIZV=60) + regdev("lsi", "text", "d:300", SIZV=60) +
        regdev("waveform", "chars", "d:400 T=string", FTVL="UCHAR", NELM=50) +
        regdev("longout", "word", "swapped:500") +
        regdev("int64out", "typed", "d:0 T=int64") + regdev("lsi", "sized", "d:0 L=30") +
        regdev("stringout", "usual", "d:0"))
    assert set(re.findall(r"regDev: (\w+): .*regDevLegacy", ioc.log)) == {
        "wide", "padded", "long", "text", "chars", "swapped"}
    ioc.shell("dbpf wide 0\ndbpf padded.PROC 1\ndbpf long.PROC 1\ndbpf word 258\n"
              "dbpf text.PROC 1\ndbpf chars.PROC 1")
    found = ([registers[start:start + 100].count(0) for start in (0, 100, 200)],
             ioc.get("text.LEN"), ioc.get("chars").count(0x5a), registers[500:502].hex())
    assert found == (([2, 40, 40], 40, 40, "0201") if legacy else ([8, 48, 60], 60, 50, "0102"))
