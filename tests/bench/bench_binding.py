# SPDX-License-Identifier: MIT
"""How the CPU time for binding autoparam variables grows with their number."""
from tests.bench.result import Result
from tests.harness.ioc import PLAIN, Ioc, record

ROUNDS = 5


def binding_seconds(count):
    """Each record has a variable of its own, and subscribes to it."""
    database = "".join(record("longin", f"r{i}", DTYP="autoparamInt32", SCAN="I/O Intr",
                              INP=f"@P soft_int32 {i}") for i in range(count))
    with Ioc("dbPvdTableSize 65536\nprobeConfigure P quiet", database, program=PLAIN,
             env={"REGDEV_TIME_BINDING": "1"}) as ioc:
        assert f"P: connected, {count} variables" in ioc.shell("dbior autoparam")
        return float(ioc.wait_log(r"binding took (\S+) s")[1])


def run():
    many, few = zip(*((binding_seconds(100_000), binding_seconds(10_000)) for _ in range(ROUNDS)))
    yield Result("autoparam: binding 100,000 variables / 10,000", min(many) * 1e3, min(few) * 1e3,
                 "ms CPU", goal=12)
