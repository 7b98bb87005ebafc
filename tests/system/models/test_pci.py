# SPDX-License-Identifier: MIT
"""Identity, byte order and interrupts of the timing cards, and the generic test card."""
import pytest

from tests.harness.models import (ALL_ONES, CONTROL, FRAC_DIV, IRQ_ENABLE, IRQ_FLAG,
                                  PCI_IRQ_ENABLE, PROBE, VERSION, Access, Receiver, RegisterCard)

from .qtest import CAPABILITY_EXPRESS, CAPABILITY_MSI, CAPABILITY_MSIX, MESSAGE_ADDRESS

KIB = 1024
MASTER, GATE, HEARTBEAT = 1 << 31, 1 << 30, 1 << 2
XILINX = {CAPABILITY_MSI, CAPABILITY_EXPRESS}


def swapped(word):
    return int.from_bytes(word.to_bytes(4, "big"), "little")


@pytest.mark.parametrize("device, ids, subsystem, sizes, version, capabilities", [
    ("mrf-evm-300", 0x701110ee, 0x232c, {0: 512 * KIB}, 0x280e0207, XILINX),
    ("mrf-evr-300dc", 0x701110ee, 0x172c, {0: 256 * KIB}, 0x170a0207, XILINX),
    ("mrf-evr-300dc,subsystem-id=0x132c,version=0x18200207,msi=off", 0x701110ee, 0x132c,
     {0: 256 * KIB}, 0x18200207, {CAPABILITY_EXPRESS}),
    ("mrf-evr-230", 0x903010b5, 0x10e6, {0: 128, 2: 64 * KIB}, 0x10000007, set()),
    ("mrf-evg-230", 0x903010b5, 0x20e6, {0: 128, 2: 64 * KIB}, 0x20000005, set()),
    ("mrf-evrtg-300", 0x905610b5, 0x192c, {0: 512, 1: 256, 2: 1024 * KIB, 3: 1024 * KIB},
     0x14000007, set()),
])
def test_identity(start, device, ids, subsystem, sizes, version, capabilities):
    slot = start(card=device).slots["card"]
    assert (slot.config(0), slot.config(0x2c)) == (ids, subsystem << 16 | 0x1a3e)
    assert slot.config(8) >> 8 == 0x118000
    assert slot.sizes == sizes
    assert set(slot.capabilities()) == capabilities
    assert slot.load(VERSION, bar=2 if 2 in sizes else 0) == swapped(version)


def test_the_byte_order_switch_is_read_in_the_old_order(start):
    slot = start(card="mrf-evr-300dc").slots["card"]
    slot.store(CONTROL, swapped(1 << 25))
    assert slot.load(VERSION) == 0x170a0207
    slot.store(0x402, 0x1234, size=2)
    assert slot.load(0x400) == 0x12340000
    slot.store(CONTROL, 0)
    assert slot.load(0x400) == swapped(0x12340000)


@pytest.mark.parametrize("device, order, gate, opened, ours", [
    ("mrf-evr-230", 0x28, 0x4c, 0x43, 0x44),
    ("mrf-evrtg-300", 0x0c, 0x68, 0x900, 0x8100),
])
def test_a_plx_bridge_has_the_byte_order_and_the_gate(start, device, order, gate, opened, ours):
    bench = start(card=device)
    slot = bench.slots["card"]
    slot.store(order, 0)
    assert slot.load(VERSION, bar=2) >> 28 == 1
    slot.store(IRQ_ENABLE, MASTER | HEARTBEAT, bar=2)
    Receiver(bench.qmp, "card").raise_flags(HEARTBEAT)
    assert not slot.pin_asserted()
    slot.store(gate, opened)
    assert slot.pin_asserted() and slot.load(gate) & ours == ours
    slot.store(IRQ_FLAG, HEARTBEAT, bar=2)
    assert not slot.pin_asserted() and slot.load(gate) == opened


@pytest.mark.parametrize("version, old_gate", [(0x17000009, True), (0x1700000a, False),
                                               (0x170a0207, False)])
