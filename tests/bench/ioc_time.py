# SPDX-License-Identifier: MIT
"""An IOC's CPU time, by the commands of tests/ioc/preload/timer.c."""
import contextlib
import os
import re
import statistics

from tests.harness.ioc import Ioc
from tests.harness.paths import BUILD

INIT_RUNS = 7


def start(program, script, database, **options):
    """It reaches no daemon: the socket's path is within its own new folder."""
    variables = {"LD_PRELOAD": str(BUILD / "tests/ioc-timer.so"), "REGDEV_SOCKET": "absent"}
    return Ioc(script, database, program, variables, **options)


def parse_times(output):
    return {name: float(ns) for name, ns in re.findall(r"time of (\S+): (\S+) ns", output)}


def times(ioc, command):
    return parse_times(ioc.shell(command, timeout=600))


def init_once_ms(cases):
    """The IOCs run at once and on one core, so whatever slows one of them slows all."""
    with contextlib.ExitStack() as stack:
        iocs = [stack.enter_context(start(*case, init=False)) for case in cases]
        for ioc in iocs:
            os.sched_setaffinity(ioc.child.pid, {min(os.sched_getaffinity(0))})
        before = [times(ioc, "cpuTime")["process"] for ioc in iocs]
        running = [ioc.begin("iocInit\ncpuTime") for ioc in iocs]
        after = [parse_times(finish(600))["process"] for finish in running]
        for ioc in iocs:
            assert not re.search("bad link|: disabled: ", ioc.log), ioc.log[-2000:]
            ioc.kill()
        return [(end - begin) / 1e6 for begin, end in zip(before, after)]


def init_ms(*cases, runs=INIT_RUNS):
    """iocInit for each program, script and database.

    Runs differ more than the cases within one. So this gives the first case's median, and for
    the others that times the median of their ratios to it.
    """
    found = [init_once_ms(cases) for _ in range(runs)]
    typical = [statistics.median(ms / run[0] for run, ms in zip(found, column))
               for column in zip(*found)]
    baseline = statistics.median(run[0] for run in found)
    return [ratio * baseline for ratio in typical]
