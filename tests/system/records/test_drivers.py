# SPDX-License-Identifier: MIT
"""mmapConfigure, the simulated device, and the shell commands."""
import os
import re
import select
import struct
import tty

import pytest

from tests.harness.ioc import ASAN, TSAN
from tests.harness.ioc_records import GOOD, counter, regdev

INTERRUPT = dict(SCAN="I/O Intr")
SWAPS = {"&SwapWords": 1, "|swapwordpairs": 2, ",SwapDWords": 3, ";SwapDWordPairs": 4,
         "+SwapQWords SwapWordPairs": 5, " SwapDWords&SwapQWords,dma,SwapWordPairs": 6,
         "&SwapQWords": 7}


def swapped(data, steps):
    data = list(data)
    for half in 1, 2, 4:
        for at in range(0, len(data) - 2 * half + 1, 2 * half) if steps & half else ():
            data[at:at + 2 * half] = data[at + half:at + 2 * half] + data[at:at + half]
    return bytes(data)


def test_swapping_applies_to_reads_writes_and_masks(start_ioc, registers):
    data, array = bytes(range(1, 79)), dict(FTVL="UCHAR", NELM=78)
    ioc = start_ioc(
        "".join(registers.configure(f"d{steps}", flags) for flags, steps in SWAPS.items()),
        "".join(regdev("aao", f"out{n}", f"d{n}:3", **array) +
                regdev("aai", f"in{n}", f"d{n}:3", **array) +
                regdev("aao", f"masked{n}", f"d{n}:3 M=0x00ff", FTVL="USHORT", NELM=39)
                for n in SWAPS.values()), ASAN)
    assert "not a flag" not in ioc.log
    for steps in SWAPS.values():
        ioc.put(f"out{steps}", list(data))
        assert registers[3:81] == swapped(data, steps)
        ioc.process(f"masked{steps}")
        ioc.process(f"in{steps}")
        assert ioc.get(f"in{steps}") == [byte if byte % 2 == 0 else 0 for byte in data]


def test_files_and_refusals(start_ioc, tmp_path):
    (tmp_path / "a b+c").write_bytes(b"\x01\x02")
    refusals = {'"x&map&SwapWords"': "map cannot swap", "/dev/absent": "cannot open /dev/absent",
                "no/folder": "No such file", "24": "does this host have VME support",
                "sim 0 0 absent": "no function absent", "sim 300 1": "VME vector from 1 to 255"}
    ioc = start_ioc(
        'mmapConfigure new 4097 10 "new&map&colour"\nmmapConfigure short 0 8 "a b+c&SwapWords"\n'
        "mmapConfigure empty 0 0 sim\nmmapConfigure far 0x100000000 8 far\n"
        "mmapConfigure typo 0 1k sim\n" +
        "".join(f"mmapConfigure refused 0 8 {arguments}\n" for arguments in refusals),
        regdev("longout", "new", "new:8") + regdev("longin", "short", "short:0", PINI="YES") +
        regdev("longin", "empty", "empty:0", PINI="YES") + regdev("longout", "far", "far:0"),
        ASAN, cwd=tmp_path)
    for message in *refusals.values(), '"colour" is not a flag', 'size must be a number':
        assert message in ioc.log
    assert re.findall(r'"(\w+)" size', ioc.shell("dbior regDev")) == [
        "new", "short", "empty", "far"]
    ioc.put("new", 0x4241)
    assert (tmp_path / "new").read_bytes() == bytes(4105) + b"AB"
    assert [(tmp_path / name).stat().st_size for name in ("a b+c", "far")] == [8, 2**32 + 8]
    assert (ioc.get("short"), ioc.alarm("empty")) == (0x0102, ("INVALID", "READ"))


def test_bits_of_one_word_do_not_undo_each_other(start_ioc, registers):
    """Two IOCs flip their own bits as fast as they can, and check each flip."""
    def database(bit):
        return (regdev("calcout", "flip", f"d:0 M={1 << bit}", INPA="n", CALC=f"A%2*{1 << bit}",
                       FLNK="seen") +
                regdev("longin", "seen", f"d:0 M={1 << bit}", FLNK="lost") +
                'record(calc, lost) { field(INPA, flip) field(INPB, seen) field(FLNK, again)'
                ' field(CALC, "VAL+(A#B)") }\n'
                'record(calc, n) { field(CALC, "VAL+1") field(SCAN, Event) field(EVNT, go)'
                ' field(FLNK, flip) }\n'
                'record(calcout, again) { field(INPA, n) field(CALC, "A<200000") field(OEVT, go)'
                ' field(OOPT, "When Non-zero") }\n')
    iocs = [start_ioc(registers.configure(), database(bit)) for bit in (0, 9)]
    for ioc in iocs:
        ioc.put("n.PROC", 1, wait=False)
    for ioc in iocs:
        ioc.wait_value("n", 200000)
        assert ioc.get("lost") == 0