def test_the_gate_depends_on_the_firmware(start, version, old_gate):
    bench = start(card=f"mrf-evr-300dc,little-endian=on,version={version}")
    slot = bench.slots["card"]
    Receiver(bench.qmp, "card").raise_flags(HEARTBEAT)
    slot.store(IRQ_ENABLE, MASTER | GATE | HEARTBEAT)
    assert slot.pin_asserted() == old_gate
    slot.store(IRQ_ENABLE, MASTER | HEARTBEAT)
    slot.store(PCI_IRQ_ENABLE, GATE)
    assert slot.pin_asserted() != old_gate


def test_a_message_comes_on_time_and_only_when_the_request_rises(site):
    site.bus.enable_msi(0x41)
    site.to_fifo(5)
    site.bus.store(IRQ_ENABLE, MASTER | 1 << 3)
    site.bus.store(PCI_IRQ_ENABLE, GATE)
    site.link.burst(5, count=2, spacing=1000, delay=1e-3)
    site.step(1_000_007)
    assert not site.bench.take_message()
    site.step(1)
    assert site.bench.take_message() == 0x41
    site.step(1_000_000)
    assert not site.bench.take_message()
    site.bus.store(PCI_IRQ_ENABLE, 0)
    site.bus.store(PCI_IRQ_ENABLE, GATE)
    assert site.bench.take_message() == 0x41
    assert not site.bus.pin_asserted()
    assert (site.evr.counts().msi, site.evr.counts().intx) == (2, 0)


def test_only_the_guests_accesses_are_counted(site):
    before = site.evr.counts()
    site.step(5 << 32)
    site.bus.load(VERSION)
    site.bus.load(VERSION, size=2)
    site.bus.store(FRAC_DIV, 1)
    site.evr.write(FRAC_DIV, 2)
    assert site.evr.read(FRAC_DIV) == 2
    assert (site.bus.load(PROBE, size=8), site.bus.load(PROBE + 8, size=8)) == (5 << 32, 5 << 29)
    counts = site.evr.counts() - before
    assert (counts.reads_of, counts.writes_of, counts.narrow) == ({VERSION: 2}, {FRAC_DIV: 1}, 1)


def test_a_dead_card_reads_all_ones_and_ignores_writes(site):
    site.evr.set_dead()
    site.bus.store(0x100, 7)
    assert site.bus.load(VERSION) == site.bus.config(0) == ALL_ONES
    site.evr.set_dead(False)
    assert site.bus.load(0x100) == 0


def test_the_evm_has_embedded_receivers(site):
    assert [site.evg_bus.load(base + VERSION) for base in (0x20000, 0x30000)] == [0x180e0207] * 2


def test_the_register_card_records_each_width(start):
    bench = start(card="regdev-testcard")
    slot, card = bench.slots["card"], RegisterCard(bench.qmp, "card")
    assert slot.sizes == {0: 64 * KIB, 1: 256, 2: 1024 * KIB, 4: 16 * KIB, 5: 64}
    assert slot.load(card.SIGNATURE) == 0x7e57ca4d
    slot.store(8, 0x8877665544332211, bar=2, size=8)
    assert [slot.load(12, bar=2, size=size) for size in (1, 2, 4)] == [0x55, 0x6655, 0x88776655]
    assert card.accesses()[:2] == [Access(2, 8, 8, True, 0x8877665544332211),
                                   Access(2, 12, 1, False, 0x55)]
    assert card.widths() == ({1: 1, 2: 1, 4: 1}, {8: 1})
    assert (slot.load(card.LAST_WIDTH), slot.load(card.WRITES_BY_WIDTH + 12)) == (4, 1)


def test_the_register_card_raises_intx_or_a_vector(start):
    bench = start(card="regdev-testcard")
    slot, card = bench.slots["card"], RegisterCard(bench.qmp, "card")
    slot.store(card.DOORBELL, 1)
    assert slot.pin_asserted() and slot.load(card.PENDING) == 2
    slot.store(card.PENDING, 2)
    assert not slot.pin_asserted()

    slot.set_config(slot.capabilities()[CAPABILITY_MSIX], 1 << 31)
    for word, value in enumerate((MESSAGE_ADDRESS, 0, 0x43, 0)):
        slot.store(0x1000 + 3 * 16 + 4 * word, value, bar=4)
    card.ring(3)
    assert bench.take_message() == 0x43 and not slot.pin_asserted()
