# SPDX-License-Identifier: MIT
"""Each record type against its register. All cases share one IOC, each in a slot of its own."""
import struct
from collections import namedtuple

import pytest

from tests.harness.ioc import ASAN, Ioc
from tests.harness.ioc_records import GOOD, OUTPUTS, Registers, regdev
from tests.harness.waiting import wait_for

SLOT = 128
Case = namedtuple("Case", "kind options value register fields", defaults=[{}])
LINEAR = dict(LINR="LINEAR", EGUL=0, EGUF=10)
STATES = dict(NOBT=2, SHFT=4, ZRVL=3, ONVL=1, TWVL=2)


def pack(layout, *values):
    return struct.pack("<" + layout, *values).hex()


# The value and the register (in hex) correspond in both directions.
EXACT = [
    Case("longin", "", -2, "feff"),
    Case("longin", "T=uint32", -1, "ffffffff"),
    Case("longin", "T=bcd16 I=0xffff", 1234, "cbed"),
    Case("int64in", "", -2**62 - 1, pack("q", -2**62 - 1)),
    Case("int64in", "T=bcd64", 1234567890123456, "5634129078563412"),
    Case("ai", "T=uint8", 10, "ff", LINEAR),
    Case("ai", "T=uint32", 10, "ffffffff", LINEAR),
    Case("ai", "T=uint64", 2.0**63, pack("Q", 2**63)),
    Case("ai", "T=int64", -2.0**40, pack("q", -2**40)),
    Case("ai", "", 7, "0300", dict(LINR="SLOPE", ESLO=2, EOFF=1)),
    Case("ai", "", 3, "0300", dict(LINR="SLOPE", EGUL=5)),
    Case("ai", "T=int64", 2.0**40, pack("q", 2**40), dict(LINR="SLOPE", EGUL=5)),
    Case("ai", "T=float", 4, pack("f", 1.5), dict(ASLO=2, AOFF=1)),
    Case("bi", "B=9", 1, "0002"),
    Case("bi", "T=uint64 B=63", 1, pack("Q", 2**63)),
    Case("bi", "B=1 I=1", 0, "0200"),
    Case("mbbi", "T=byte", 2, "20", STATES),
    Case("mbbi", "T=byte I=1", 2, "30", dict(NOBT=2, SHFT=4, ZRST="named")),
    Case("mbbiDirect", "", 0x8001, "0180"),
    Case("stringin", "L=4", "abcd", b"abcd".hex()),
    Case("lsi", "", "x" * 60, (b"x" * 60).hex(), dict(SIZV=100)),
    Case("aai", "", [1, -2, 3], pack("3h", 1, -2, 3), dict(FTVL="SHORT", NELM=3)),
    Case("aai", "T=bcd8 F=2", [12, 34], "120034", dict(FTVL="UCHAR", NELM=2)),
    Case("aai", "L=2", ["ab", "c"], "61626300", dict(FTVL="STRING", NELM=2)),
    Case("aai", "T=int8 L=-100 H=100", [-1, 0.5], "9c32",
         dict(FTVL="DOUBLE", NELM=2, LOPR=-1, HOPR=1)),
]
COUNTERPARTS = dict(longin="longout", int64in="int64out", ai="ao", bi="bo", mbbi="mbbo",
                    mbbiDirect="mbboDirect", stringin="stringout", lsi="lso", aai="aao")
