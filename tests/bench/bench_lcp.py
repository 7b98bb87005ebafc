# SPDX-License-Identifier: MIT
"""The daemon's LCP sessions, beside drvFGPDB if DRVFGPDB_IOC is set."""
import random
import re
import statistics
import subprocess
import time
from collections import namedtuple
from pathlib import Path

from tests.bench.result import Result
from tests.harness.daemon import Daemon
from tests.harness.ioc import Ioc, record
from tests.harness.lcp import FLASH, RO, WA, WO, Simulator
from tests.harness.lcp_client import ALL_READ, ATTACHED, WRITE_ACCESS, Client
from tests.harness.paths import BUILD, peer
from tests.harness.waiting import wait_for

BLOCK, MIB = 256, 1 << 20
PEER_PMEM_BYTES = 64 << 10      # its speed is set by a timer, and does not depend on the length
ROUNDS = 15
WINDOW_SECONDS = 10
PEER_CONTROLLERS = 20           # with 100, starting it can take minutes
READS_PER_SECOND = 15           # three groups, every 0.2 s

Cost = namedtuple("Cost", "cpu memory")     # percent of a core, and KiB


def first_write_seconds():
    """From starting the daemon anew after SIGKILL until a client's write is confirmed."""
    times = []
    with Simulator() as sim, Daemon() as daemon, \
            Client(daemon.start(sim.section()).socket) as client:
        rf1 = client.open().wait_until()
        for value in range(ROUNDS):
            daemon.kill()
            rf1.wait_until(0, clear=ATTACHED)
            start = time.monotonic()
            daemon.spawn()
            request = rf1.wait_until(ATTACHED).start_write(WA, value)
            assert request.wait().code == 0
            times.append(request.ended - start)
    return max(times)


