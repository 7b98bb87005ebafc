# SPDX-License-Identifier: MIT
"""regDev record support, in CPU time. PSI_REGDEV_IOC may name an IOC with PSI's regDev and mmap.

That IOC must load its own .dbd, and link Base as shared libraries or with -rdynamic.
"""
import time

from tests.bench.ioc_time import init_ms, start, times
from tests.bench.result import Result
from tests.harness.ioc import PRODUCT, record
from tests.harness.ioc_records import regdev
from tests.harness.paths import peer

ELEMENTS = 1_000_000
RECORDS = 100_000
# With U=T, PSI regDev would take minutes for RECORDS.
PEER_RECORDS = 20_000
SCALARS = ("longin", "ai", "bo")
# Each array's link, its FTVL, the bytes that it writes, and its goal.
ARRAYS = {"plain": ("plain:0 T=int32", "LONG", 4 * ELEMENTS, 0.80),
          "swapped": ("swapped:0 T=int32", "LONG", 4 * ELEMENTS, 0.80),
          "scaled": ("plain:0 T=int16", "DOUBLE", 8 * ELEMENTS, 0.85)}
# For a ratio that is nearer to its goal than single runs are to each other.
CLOSE_RUNS = 21
SMALL_DEVICE = "mmapConfigure d 0 4096 sim"


def time_records(ioc, rounds, loops, records, baselines):
    found = times(ioc, f"timeSubjects {rounds} {loops} {' '.join([*records, *baselines])}")
    for name in records:
        assert ioc.alarm(name)[0] == "NO_ALARM", f"{name} has failed"
    return found


def scalar_ns(program):
    database = "".join(regdev(kind, kind, "d:8", VAL=1) + record(kind, f"soft-{kind}", VAL=1)
                       for kind in SCALARS)
    with start(program, SMALL_DEVICE, database) as ioc:
        return time_records(ioc, 300, 5000, SCALARS, [f"soft-{kind}" for kind in SCALARS])


def array_ns(program):
    # Untouched memory is one shared page of zeros, which would always be in the cache.
    script = (f"mmapConfigure plain 0 {4 * ELEMENTS} sim\n"
              f"mmapConfigure swapped 0 {4 * ELEMENTS} sim&SwapDWords")
    database = "".join(regdev("aao", f"fill-{device}", device, FTVL="LONG", NELM=ELEMENTS,
                              PINI="YES") for device in ("plain", "swapped"))
    database += "".join(regdev("waveform", name, link, FTVL=ftvl, NELM=ELEMENTS, HOPR=10)
                        for name, (link, ftvl, _, _) in ARRAYS.items())
    with start(program, script, database) as ioc:
        return time_records(ioc, 60, 5, ARRAYS, {str(size) for _, _, size, _ in ARRAYS.values()})


def longouts(count, link):
    """Without a link the records are Soft Channel."""
    return "".join(regdev("longout", f"r{n}", link.format(4 * n % 4096)) if link else
                   record("longout", f"r{n}") for n in range(count))


def update_ms_per_second(program):
    database = "".join(regdev("longout", f"r{n}", f"d:{4 * n} U=10") for n in range(1000))
    with start(program, SMALL_DEVICE, database) as ioc:
        started, before = time.monotonic(), times(ioc, "cpuTime")["process"]
        time.sleep(3)
        spent = times(ioc, "cpuTime")["process"] - before
        elapsed = time.monotonic() - started
        ioc.shell("regDevPut d 3996 2 7")
        ioc.wait_value("r999", 7)
        ioc.kill()
        return spent / 1e6 / elapsed


def beside_psi(psi, scalars, arrays, updates):
    theirs = scalar_ns(psi)
    for kind in SCALARS:
        yield Result(f"{kind} against PSI regDev, each over Soft Channel",
                     scalars[kind] / scalars[f"soft-{kind}"], theirs[kind] / theirs[f"soft-{kind}"],
                     "times", 1)
    theirs = array_ns(psi)
    for name in ARRAYS:
        yield Result(f"{name} array against PSI regDev", arrays[name] / 1e3, theirs[name] / 1e3,
                     "us", 1)
    yield Result(f"iocInit, {PEER_RECORDS} records with U=T, against PSI regDev",
                 *init_ms(*((program, SMALL_DEVICE, longouts(PEER_RECORDS, "d:{} U=T"))
                            for program in (PRODUCT, psi))), "ms", 1)
    yield Result("1000 records with U=10 against PSI regDev", updates, update_ms_per_second(psi),
                 "ms/s", 1)


def run():
    scalars = scalar_ns(PRODUCT)
    for kind in SCALARS:
        yield Result(f"{kind} against Soft Channel", scalars[kind], scalars[f"soft-{kind}"], "ns",
                     1.10)
    arrays = array_ns(PRODUCT)
    for name, (_, _, size, goal) in ARRAYS.items():
        yield Result(f"{name} array of 1M elements against memcpy", size / arrays[name],
                     size / arrays[str(size)], "GB/s", goal, at_least=True)
    soft, plain, triggered, tenth = init_ms(*(
        (PRODUCT, SMALL_DEVICE, longouts(count, link)) for count, link in (
            (RECORDS, None), (RECORDS, "d:{}"), (RECORDS, "d:{} U=T"),
            (RECORDS // 10, "d:{} U=T"))), runs=CLOSE_RUNS)
    yield Result(f"iocInit, {RECORDS} records, against Soft Channel", plain, soft, "ms", 1.2)
    yield Result(f"iocInit, {RECORDS} records with U=T, against Soft Channel", triggered, soft,
                 "ms", 1.2)
    yield Result("iocInit with U=T, ten times the records", triggered, tenth, "ms", 12)
    updates = update_ms_per_second(PRODUCT)
    yield Result("1000 records with U=10 against one core", updates, 1000, "ms/s", 0.10)
    psi = peer("PSI_REGDEV_IOC")
    if psi:
        yield from beside_psi(psi, scalars, arrays, updates)
