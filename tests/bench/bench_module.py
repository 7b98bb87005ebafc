# SPDX-License-Identifier: MIT
"""What an event and a time query cost, counted by the card's model and in virtual time."""
import re
import signal
import subprocess
from collections import Counter
from contextlib import ExitStack

from tests.bench.result import Result
from tests.harness.models import EVENT_HZ, FIFO_CODE, IRQ_FLAG
from tests.harness.paths import BUILD
from tests.harness.waiting import wait_for
from tests.system.module.master import Master

CODE = 0x10
LATCH_SECONDS = 0x68
TRACING = "/sys/kernel/tracing"


def reader(master, total):
    process = master.guest.start(["card_client", "count", "evr0", str(CODE), str(total)])
    assert process.read_line() == "listening"
    return process


def tally(process):
    """(delivered, lost)"""
    words = process.read_line(timeout=900).split()
    assert words[-1] == "0", "the card's FIFO overflowed"
    return int(words[1]), int(words[3])


def card_reads(master, action):
    """The reads that action() causes, and the entries taken and interrupts raised meanwhile.

    The driver's periodic checks are left out, as far as their number is the periodic one."""
    with master.guest.paused():
        before, start = master.evr.counts(), master.link.now().ns
    action()
    with master.guest.paused():
        used, seconds = master.evr.counts() - before, (master.link.now().ns - start) / 1e9
    checks = used.reads_of[LATCH_SECONDS]
    assert checks <= 5 * seconds + 3, f"{checks} looks at the counter in {seconds} s"
    upkeep = used.reads_of[0x2c]
    assert upkeep <= 2 * seconds + 4 and used.reads_of[IRQ_FLAG] >= 2 * checks
    return used.reads - 5 * checks - 2 * upkeep, used.reads_of[FIFO_CODE], used.interrupts


def deliver(master, count, spacing):
    with reader(master, count) as process:
        def action():
            master.link.burst(CODE, count, spacing)
            assert tally(process) == (count, 0)

        return card_reads(master, action)


def reads_per_event(master):
    reads, entries, _ = deliver(master, 2000, EVENT_HZ // 2000)
    yield Result("register reads for an isolated event", reads, entries, "reads", 5, emulated=True)
    reads, entries, interrupts = deliver(master, 100, 1)
    yield Result("register reads for each further event", reads - 5 * interrupts,
                 entries - interrupts, "reads", 4, emulated=True)


def wake_ups(master, count=500):
    guest = master.guest
    master.evg.send_periodically(CODE + 1, EVENT_HZ // 2000, counter=0)
    switch = f"{TRACING}/events/sched/sched_waking/enable"
    guest.output(f"echo 1 > {switch} && "
                 f"card_client count evr0 {CODE + 1} {count} && echo 0 > {switch}")
    master.evg.stop_counter(0)
    woken = Counter(re.findall(r"sched_waking: comm=(.*) pid=", guest.read(f"{TRACING}/trace")))
    # Whatever is woken for one event in five or more is taken to be on the event's path.
    on_the_path = sum(times for times in woken.values() if times >= count / 5)
    assert woken["card_client"] > count / 2
    yield Result("wake-ups from interrupt to client", on_the_path, count, "wake-ups", 1,
                 emulated=True)


def time_queries(master, calls=20000):
    def system_calls(count):
        return master.guest.run(["strace", "time_cost", str(count), "evr0"]).stderr.count("\n")

    costs = []
    reads, entries, _ = card_reads(master, lambda: costs.extend(
        map(float, master.guest.output(["time_cost", str(calls), "evr0"]).split())))
    # The sync events go on meanwhile.
    yield Result("register reads for a time query", max(reads - 5 * entries, 0), 9 * calls,
                 "reads", 0, emulated=True)
    yield Result("system calls for a time query", system_calls(calls) - system_calls(1),
                 9 * calls, "calls", 0, emulated=True)
    yield Result("time query against clock_gettime, in instructions", *costs, "ns", 2,
                 emulated=True)
    native = subprocess.run([BUILD / "tests" / "time_cost", "300000"], check=True, text=True,
                            capture_output=True).stdout
    yield Result("time query against clock_gettime", *map(float, native.split()), "ns", 2)


def event_rate(master, total=200_000):
    with ExitStack() as stack:
        *awake, stopped = (stack.enter_context(reader(master, total)) for _ in range(5))
        stopped.signal(signal.SIGSTOP)
        wait_for(lambda: ") T " in master.guest.read(f"/proc/{stopped.pid}/stat"), "it to stop")
        master.link.burst(CODE, total, EVENT_HZ // 100_000)
        delivered = min(tally(process)[0] for process in awake)
        stopped.signal(signal.SIGCONT)
        late, lost = tally(stopped)
    assert lost, "the stopped reader should have been overrun"
    yield Result("events at 100 kHz that reach each of 4 readers", delivered, total, "events", 1,
                 at_least=True, emulated=True)
    yield Result("error in the loss told to a stopped reader", abs(total - late - lost), total,
                 "events", 0, emulated=True)


def tenfold(master):
    for scenario, what, usual in ("list", "accesses in a list", 25), ("readers", "readers", 40):
        many, few = (int(master.guest.output(["card_cost", scenario, "evr0", size])) / 1000
                     for size in (10 * usual, usual))
        yield Result(f"{10 * usual} {what}, against {usual}", many, few, "us", 12, emulated=True)


def run():
    master = Master(icount=True)
    with master.guest:
        master.start_daemon()
        for measurement in reads_per_event, wake_ups, time_queries, tenfold, event_rate:
            yield from measurement(master)
