# SPDX-License-Identifier: MIT
"""The limits of links, for both kinds of device support, in an IOC with little memory and time."""
import re

import pytest

from tests.harness.ioc import PLAIN, Ioc
from tests.harness.ioc_records import GOOD, regdev
from tests.system.autoparam.probe import INTERRUPT, int32, linked

MEBIBYTE = 1 << 20
PORT = "p" * 63


def nested(depth):
    return {"link": "d:" + "(" * depth + "4"}


def text(length):
    return {"kind": "stringout", "link": f"d:0 L={length}"}


def packed(count):
    return {"kind": "aai", "link": f"d:0 P={count}", "FTVL": "CHAR", "NELM": 70000}


def fifo(length):
    return {"link": "P soft_int32 1", "info": {"autoparam:FIFO": length}, **INTERRUPT}


def long_link(length):
    return {"link": "P soft_int32 ".ljust(length, "x")}


def named(length):
    return {"link": f"RF {'n' * length} 0x1 Int32"}


def array(name, block, length):
    return {"kind": "aai", "dtyp": "autoparamInt8ArrayIn", "FTVL": "CHAR", "NELM": 4,
            "link": f"RF {name} 0x1 1 {block} N 0x0 {length:#x} read written"}


def by_register(name, link, kind="longin", **fields):
    return regdev(kind, name, link, **fields)


def by_function(name, link, kind="longin", dtyp="autoparamInt32", **fields):
    return linked(kind, name, dtyp, link, **fields)


# How to make the record; what is just within the limit, just past it and far past it; the message.
LIMITS = {
    "nesting": (by_register, map(nested, (32, 33, 10_000)), "at most 32 levels"),
    "number": (by_register, ({"link": "d:0 M=0x" + "f" * digits} for digits in (16, 17, 10_000)),
               "fits 64 bits"),
    "string": (by_register, map(text, (16 * MEBIBYTE, 16 * MEBIBYTE + 1, 1 << 62)),
               "a length from 1 to 16777216"),
    "packing": (by_register, map(packed, (65535, 65536, 1 << 62)), "from 0 to 65535"),
    "link": (by_function, map(long_link, (4096, 4097, 10_000)), "may have 4096 characters"),
    "port": (by_function, ({"link": f"{PORT}{'p' * more} soft_int32 1"} for more in (0, 1, 3000)),
             "port name may have 63 characters"),
    "name": (by_function, map(named, (127, 128, 3000)), "name may have 127 characters"),
    "fifo": (by_function, map(fifo, (100_000, 100_001, 1 << 31)), "from 0 to 100000"),
    "block": (by_function, (array(f"block{size}", size, MEBIBYTE)
                            for size in (MEBIBYTE, 2 * MEBIBYTE, 1 << 31)), "from 16 to 1048576"),
    "array": (by_function, (array(f"array{size}", 4096, size)
                            for size in (64 * MEBIBYTE, 64 * MEBIBYTE + 1, (1 << 32) - 1)),
              "from 0x1 to 0x4000000"),
}


@pytest.fixture(scope="module")
def ioc(tmp_path_factory):
    script = (f"mmapConfigure d 0 {16 * MEBIBYTE} sim\n"
              f"probeConfigure P quiet+by_words\nprobeConfigure {PORT} quiet\n"
              "regdevLcpParameters RF rf1")
    database = "".join(make(f"{name}{n}", **case) for name, (make, cases, _) in LIMITS.items()
                       for n, case in enumerate(cases))
    absent = {"REGDEV_SOCKET": str(tmp_path_factory.mktemp("limits") / "absent")}
    with Ioc(script, database + int32("longout", "alive", "P soft_int32 1"), PLAIN, absent,
             init=False) as started:
        started.cap(megabytes=200, cpu_seconds=20)
        started.shell("iocInit")
        yield started


@pytest.mark.parametrize("name", LIMITS)
def test_only_what_is_past_a_limit_is_refused(ioc, name):
    for n in 1, 2:
        assert re.search(rf"{name}{n}: (bad link|disabled).*{LIMITS[name][2]}", ioc.log)
        assert ioc.alarm(f"{name}{n}")[0] == "INVALID"
    assert not re.search(rf"{name}0: (bad link|disabled)", ioc.log)
    ioc.put("alive", 1)
    assert ioc.alarm("alive") == GOOD


def test_a_record_without_memory_for_its_data_is_refused_alone(start_ioc):
    ioc = start_ioc("mmapConfigure d 0 8 sim", init=False, database=(
        regdev("longin", "small", "d:0", PINI="YES") +
        regdev("aai", "array", f"d:0 L={16 * MEBIBYTE}", FTVL="STRING", NELM=1000)))
    ioc.cap(megabytes=200, cpu_seconds=20)
    assert re.search("array: bad link.*no memory for 16777216000 bytes", ioc.shell("iocInit"))
    assert (ioc.alarm("array"), ioc.alarm("small")) == (("INVALID", "UDF"), GOOD)


def test_strings_that_exhaust_the_memory_are_refused(start_ioc):
    ioc = start_ioc("mmapConfigure d 0 8 sim", init=False, database="".join(
        by_register(f"text{n}", **text(16 * MEBIBYTE)) for n in range(20)))
    ioc.cap(megabytes=200, cpu_seconds=20)
    ioc.begin("iocInit")  # which may well lack the memory for its threads
    ioc.wait_log("text19: bad link.*no memory for 16777216 bytes")
    ioc.kill()
