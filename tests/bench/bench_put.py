# SPDX-License-Identifier: MIT
"""From a Channel Access put to the controller's packet, beside drvFGPDB if DRVFGPDB_IOC is set."""
import contextlib
import socket
import statistics
import struct
import time

from epics import ca

from tests.bench.result import Result
from tests.harness.daemon import Daemon
from tests.harness.ioc import PRODUCT, Ioc, record
from tests.harness.lcp import WA, Simulator
from tests.harness.paths import peer
from tests.harness.udp_tap import UdpTap
from tests.harness.waiting import wait_for

PUTS = 1000
PAUSE = 0.005  # lets the last put end, and the processors go idle
DATABASE = "".join([
    record("longin", "seconds", DTYP="asynInt32", INP="@asyn(RF,0,1)upSecs 0x10000 Int32 U32"),
    record("longin", "state", DTYP="asynUInt32Digital", INP="@asynMask(RF,0,0x9,1)stateFlags",
           SCAN="I/O Intr"),
    record("longout", "level", DTYP="asynInt32", OUT="@asyn(RF,0,1)level 0x20000 Int32 S32")])


def write_request(value):
    """Without its packet ID."""
    return struct.pack(">4I", 2, WA, 1, value)


def start_tap(stack):
    return stack.enter_context(UdpTap(stack.enter_context(Simulator()).port))


def ioc_sender(stack, program, env=None):
    tap = start_tap(stack)
    script = (f'drvAsynIPPortConfigure("U", "127.0.0.1:{tap.port} udp", 0, 0, 1)\n'
              'drvFGPDB_Config("RF", "U", 0, "AfterCtlrRestart")')
    ioc = stack.enter_context(Ioc(script, DATABASE, program=program, env=env))
    ioc.wait_value("state", 0x9)

    def send(value):
        # Not pyepics' put, whose own work would take longer than what is measured.
        channel, data = ioc.pv("level").chid, ca.ctypes.c_int32(value)
        start = time.monotonic_ns()
        ca.libca.ca_array_put(ca.dbr.LONG, 1, channel, ca.ctypes.byref(data))
        ca.libca.ca_flush_io()
        return start
    return tap, send


def bare_sender(stack):
    tap = start_tap(stack)
    sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    sender.connect(("127.0.0.1", tap.port))

    def send(value):
        request = struct.pack(">I", value) + write_request(value)
        start = time.monotonic_ns()
        sender.send(request)
        return start
    return tap, send


def median_microseconds(tap, starts):
    def arrivals():
        first = {data[4:]: arrival for arrival, data in reversed(tap.requests())}
        return write_request(PUTS) in first and first

    first = wait_for(arrivals, "the last packet")
    # An IOC merges puts that come while its record is active. Those count as slow.
    return statistics.median(first.get(write_request(value), float("inf")) - start
                             for value, start in enumerate(starts, 1)) / 1000


def run():
    with contextlib.ExitStack() as stack:
        daemon = stack.enter_context(Daemon()).start("")
        senders = {"ours": ioc_sender(stack, PRODUCT, {"REGDEV_SOCKET": str(daemon.socket)}),
                   "bare": bare_sender(stack)}
        if peer("DRVFGPDB_IOC"):
            senders["peer"] = ioc_sender(stack, peer("DRVFGPDB_IOC"))
        starts = {name: [] for name in senders}
        for value in range(1, PUTS + 1):
            for name, (_, send) in senders.items():
                starts[name].append(send(value))
                time.sleep(PAUSE)
        times = {name: median_microseconds(senders[name][0], starts[name]) for name in senders}
    yield Result("LCP: CA put to packet / bare UDP send", times["ours"], times["bare"], "us",
                 goal=3)
    if "peer" in times:
        yield Result("LCP: CA put to packet / drvFGPDB", times["ours"], times["peer"], "us", goal=1)
