# SPDX-License-Identifier: MIT
"""A guest in virtual time whose daemon is the time master."""
from tests.harness.guest import Guest
from tests.harness.models import Generator, Link, Receiver

CONFIGURATION = """[daemon]
state = /tmp/state
[time]
receiver = evr0
generator = evg0
mode = direct
reference = trusted
"""


class Master:
    def __init__(self, **options):
        self.guest = Guest(evg=True, evr=1, **options)
        self.link = Link(self.guest.qmp)
        self.evg, self.evr = Generator(self.guest.qmp, "evg0"), Receiver(self.guest.qmp, "evr0")
        self.guest.write("/tmp/regdevd.conf", CONFIGURATION)

    def start_daemon(self):
        daemon = self.guest.start("regdevd --config /tmp/regdevd.conf")
        self.guest.output("regdevctl time --wait 120", timeout=600)
        return daemon