@pytest.mark.parametrize("program", [ASAN, TSAN], ids=["asan", "tsan"])
def test_uio(start_ioc, program):
    """A pseudo-terminal stands in for the uio device."""
    kernel, node = os.openpty()
    tty.setraw(node)

    def wait_enabled():
        assert select.select([kernel], [], [], 30)[0]
        assert os.read(kernel, 4) == struct.pack("I", 1)

    try:
        ioc = start_ioc(f"mmapConfigure d 0 8 sim {os.ttyname(node)}\nmmapConfigure e 0 8 sim",
                        regdev("longin", "in", "d:0", FLNK="n", **INTERRUPT) + counter("n") +
                        regdev("longout", "out", "d:2", FLNK="m", **INTERRUPT) + counter("m") +
                        regdev("longin", "none", "e:0", **INTERRUPT), program)
        for n, count in enumerate((7, 8, 12), 1):
            wait_enabled()
            os.write(kernel, struct.pack("I", count))
            ioc.wait_value("n", n)
            ioc.wait_value("m", n)
        assert "3 interrupts, 3 missed" in ioc.shell("dbior regDev 1")
        assert ioc.text("none.SCAN") == "Passive"
        ioc.wait_log("none: I/O Intr needs V")
        ioc.stop()
    finally:
        os.close(kernel)
        os.close(node)


def test_vme_and_the_interrupt_handler(start_ioc):
    ioc = start_ioc("fakeVme\nmmapConfigure d 0x100 16 16 200 3 skipEverySecond hello\n"
                    "mmapConfigure b 0x100 16 224",
                    regdev("longin", "count", "d:0 T=byte", FLNK="n", **INTERRUPT) + counter("n") +
                    regdev("longin", "block", "b:0 T=byte V=0x5c9", PRIO="HIGH", **INTERRUPT), ASAN)
    assert "VME level 3 is on" in ioc.log and "VME level 5 is on" in ioc.log
    assert "handler of d with hello" in ioc.shell("fakeVmeInterrupt 200\nfakeVmeInterrupt 200")
    ioc.wait_value("count", 2)
    ioc.shell("fakeVmeInterrupt 201")
    ioc.wait_value("block", 2)
    assert ioc.get("n") == 1 and "block@" in ioc.shell("dbior regDev")


@pytest.mark.parametrize("program", [ASAN, TSAN], ids=["asan", "tsan"])
def test_simulated_device(start_ioc, program):
    words = dict(FTVL="USHORT", NELM=2)
    ioc = start_ioc("simRegDevAsyncConfigure d 4 1\nsimRegDevSetData d 1 5\nsimRegDevSetData d 4 1",
                    regdev("aao", "out", "d:0:", **words) +
                    regdev("longin", "in", "d:0 T=byte", **INTERRUPT) +
                    regdev("event", "probe", "d", **INTERRUPT) +
                    regdev("bi", "stat", "d", DTYP="regDev stat", **INTERRUPT), program)
    assert "outside the 4 bytes" in ioc.log and ioc.get("out") == [5, 0]
    ioc.put("out", [0x0102, 0])
    ioc.wait_value("in", 1)
    ioc.wait_value("stat", 1)
    ioc.shell("simRegDevSetStatus d 0")
    ioc.wait_value("stat", 0)
    for name in "in", "probe":
        ioc.wait_alarm(name, "INVALID", "READ")
    assert ioc.alarm("stat") == GOOD
    ioc.shell("simRegDevSetStatus d 1")
    ioc.wait_alarm("probe", *GOOD)


def test_display_put_and_tracing(start_ioc, registers):
    registers.poke(0, b"0123456789abcdefXY")
    ioc = start_ioc(registers.configure(), regdev("longin", "r", "d:2") +
                    regdev("stringin", "s", "d:0 L=3", TPRO=1), ASAN)
    assert "00000000: 33323130 37363534" in ioc.shell("regDevDisplay d 0 4 8")
    assert re.search(r"00000008: 62613938 66656463 +89abcdef\n", ioc.shell("regDevDisplay"))
    assert len(ioc.shell("regDevDisplay d 4090 2 4000").splitlines()) == 1
    before = registers[:]
    for arguments, message in {"d 4095 2 1": "outside", "d -1 1 1": "outside", "d 0 3 1": "dlen",
                               "d 0 1 256": "fits", "d 0 1": "fits", "e 0 1 1": "no dev"}.items():
        assert message in ioc.shell(f"regDevPut {arguments}")
    assert registers[:] == before
    ioc.shell("regDevPut d 8 8 0x1122334455667788\nregDevPut d 2 2 -2")
    assert registers[2:4].hex() + registers[8:16].hex() == "feff8877665544332211"
    assert "r:" not in ioc.shell("dbpf r.PROC 1")
    assert "r: read 1 x 2 bytes at d:0x2" in ioc.shell("var regDevDebug 2\ndbpf r.PROC 1")
    assert "r: read 0xfffe" in ioc.shell("var regDevDebug 0\ndbpf r.TPRO 1\ndbpf r.PROC 1")
    assert "00000002: fffe" in ioc.shell("dbpf r.TPRO 2\ndbpf r.PROC 1")
    assert 's: read "01' in ioc.shell("dbpf s.PROC 1")
