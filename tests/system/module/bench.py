# SPDX-License-Identifier: MIT
"""A guest with a generator, a receiver, the test card and edu, and what the tests do to it."""
import json
from contextlib import ExitStack

from tests.harness.guest import Card, Guest
from tests.harness.models import Generator, Link, Receiver, RegisterCard
from tests.harness.waiting import wait_for

TEST_CARD, EDU = "by-slot/3", "by-slot/4"
OFFLINE, DISABLED, LINK_DOWN, NO_HEARTBEAT, OVERFLOW, FLOOD = (1 << bit for bit in range(1, 7))
PULSE_DELAY = 0x208
FIFO_BIT = 1 << 31


class Bench:
    def __init__(self, kernel, **options):
        cards = [Card("t0", "regdev-testcard"), Card("edu0", "edu")]
        # lockdep needs no second processor, which would double the debug kernel's cost.
        options.setdefault("cpus", 1 if kernel == "debug" else 2)
        self.guest = Guest(kernel=kernel, evg=True, evr=1, cards=cards, spare_ports=3, **options)
        self.link = Link(self.guest.qmp)
        self.evg = Generator(self.guest.qmp, "evg0")
        self.evr = Receiver(self.guest.qmp, "evr0")
        self.test_card = RegisterCard(self.guest.qmp, "t0")
        self.undo = ExitStack()
        self.bind_plain_cards()

    def bind_plain_cards(self):
        """edu becomes card0 and the test card card1, and both bind again when they return."""
        for ids in "1234 11e8", "1234 7e57":
            self.guest.write("/sys/bus/pci/drivers/regdev/new_id", ids)
        self.guest.settle()

    def reload(self, parameters=""):
        self.guest.output(f"rmmod regdev && insmod /regdev.ko {parameters}")
        self.bind_plain_cards()

    def tidy(self):
        self.link.calm()
        self.undo.close()
        self.guest.check_kernel_log()

    def ctl(self, *words, **options):
        return self.guest.run(["regdevctl", *map(str, words)], **options)

    def read(self, *words):
        return int(self.guest.output(["regdevctl", "read", *map(str, words)]), 0)

    def write(self, *words):
        self.guest.output(["regdevctl", "write", *map(str, words)])

    def start(self, *words):
        """A process that ends with the test."""
        return self.undo.enter_context(self.guest.start(list(map(str, words))))

    def listen(self, *words):
        process = self.start(*words)
        assert process.read_line() == "listening"
        return process

    def plug(self, model, name="extra", **properties):
        """A further card until the test ends. Returns its name for regdevctl."""
        self.guest.plug(Card(name, model, {key.replace("_", "-"): value
                                           for key, value in properties.items()}))
        self.undo.callback(self.guest.unplug, name)
        return f"by-slot/{self.guest.slot(name)}"

    def sysfs(self, card, attribute):
        device = f"/sys/bus/pci/devices/{self.guest.pci_address(card)}/regdev"
        return self.guest.output(f"cat {device}/*/{attribute}").strip()

    def counter(self, name, card="evr0"):
        return int(self.sysfs(card, f"counters/{name}"))

    def await_state(self, bit, on, card="evr0"):
        wait_for(lambda: bool(int(self.sysfs(card, "state"), 0) & bit) == on,
                 f"state bit {bit:#x} of {card} to be {on}", timeout=60)

    def events(self, *words):
        return [json.loads(line) for line in self.guest.output(
            ["regdevctl", "events", "--json", *map(str, words)]).splitlines()]

    def send_periodically(self, code, hz, counter=5):
        self.evg.send_periodically(code, 125_000_000 // hz, counter)
        self.undo.callback(self.evg.stop_counter, counter)