READS = EXACT + [case._replace(kind="waveform") for case in EXACT if case.kind == "aai"] + [
    Case("longin", "T=bcd8", 25, "1f"),
    Case("longin", "M=0x0ff0", 0x0ff0, "ffff"),
    Case("mbbiDirect", "", 5, "5fff", dict(NOBT=4, SHFT=4)),
    Case("stringin", "L=48", "y" * 39, (b"y" * 48).hex()),
    Case("waveform", "P=2", [1, 2, 1, 2, 0], "0102", dict(FTVL="UCHAR", NELM=5)),
]
READBACKS = [case._replace(kind=COUNTERPARTS[case.kind]) for case in EXACT]
WRITES = READBACKS + [
    Case("longout", "", -40000, "0080"),
    Case("longout", "T=uint16", -1, "ffff"),
    Case("longout", "T=uint16 L=5", -40000, "0500"),
    Case("longout", "T=uint16 H=-1", 300, "2c01"),
    Case("longout", "H=0xffff", 40000, "409c"),
    Case("longout", "T=uint8 H=1000", 300, "ff"),
    Case("longout", "T=bcd8 L=1", -1, "01"),
    Case("ao", "T=uint16 L=2", -7, "0200"),
    Case("calcout", "T=int8", -2.9, "fe", dict(CALC="A")),
    Case("calcout", "T=uint64", 1e30, "ff" * 8, dict(CALC="A")),
    Case("calcout", "T=double", 0.1, pack("d", 0.1), dict(CALC="A")),
    Case("aao", "L=-5 H=5", [-9, 9], pack("2h", -5, 5), dict(FTVL="SHORT", NELM=2)),
    Case("aao", "T=bcd8", [-1, 120], "0099", dict(FTVL="CHAR", NELM=2)),
]
GROUPS = dict(read=(READS, ""), write=(WRITES, ""), readback=(READBACKS, ":"),
              update=(READBACKS, " U=10"))
SLOTS = {(group, n): SLOT * slot for slot, (group, n) in enumerate(
    (group, n) for group, (cases, _) in GROUPS.items() for n in range(len(cases)))}


@pytest.fixture(scope="module")
def registers(tmp_path_factory):
    return Registers(tmp_path_factory.mktemp("types") / "registers", SLOT * len(SLOTS))


# With TSE set, a record goes through the driver instead of straight to the mapping.
@pytest.fixture(scope="module", params=[0, -2], ids=["direct", "driver"])
def ioc(request, registers):
    database = ""
    registers.poke(0, bytes(registers.size))
    for (group, n), offset in SLOTS.items():
        cases, link = GROUPS[group]
        case = cases[n]
        database += regdev(case.kind, f"{group}{n}", f"d:{offset}{link} {case.options}",
                           TSE=request.param, **case.fields)
        if group in ("read", "readback"):
            registers.poke(offset, bytes.fromhex(case.register))
    with Ioc(registers.configure(), database, ASAN) as started:
        yield started


def each(group):
    return pytest.mark.parametrize(
        "name, offset, case",
        [pytest.param(f"{group}{n}", SLOTS[group, n], case, id=f"{n}-{case.kind}")
         for n, case in enumerate(GROUPS[group][0])])


def value_of(ioc, name, case):
    if case.kind in ("lsi", "lso"):
        return ioc.text(f"{name}.VAL$")
    if case.kind.startswith("int64"):
        return int(ioc.text(name))
    return ioc.get(name)


@each("read")
def test_read(ioc, name, offset, case):
    ioc.process(name)
    assert (value_of(ioc, name, case), ioc.alarm(name)) == (case.value, GOOD)


@each("write")
def test_write(ioc, registers, name, offset, case):
    assert case.kind in OUTPUTS
    if case.kind == "int64out":
        ioc.shell(f"dbpf {name} {case.value}")
    else:
        ioc.put(name + {"calcout": ".A", "lso": ".VAL$"}.get(case.kind, ""), case.value)
    assert registers[offset:offset + SLOT] == bytes.fromhex(case.register).ljust(SLOT, b"\0")
    assert ioc.alarm(name) == GOOD


@each("readback")
def test_readback(ioc, name, offset, case):
    assert (value_of(ioc, name, case), ioc.alarm(name)) == (case.value, GOOD)


@each("update")
def test_update_posts_the_new_value_with_a_new_stamp(ioc, registers, name, offset, case):
    ioc.wait_alarm(name, *GOOD)
    updates = ioc.monitor(f"{name}.VAL$" if case.kind == "lso" else name)
    registers.poke(offset, bytes.fromhex(case.register))
    wait_for(lambda: value_of(ioc, name, case) == case.value, "the update")
    wait_for(lambda: updates[-1]["timestamp"] > updates[0]["timestamp"], "its monitor")
