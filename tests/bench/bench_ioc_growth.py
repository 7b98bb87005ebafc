# SPDX-License-Identifier: MIT
"""The IOC's CPU time at ten times the usual size of each thing that has a limit."""
from tests.bench.ioc_time import init_ms, start, times
from tests.bench.result import Result
from tests.harness.ioc import PLAIN, record
from tests.harness.ioc_records import counter, regdev
from tests.system.autoparam.probe import INTERRUPT, int32

SCALES = (10, 1)
GOAL = 12
RUNS = 3
# So many that their links outweigh what iocInit costs anyway.
LINKS = 4000
SCRIPT = ("mmapConfigure d 0 100000 sim\nprobeConfigure P quiet+by_words\n"
          "recorderConfigure q queue+bench")
LCP_SCRIPT = "regdevLcpConfigure rf rf1\nregdevLcpParameters RF rf1"


def expressions(scale):
    link = "d:" + "(" * 3 * scale + "+".join(["1*0"] * 100 * scale)
    return SCRIPT, "".join(regdev("longin", f"r{n}", link) for n in range(LINKS))


def arguments(scale):
    return SCRIPT, "".join(int32("longin", f"r{n}", f"P soft_int32 {n}" + " a" * 200 * scale)
                           for n in range(LINKS))


def lcp_parameters(scale):
    return LCP_SCRIPT, "".join(
        int32("longin", f"r{n}", f"RF {f'p{n}':_<100} {0x10000 + n:#x} Int32", **INTERRUPT)
        for n in range(5000 * scale))


def lcp_addresses(scale):
    return LCP_SCRIPT, "".join(regdev("longin", f"r{n}", f"rf:{0x10000 + n:#x}", **INTERRUPT)
                               for n in range(5000 * scale))


def processing_ns(make_record):
    database = "".join(make_record(f"r{scale}", scale) for scale in SCALES)
    with start(PLAIN, SCRIPT, database) as ioc:
        found = times(ioc, "timeSubjects 50 100 r10 r1")
        assert ioc.alarm("r10")[0] == ioc.alarm("r1")[0] == "NO_ALARM"
        return found["r10"], found["r1"]


def string(name, scale):
    return regdev("lsi", name, "d:0 I=1", SIZV=1000 * scale)


def packing(name, scale):
    return regdev("aao", name, f"d:0 P={1000 * scale} M=1", FTVL="SHORT", NELM=1000 * scale)


def ms_until_done(ioc, count, before_ns):
    ioc.wait_value("done", count)
    spent_ns = times(ioc, "cpuTime")["process"] - before_ns
    ioc.kill()
    return spent_ns / 1e6


def work_queue_ms(scale):
    """The driver is held until all wait. Idle records keep the cache equally cold at each scale."""
    count = 1000 * scale
    database = record("event", "all", VAL="go") + "".join(
        regdev("longin", f"r{n}", "q:0", SCAN="Event", EVNT="go", FLNK="" if n else "done")
        for n in reversed(range(count)))
    database += "".join(regdev("longin", f"idle{n}", "q:0") for n in range(40000 - count))
    with start(PLAIN, SCRIPT, database + counter("done")) as ioc:
        ioc.pv("done")
        ioc.pv("r0.PACT")
        before = times(ioc, "recorder q hold 1\ncpuTime")["process"]
        ioc.shell("dbpf all.PROC 1")
        ioc.wait_value("r0.PACT", 1)
        ioc.shell("recorder q hold 0")
        return ms_until_done(ioc, 1, before)


def record_queue_ms(scale):
    count = 10000 * scale
    database = int32("longin", "r", "P soft_int32 1", info={"autoparam:FIFO": count}, FLNK="done",
                     **INTERRUPT)
    with start(PLAIN, SCRIPT, database + counter("done")) as ioc:
        ioc.pv("done")
        before = times(ioc, f'cpuTime\nprobe P burst "soft_int32 1" {count}')["process"]
        return ms_until_done(ioc, count, before)


def run():
    for name, make in {"regDev links 10 times as long and deep": expressions,
                       "autoparam links 10 times as long": arguments,
                       "50,000 LCP parameters / 5,000": lcp_parameters,
                       "50,000 LCP addresses / 5,000": lcp_addresses}.items():
        yield Result(f"iocInit: {name}",
                     *init_ms(*((PLAIN, *make(scale)) for scale in SCALES), runs=RUNS), "ms", GOAL)
    for name, make in {"a string of 10,000 bytes / 1,000": string,
                       "a masked FIFO with P=10000 / P=1000": packing}.items():
        yield Result(f"regDev: {name}", *processing_ns(make), "ns", GOAL)
    for name, measure in {"regDev: 10,000 transfers through a work queue / 1,000": work_queue_ms,
                          "autoparam: 100,000 values through a queue / 10,000": record_queue_ms
                          }.items():
        runs = [[measure(scale) for scale in SCALES] for _ in range(RUNS)]
        yield Result(name, *map(min, zip(*runs)), "ms", GOAL)
