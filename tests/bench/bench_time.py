# SPDX-License-Identifier: MIT
"""Event time in virtual time: from an event to its record, and the stated error bound."""
import statistics

from tests.bench.result import Result
from tests.harness import mrfioc2, paths
from tests.system.time.ioc import GuestIoc, nanoseconds_log, numbers, record
from tests.system.time.site import EVENT, Site

SAMPLES = 100
# After the event's own record, one takes the current time, and another the event's stamp.
CHAIN = (nanoseconds_log("processed", {}, SAMPLES, then="sent:ns") +
         nanoseconds_log("sent", dict(TSEL="$(EVENT).TIME"), SAMPLES))


def send_events(site):
    """Far enough apart that mrfioc2's pause of 1 ms after each plays no part."""
    site.send_events(50)
    site.sleep(SAMPLES // 50 + 2)
    site.generator.stop_counter(0)
    site.sleep(1)


def record_latency_us(shell):
    processed, sent = (numbers(shell(f"dbgf {name}")) for name in ("processed", "sent"))
    assert len(sent) == SAMPLES
    return statistics.median((end - start) % 10**9
                             for start, end in zip(sent, processed, strict=True)) / 1000


def bare_latency_us(site):
    site.send_events(50)
    output = site.sh(f"time-latency evr0 {EVENT} {SAMPLES}")
    site.generator.stop_counter(0)
    return statistics.median(map(int, output.split())) / 1000


def our_latency_us(site):
    database = CHAIN.replace("$(EVENT)", "event") + record(
        "event", "event", DTYP="regDev", INP=f"@rx V={EVENT}", SCAN="I/O Intr", TSE=-2,
        FLNK="processed:ns")
    with GuestIoc(site, "regdevTimeConfigure evr0\nregdevCardConfigure rx evr0", database) as ioc:
        send_events(site)
        return record_latency_us(ioc.shell)


def peer_latency_us(site):
    name = f"event:{EVENT}-SP"
    database = CHAIN.replace("$(EVENT)", name) + record("*", name, VAL=0, FLNK="processed:ns")
    # Long enough for our receiver to stop delivering the code, and interrupting for it.
    site.sleep(120)
    with mrfioc2.Mrfioc2(site.guest, "evr1", codes=[EVENT], database=database) as peer:
        peer.wait_for_valid_time()
        send_events(site)
        return record_latency_us(peer.command)


def latencies(site):
    site.reset()
    site.link.set_ppm(0)
    site.start([0], mode="direct")
    site.sleep(10)
    bare, ours = bare_latency_us(site), our_latency_us(site)
    yield Result("event to processed record, against a bare reader of the interrupt", ours, bare,
                 "us", goal=2, emulated=True)
    if paths.peer("MRFIOC2"):
        yield Result("event to processed record, against mrfioc2", ours, peer_latency_us(site),
                     "us", goal=0.5, emulated=True)


def error_bound(site, mode):
    site.reset()
    site.start([0, 1], mode=mode)
    with site.witness() as witness:
        site.sleep(120)
    worst = max((witness.tallies[host, "times"] for host in site.hosts),
                key=lambda tally: tally["error_ns"] / tally["bound_ns"])
    return Result(f"worst error of the time page, against its bound, in {mode} mode",
                  worst["error_ns"] / 1000, worst["bound_ns"] / 1000, "us", goal=1, emulated=True)


def run():
    site = Site(receivers=2, copy=mrfioc2.files() if paths.peer("MRFIOC2") else ())
    with site.guest:
        yield error_bound(site, "direct")
        yield error_bound(site, "sync")
        yield from latencies(site)