def pmem_speeds():
    """KiB/s of the daemon and of the bare loop, taken in turns."""
    data = random.Random(1).randbytes(MIB)
    ours, bare = [], []
    with Simulator("--count", 2) as sim, Daemon() as daemon, \
            Client(daemon.start(sim.section()).socket) as client:
        rf1 = client.open().wait_until()
        command = [BUILD / "tests/lcp-bare-loop", sim.addresses[1].split(":")[1], str(BLOCK),
                   str(MIB // BLOCK)]
        for _ in range(ROUNDS):
            start = time.monotonic()
            request = rf1.pmem_write(FLASH, BLOCK, 0, data, erase=True, progress=False)
            assert request.wait().code == 0
            ours.append(request.ended - start)
            sim("1 rival off")
            bare.append(float(subprocess.check_output(command, timeout=300)))
    return 1024 / statistics.median(ours), 1024 / statistics.median(bare)


def peer_ioc(sim, count, more_records=""):
    # Base may otherwise lock every thread's whole stack into memory, used or not.
    script, database = "var dbThreadRealtimeLock 0\n", ""
    for i, address in enumerate(sim.addresses[:count]):
        script += (f'drvAsynIPPortConfigure("U{i}", "{address} udp", 0, 0, 1)\n'
                   f'drvFGPDB_Config("RF{i}", "U{i}", 0, "AfterCtlrRestart")\n')
        for name, register in ("upSecs", RO), ("ro", RO + 5), ("wa", WA + 3), ("wo", WO):
            database += record("longin", f"{name}{i}", DTYP="asynInt32",
                               INP=f"@asyn(RF{i},0,1){name} {register:#x} Int32 U32")
        database += record("longin", f"state{i}", DTYP="asynUInt32Digital", SCAN="I/O Intr",
                           INP=f"@asynMask(RF{i},0,0x9,1)stateFlags")
    return Ioc(script, database + more_records, program=peer("DRVFGPDB_IOC"))


def peer_pmem_speed():
    """Only up to its last block write: the reading back, which ours includes, is not counted."""
    records = record("waveform", "fw", DTYP="asynInt8ArrayOut", FTVL="CHAR", NELM=PEER_PMEM_BYTES,
                     INP=f"@asyn(RF0,0,1)fw 0x2 1 {BLOCK} Y 0x0 {PEER_PMEM_BYTES:#x} rd wr")
    for name in "rd", "wr":
        records += record("longin", name, DTYP="asynInt32", INP=f"@asyn(RF0,0,1){name} 0x1 Int32")
    blocks = PEER_PMEM_BYTES // BLOCK
    with Simulator() as sim, peer_ioc(sim, 1, records) as ioc:
        ioc.wait_value("state0", 0x9)
        wait_for(lambda: sim("stats")["read-block"] >= blocks, "the first read", 300)
        start = time.monotonic()
        ioc.pv("fw").put([1] * PEER_PMEM_BYTES)
        wait_for(lambda: sim("stats")["write-block"] >= blocks, "the write", 300)
        return PEER_PMEM_BYTES / 1024 / (time.monotonic() - start)


def cpu_seconds(pid):
    return sum(int(task.read_text().split()[0])
               for task in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def anonymous_kib(pid):
    """Not the pages of libraries, which differ between runs by as much as a dozen controllers."""
    return int(re.search(r"Anonymous: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text())[1])


def cost(pid, sim, count):
    """Of the whole process, while it polls `count` controllers at the default rate."""
    def mean_reads():
        return statistics.mean(sim(i, "stats")["read"] for i in range(0, count, 37))

    reads, used = mean_reads(), cpu_seconds(pid)
    time.sleep(WINDOW_SECONDS)
    reads, used = mean_reads() - reads, cpu_seconds(pid) - used
    # Time is counted in polls, so that falling behind on a busy machine does not look cheap.
    elapsed = reads / READS_PER_SECOND
    return Cost(100 * used / elapsed, anonymous_kib(pid))


def our_cost(count):
    with Simulator("--count", count, "--still") as sim, Daemon() as daemon:
        daemon.start("".join(sim.section(f"rf{i}", i) for i in range(count)))
        with Client(daemon.socket) as client:
            controllers = [client.open(f"rf{i}", record=False) for i in range(count)]
            for controller in controllers:
                for first, length in (RO, 6), (WA, 4), (WO, 1):
                    controller.watch(first, length)
            for controller in controllers:
                controller.wait_until(ALL_READ | WRITE_ACCESS)
            return cost(daemon.process.pid, sim, count)


def peer_cost(count):
    with Simulator("--count", count, "--still") as sim, peer_ioc(sim, count) as ioc:
        for i in range(count):
            ioc.wait_value(f"state{i}", 0x9)
        return cost(ioc.child.pid, sim, count)


def each_further(measure, count, first):
    """What one more controller costs, without what the process needs anyway."""
    return Cost(*((many - one) / (count - 1) for many, one in zip(measure(count), first)))


def run():
    yield Result("LCP: daemon restart to first write / 0.5 s", first_write_seconds(), 0.5, "s",
                 goal=1)
    ours, bare = pmem_speeds()
    yield Result("LCP: PMEM write / bare loop", ours, bare, "KiB/s", goal=0.8, at_least=True)
    one = our_cost(1)
    at_100, at_1000 = each_further(our_cost, 100, one), each_further(our_cost, 1000, one)
    yield Result("LCP: CPU per controller, 1000 / 100", at_1000.cpu, at_100.cpu, "% core", goal=1.2)
    yield Result("LCP: memory per controller, 1000 / 100", at_1000.memory, at_100.memory, "KiB",
                 goal=1.2)
    if not peer("DRVFGPDB_IOC"):
        return
    yield Result("LCP: PMEM write / drvFGPDB", ours, peer_pmem_speed(), "KiB/s",
                 goal=1, at_least=True)
    theirs = each_further(peer_cost, PEER_CONTROLLERS, peer_cost(1))
    yield Result("LCP: CPU per controller / drvFGPDB", at_1000.cpu, theirs.cpu, "% core", goal=0.2)
    yield Result("LCP: memory per controller / drvFGPDB", at_1000.memory, theirs.memory, "KiB",
                 goal=0.2)
