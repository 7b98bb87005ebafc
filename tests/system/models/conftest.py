# SPDX-License-Identifier: MIT
import contextlib

import pytest

from tests.harness import models
from tests.harness.guest import piece

from .qtest import Bench

TO_FIFO = 1 << 31


@pytest.fixture(scope="session")
def qemu():
    return piece("qemu")


@pytest.fixture
def start(qemu):
    """start(id="device,options", ...) gives a Bench that lasts for the test."""
    with contextlib.ExitStack() as stack:
        yield lambda **devices: stack.enter_context(contextlib.closing(Bench(qemu, devices)))


class Site:
    """A generator and two receivers, little-endian and enabled, ticking with the event clock."""

    def __init__(self, bench):
        self.bench, self.step = bench, bench.step
        self.link = models.Link(bench.qmp)
        self.evg = models.Generator(bench.qmp, "evg")
        self.evr, self.other = (models.Receiver(bench.qmp, name) for name in ("evr", "other"))
        self.evg_bus, self.bus = bench.slots["evg"], bench.slots["evr"]
        self.evg.write(models.CONTROL, models.ENABLE, mask=models.ENABLE)
        for receiver in (self.evr, self.other):
            receiver.enable()
            receiver.write(models.TICK_DIVIDER, 1)

    def cycles(self, count):
        self.step(count * 10**9 // models.EVENT_HZ)

    def to_fifo(self, *codes):
        for code in codes:
            for receiver in (self.evr, self.other):
                receiver.write(models.MAPPING_RAM + 16 * code, TO_FIFO, mask=TO_FIFO)

    def send(self, *codes):
        for code in codes:
            self.evg_bus.store(models.SOFTWARE_EVENT, 0x100 | code)
            self.cycles(1)

    def send_seconds(self, seconds):
        self.send(*(0x70 + int(bit) for bit in f"{seconds:032b}"))

    def drain(self, name="evr"):
        """The FIFO's entries as (code, seconds, ticks)."""
        bus, entries = self.bench.slots[name], []
        while code := bus.load(models.FIFO_CODE):
            entries.append((code, bus.load(models.FIFO_SECONDS), bus.load(models.FIFO_TICKS)))
        return entries

    def flags(self):
        return self.bus.load(models.IRQ_FLAG)


@pytest.fixture
def site(start):
    return Site(start(evg="mrf-evm-300,little-endian=on", evr="mrf-evr-300dc,little-endian=on",
                      other="mrf-evr-300dc,little-endian=on"))
