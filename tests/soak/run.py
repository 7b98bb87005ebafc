# SPDX-License-Identifier: MIT
"""make soak: rounds of overlapping faults under load, each followed by a full recovery."""
import argparse
import contextlib
import itertools
import random
import sys
import time
from collections import Counter

from tests.harness.guest import Guest
from tests.harness.lcp import WA, WO
from tests.harness.waiting import wait_for
from tests.soak.checker import EventChecker, ResourceChecker, WriteChecker, require
from tests.soak.system import FAST_CODE, PATIENCE, System, name_of

# Virtual time: the load is the same however fast or busy the host is.
GUEST = {"evg": True, "evr": 1, "icount": "shift=0,sleep=on"}
RECOVERY_SECONDS = 90
FIRST_WRITES = 10
WRITES_PER_FAULT = 2


def deal_faults(seed):
    """Each fault once before any comes again: a long soak has too few rounds to rely on luck."""
    dealer = random.Random(seed)
    while True:
        deck = dealer.sample(System.FAULTS, len(System.FAULTS))
        while deck:
            count = dealer.randint(1, 3)
            yield [fault for fault in System.FAULTS if fault in deck[:count]]
            del deck[:count]


class Soak:
    def __init__(self, guest, seed, controllers, event_hz):
        self._random = random.Random(seed)
        self._values = itertools.count(1)
        self.system = System(guest, controllers, event_hz)
        self.events = EventChecker(self.system.spacing)
        self.writes, self.resources = WriteChecker(), ResourceChecker()
        self.faults = Counter()
        self._await_idle_reader()
        for controller in self.system.controllers[:FIRST_WRITES]:
            require(self._write_setting(controller), f"the first write to rf{controller} failed")
        self.system.start_events()
        self._recover()
        self._check_resources()

    def _observe(self):
        for record in self.system.reports():
            self.events.take(record)

    def _await(self, what, condition):
        """The limit is in virtual time."""
        deadline = self.system.seconds() + RECOVERY_SECONDS

        def holds():
            self._observe()
            expired = self.system.seconds() > deadline
            done = condition()
            require(done or not expired, f"no recovery within {RECOVERY_SECONDS} s: {what}")
            if not done:
                self.system.let_pass(0.25)
            return done

        wait_for(holds, what, 10 * PATIENCE)

    def _await_more(self, key):
        self._observe()
        before = self.events.tally[key]
        self._await(f"the reader's {key}", lambda: self.events.tally[key] > before)

    def _await_idle_reader(self):
        # The first such report may have been on its way already.
        self._await_more("idle")
        self._await_more("idle")

    def _write_setting(self, controller):
        value = next(self._values)
        confirmed = self.system.write(controller, WA, value)
        self.writes.wrote_setting(controller, value, confirmed)
        return confirmed

    def _write_some(self):
        for _ in range(WRITES_PER_FAULT):
            controller, value = self._random.choice(self.system.controllers), next(self._values)
            self.writes.wrote_trigger(controller, value, self.system.write(controller, WO, value))
            self._write_setting(controller)
        for ioc in self.system.iocs:
            controller, value = self._random.choice(ioc.controllers), next(self._values)
            if ioc.running:
                ioc.shell.put(f"{name_of(controller)}:Trigger", value)
                self.writes.wrote_trigger(controller, value, confirmed=False)

    def _is_restored(self, ioc, controller):
        value = self.system.simulator(controller, "get", WA)["value"]
        return (self.writes.holds_setting(controller, value)
                and ioc.shows(f"{name_of(controller)}:Setting", value))

    def _recover(self):
        self._await_more("valid events")
        for ioc in self.system.iocs:
            count = ioc.shell.get("Count")
            self._await("an IOC's time", lambda: ioc.shows("Time:Valid", "Valid"))
            self._await("an IOC's events", lambda: ioc.shell.get("Count") != count
                        and ioc.shell.get("Event.SEVR") == "NO_ALARM")
            for controller in ioc.controllers:
                self._await(f"the confirmed setting of rf{controller}, there and in its IOC",
                            lambda: self._is_restored(ioc, controller))
        self._await("a host without problems",
                    lambda: self.system.guest.run(["regdevctl", "doctor"]).status == 0)

    def _check_triggers(self):
        for controller in self.system.controllers:
            for action in self.system.simulator(controller, "actions")["actions"]:
                if action[:2] == ["write", WO]:
                    self.writes.saw_trigger(controller, action[2])
        self.writes.check_triggers()

    def _check_resources(self):
        for reading in self.system.resources():
            self.resources.take(*reading)

    def round(self, faults):
        with contextlib.ExitStack() as active:
            for fault in faults:
                active.enter_context(fault(self.system, self._random))
                self.faults[fault.__name__] += 1
                self._write_some()
            self.system.let_pass(self._random.uniform(0.1, 3))
        self._write_some()
        self._recover()
        self._check_triggers()
        self._check_resources()
        self.system.guest.check_kernel_log()

    def finish(self):
        """Counts a calm stretch against the model, and asks the controllers for breaches."""
        def totals():
            self.system.stop_events()
            self._await_idle_reader()
            self.events.expect_pause()
            return self.system.link.sent_counts()[FAST_CODE], self.events.accounted

        sent_before, accounted_before = totals()
        self.system.start_events()
        self.system.let_pass(1)
        sent, accounted = totals()
        require(sent - sent_before == accounted - accounted_before > 0,
                f"{sent - sent_before} events were sent, and {accounted - accounted_before} seen")
        for controller in self.system.controllers:
            stats = self.system.simulator(controller, "stats")
            require(not stats["violations"], f"rf{controller} saw a breach of LCP: {stats}")

    def print_logs(self):
        for name, process in self.system.processes().items():
            print(f"--- {name}\n{process.stderr[-3000:]}")
        print(self.system.guest.run("regdevctl doctor | grep -v ^ok; dmesg | tail -n 20").stdout)

    def print_summary(self):
        print(f"{self.system.seconds():.0f} s of virtual time")
        for tally in (self.faults, self.events.tally, self.writes.tally):
            print(", ".join(f"{key}: {count}" for key, count in sorted(tally.items())))
        for (owner, resource), first in self.resources.first.items():
            print(f"{owner} {resource}: {first} -> {self.resources.last[owner, resource]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="of real time")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--kernel", default="debug")
    parser.add_argument("--controllers", type=int, default=50)
    parser.add_argument("--event-hz", type=int, default=10_000)
    options = parser.parse_args()
    print(f"Soak with SEED={options.seed}", flush=True)
    with Guest(kernel=options.kernel, **GUEST) as guest:
        soak = Soak(guest, options.seed, options.controllers, options.event_hz)
        rounds = deal_faults(options.seed)
        end = time.monotonic() + 60 * options.minutes
        try:
            while time.monotonic() < end:
                faults = next(rounds)
                print(f"{soak.system.seconds():7.1f} s:", *(fault.__name__ for fault in faults),
                      flush=True)
                soak.round(faults)
            soak.finish()
        except Exception:
            soak.print_logs()
            raise
        soak.print_summary()
    print("The soak was clean.")


if __name__ == "__main__":
    sys.exit(main())
