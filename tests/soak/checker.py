# SPDX-License-Identifier: MIT
"""The product's promises, held against observations. It knows nothing of how they were made."""
from collections import Counter, defaultdict

TICK_NS = 8
# The default max_error. The master follows the system clock, so that is the truth here.
MAX_ERROR_NS = 1_000_000
FIFO_DEPTH = 511
GAP_OVERRUN, GAP_ONLINE = 1, 6


class BrokenPromise(AssertionError):
    pass


def require(condition, complaint):
    if not condition:
        raise BrokenPromise(complaint)


class EventChecker:
    """Takes the records of soak-reader. Every event is delivered or announced as lost, and no
    wrong time is valid."""

    def __init__(self, spacing_ticks):
        self._spacing = spacing_ticks
        self._previous, self._gaps, self._latest_time_ns = None, [], 0
        self.tally = Counter()

    def take(self, record):
        self.tally[record["kind"]] += 1
        if record["kind"] == "gap":
            self._gaps.append(record)
        elif record["kind"] == "time":
            self._check_present_time(record)
        elif record["kind"] == "run":
            self._check_run(record)

    def expect_pause(self):
        """The source has been stopped on purpose."""
        self._previous = None

    def _check_present_time(self, reading):
        require(abs(reading["off_ns"]) <= MAX_ERROR_NS, f"a wrong time was valid: {reading}")
        require(reading["time_ns"] >= self._latest_time_ns, f"the time went back: {reading}")
        self._latest_time_ns = reading["time_ns"]

    def _check_run(self, run):
        # A card that was just plugged in counts no ticks until the daemon has set it up.
        if self._previous and (self._previous["ticks"][1] or self._previous["valid"]):
            self._check_seam(self._previous, run)
        if run["valid"]:
            self._check_age(run)
        self.tally["valid events" if run["valid"] else "events without time"] += run["events"]
        self._previous, self._gaps = run, []

    def _check_age(self, run):
        # An event may wait in the FIFO, but of more than two FIFOs' worth one has come promptly.
        waited_ns = 0 if run["events"] > 2 * FIFO_DEPTH else FIFO_DEPTH * self._spacing * TICK_NS
        require(-MAX_ERROR_NS <= run["least_age_ns"] <= MAX_ERROR_NS + waited_ns,
                f"a wrong stamp was valid: {run}")

    def _check_seam(self, before, after):
        ticks = after["ticks"][0] - before["ticks"][1]
        missing = round(ticks / self._spacing) - 1
        seam = f"between {before} and {after}, with the gaps {self._gaps}"
        is_new_card = any(gap["cause"] == GAP_ONLINE for gap in self._gaps)
        require(ticks > 0 or is_new_card, f"ticks went back, or an event came twice, {seam}")
        if all(gap["cause"] == GAP_OVERRUN for gap in self._gaps):
            counted = sum(gap["lost"] for gap in self._gaps)
            require(missing == counted, f"{missing} events are missing {seam}")
            self.tally["events counted as lost"] += counted
        if before["valid"] and after["valid"] and not self._gaps:
            step_ns = after["time_ns"][0] - before["time_ns"][1]
            require(step_ns > 0 and abs(step_ns - ticks * TICK_NS) <= MAX_ERROR_NS,
                    f"valid stamps jumped {seam}")

    @property
    def accounted(self):
        return sum(self.tally[key] for key in ("valid events", "events without time",
                                               "events counted as lost"))


class WriteChecker:
    """No confirmed setting is lost, and no trigger fires twice. Each trigger has its own value."""

    def __init__(self):
        self._allowed, self._fired = {}, defaultdict(Counter)
        self._confirmed_triggers = set()
        self.tally = Counter()

    def wrote_setting(self, controller, value, confirmed):
        self.tally["confirmed settings" if confirmed else "failed settings"] += 1
        if confirmed:
            self._allowed[controller] = {value}
        elif controller in self._allowed:
            self._allowed[controller].add(value)

    def wrote_trigger(self, controller, value, confirmed):
        self.tally["confirmed triggers" if confirmed else "unconfirmed triggers"] += 1
        if confirmed:
            self._confirmed_triggers.add((controller, value))

    def saw_trigger(self, controller, value):
        self._fired[controller][value] += 1
        require(self._fired[controller][value] == 1, f"trigger {value} fired twice on {controller}")

    def holds_setting(self, controller, value):
        """Whether a controller's value is the last confirmed one, or one tried since."""
        return value in self._allowed.get(controller, {value})

    def check_triggers(self):
        for controller, value in self._confirmed_triggers:
            require(self._fired[controller][value],
                    f"trigger {value} was confirmed, but never fired on {controller}")
        self._confirmed_triggers.clear()


class ResourceChecker:
    """Memory and descriptors stay flat, against the first reading of each."""
    # Caches fill and KASAN's quarantine grows up to a limit; a connection may be in passing.
    SLACK = {"descriptors": 4, "resident KiB": 3072, "open files": 64, "slab KiB": 49152,
             "vmalloc KiB": 4096}

    def __init__(self):
        self.first, self.last = {}, {}

    def take(self, owner, resource, amount):
        first = self.first.setdefault((owner, resource), amount)
        self.last[owner, resource] = amount
        require(amount <= first + self.SLACK[resource],
                f"{owner}: {resource} grew from {first} to {amount}")
