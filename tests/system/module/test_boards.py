# SPDX-License-Identifier: MIT
"""Each bridge, byte order and interrupt gate, and loading on cards that are running."""
import json

import pytest

from tests.harness.guest import Card
from tests.harness.models import (CONTROL, FRAC_DIV, IRQ_ENABLE, MAPPING_RAM, PCI_IRQ_ENABLE,
                                  TICK_DIVIDER, Generator, Receiver)
from tests.harness.waiting import wait_for
from tests.system.module.bench import FIFO_BIT, PULSE_DELAY
from tests.system.module.master import Master

GATE = 1 << 30


@pytest.mark.parametrize("device, properties, model", [
    ("mrf-evr-300dc", {"little_endian": True, "msi": False}, "PCIe-EVR-300DC"),
    ("mrf-evr-300dc", {"subsystem_id": 0x132c, "version": 0x18200207}, "mTCA-EVR-300"),
    ("mrf-evr-300dc", {"version": 0x170a0217}, "PCIe-EVR-300DC"),
    ("mrf-evr-300dc", {"version": 0x170a0217, "little_endian": True}, "PCIe-EVR-300DC"),
    ("mrf-evr-300dc", {"vendor_id": 0x1204, "device_id": 0xec30, "version": 0x17000007},
     "PCIe-EVR-300"),
    ("mrf-evr-230", {}, "cPCI-EVR-230"),
    ("mrf-evr-230", {"little_endian": True}, "cPCI-EVR-230"),
    ("mrf-evrtg-300", {}, "cPCI-EVRTG-300"),
], ids=["INTx", "mTCA", "ambiguous-big", "ambiguous-little", "old-gate", "PLX9030",
        "PLX9030-little", "PLX9056"])
def test_receivers(bench, device, properties, model):
    name = bench.plug(device, **properties)
    card = Receiver(bench.guest.qmp, "extra")
    assert bench.sysfs("extra", "model") == model
    bench.write(name, PULSE_DELAY, 0x1234)
    assert card.read(PULSE_DELAY) == 0x1234
    reader = bench.listen("follow_events", name, 0x41)
    # The driver's own look at the card, four times a second, may come before an interrupt.
    wait_for(lambda: bench.link.burst(0x41) or reader.read_line() and
             bench.counter("interrupts", "extra") >= 3, "interrupts")
    assert card.state()["little-endian"] == properties.get("little_endian", False)
    assert card.counts().narrow == 0
    if model == "PCIe-EVR-300":
        assert card.read(IRQ_ENABLE) & GATE and not card.counts().writes_of[PCI_IRQ_ENABLE]


def test_a_generator_behind_a_plx_bridge(bench):
    name = bench.plug("mrf-evg-230", link=1)
    bench.guest.output(f"regdevctl send {name} 0x42")
    assert bench.sysfs("extra", "model") == "cPCI-EVG-230"
    assert Generator(bench.guest.qmp, "extra").read(0x18) & 0xff == 0x42


def test_a_card_with_the_wrong_firmware_is_not_bound(bench):
    bench.guest.plug(Card("extra", "mrf-evr-300dc", {"version": 0x280e0207}))
    bench.undo.callback(bench.guest.unplug, "extra")
    assert "does not answer as one (version register" in bench.guest.dmesg()
    assert bench.ctl("read", f"by-slot/{bench.guest.slot('extra')}", 0).status == 3


def test_loading_and_unloading_leave_a_running_card_alone(every_bench):
    bench = every_bench
    name = bench.plug("mrf-evr-300dc", little_endian=True)
    card, trigger = Receiver(bench.guest.qmp, "extra"), 0x43
    bench.guest.output("rmmod regdev")
    assert "modprobe regdev" in bench.ctl("read", "evr0", 0).stderr
    watcher = bench.listen("watch_cards")
    card.set_up_trigger(trigger, pulser=2, delay=100, width=50, output=1)
    card.write(TICK_DIVIDER, 125)
    card.write(MAPPING_RAM + 16 * 0x44, FIFO_BIT | 1 << 28)
    bench.link.burst(0x44, 5)
    wait_for(lambda: card.state()["fifo-length"] >= 5, "stale entries")
    first = bench.link.sent_counts()[trigger]
    bench.send_periodically(trigger, hz=1000)
    control, before = card.read(CONTROL), card.counts()

    bench.guest.output("insmod /regdev.ko && udevadm settle")
    watcher.expect(r"(present|arrived) evr1")
    reader = bench.start("regdevctl", "events", name, 0x44, "--from", 0, "--json")
    wait_for(lambda: card.read(MAPPING_RAM + 16 * 0x44) & FIFO_BIT, "the subscription")
    with bench.guest.paused():
        bench.link.burst(0x44)
        earliest = card.state()["ticks"]
    event = json.loads(reader.read_line())
    assert event["count"] == 1 and event["ticks"] >= earliest
    reader.stop()
    watcher.stop()
    bench.reload()

    with bench.guest.paused():
        assert card.pulser(2).triggers == bench.link.sent_counts()[trigger] - first
    assert card.pulser(2)[2:4] == (100, 50)
    assert (card.read(CONTROL), card.read(TICK_DIVIDER)) == (control, 125)
    assert card.read(MAPPING_RAM + 16 * 0x44) == 1 << 28
    written = (card.counts() - before).writes_of
    assert not [at for at in written if at >= FRAC_DIV and (at < MAPPING_RAM or at % 16)]


def test_a_receiver_that_cannot_interrupt_is_polled_and_its_master_is_told():
    master = Master(cards=[Card("evr0", "mrf-evr-300dc", {"msi": False, "intx": False})],
                    icount=True)
    with master.guest as guest:
        master.start_daemon().expect("evr0 cannot interrupt, so it is polled; a master needs")
        assert "no interrupt" in guest.output("regdevctl list")
        master.evg.send_periodically(0x45, 125_000, counter=5)
        events = [json.loads(line) for line in
                  guest.output("regdevctl events evr0 0x45 --count 100 --json").splitlines()]
        span = events[-1]["ticks"] - events[0]["ticks"]
        assert round(span / 125_000) == 99 and all(event["valid"] for event in events)
        assert master.evr.counts().interrupts == 0
        guest.check_kernel_log()
