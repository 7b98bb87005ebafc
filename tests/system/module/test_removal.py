# SPDX-License-Identifier: MIT
"""Cards that go and come back while they are in use."""
import os
import re

import pytest

from tests.harness.guest import Card
from tests.harness.models import RegisterCard
from tests.harness.waiting import wait_for
from tests.system.module.bench import OFFLINE, TEST_CARD, Bench

# Some minutes more: 100 replugs on the debug kernel too, and kmemleak.
THOROUGH = bool(os.environ.get("THOROUGH"))
RECEIVER_CONSTANTS = (0x2c, 0x170a0207, 0x3000, 0)      # by ioctl, and through the mapping
TEST_CARD_CONSTANTS = (0, 0x7e57ca4d, 0x800, 0)


def expect_lines(process, *lines):
    assert [process.read_line() for _ in lines] == list(lines), process.stderr


def start_survivor(bench, name="evr0"):
    bench.send_periodically(0x51, hz=50)
    survivor = bench.listen("card_client", "survive", name, 0x51, *RECEIVER_CONSTANTS)
    expect_lines(survivor, "working")
    return survivor


def replug(bench, survivor):
    bench.guest.unplug("evr0", wait=False)
    expect_lines(survivor, "away")
    wait_for(lambda: not bench.guest.is_plugged("evr0"), "the card to go")
    bench.guest.plug("evr0", wait=False)
    expect_lines(survivor, "back", "working")


def test_clients_carry_on_after_a_replug(every_bench):
    name = every_bench.guest.output("readlink -f /dev/regdev/evr0").strip()
    watcher = every_bench.listen("watch_cards")
    survivor = start_survivor(every_bench, name)
    replug(every_bench, survivor)
    watcher.expect(r"(?s)present evr0.*removed evr0.*arrived evr0")
    every_bench.guest.settle()


@pytest.mark.parametrize("program", ["uapi_check", "uapi_check32"])
def test_unbinding_with_files_open_pages_mapped_and_a_reader_asleep(every_bench, program):
    guest, driver = every_bench.guest, "/sys/bus/pci/drivers/regdev"
    for card, node in ("evr0", "evr0"), ("t0", TEST_CARD):
        sleeper = every_bench.start(program, "removal", f"/dev/regdev/{node}")
        expect_lines(sleeper, "asleep")
        guest.write(f"{driver}/unbind", guest.pci_address(card))
        assert sleeper.wait() == 0, sleeper.stderr
        guest.write(f"{driver}/bind", guest.pci_address(card))
    guest.settle()


def test_names_are_in_pci_order_and_never_inherited(bench):
    bench.guest.unplug("evr0")
    bench.plug("mrf-evr-300dc")
    assert bench.sysfs("extra", "alias") == "evr1"
    assert bench.ctl("read", "evr0", 0).status == 3
    # Now the card in the lower slot is the later arrival.
    bench.guest.plug("evr0")
    bench.reload()
    assert [bench.sysfs(card, "alias") for card in ("evr0", "extra")] == ["evr0", "evr1"]


def test_a_different_card_in_the_slot_is_not_taken_for_the_old_one(bench):
    bench.guest.plug(Card("extra", "regdev-testcard"))
    name = f"by-slot/{bench.guest.slot('extra')}"
    survivor = bench.listen("card_client", "survive", name, 0, *TEST_CARD_CONSTANTS)
    bench.guest.unplug("extra")
    bench.plug("edu")
    assert bench.read(name, 0) == 0x010000ed
    bench.guest.unplug("extra")
    bench.guest.plug(Card("extra", "regdev-testcard"))
    expect_lines(survivor, "away", "back")
    RegisterCard(bench.guest.qmp, "extra").ring()
    expect_lines(survivor, "working")


def test_a_receiver_that_stops_answering_and_returns(every_bench):
    survivor = start_survivor(every_bench)
    every_bench.evr.set_dead()
    every_bench.undo.callback(every_bench.evr.set_dead, False)
    expect_lines(survivor, "away")
    assert every_bench.ctl("write", "evr0", 0x208, 1).status == 3
    every_bench.evr.set_dead(False)
    expect_lines(survivor, "back", "working")


def test_all_ones_from_an_absent_card_is_an_error_and_from_a_present_one_a_value(bench):
    bench.write(TEST_CARD, 0x300, 0xffffffff)
    assert bench.read(TEST_CARD, 0x300) == 0xffffffff
    survivor = bench.listen("card_client", "survive", TEST_CARD, 0, *TEST_CARD_CONSTANTS)
    bench.test_card.set_dead()
    bench.undo.callback(bench.test_card.set_dead, False)
    assert bench.ctl("read", TEST_CARD, 0x300).status == 3
    assert bench.ctl("write", TEST_CARD, 0x300, 1).status == 3
    bench.test_card.set_dead(False)
    expect_lines(survivor, "away", "back")
    bench.test_card.ring()
    expect_lines(survivor, "working")


def test_pcie_error_recovery(every_bench):
    bench = every_bench
    survivor = bench.listen("card_client", "survive", TEST_CARD, 0, *TEST_CARD_CONSTANTS)
    errors = bench.counter("pci_errors", "t0")
    bench.test_card.inject_error(fatal=False)
    wait_for(lambda: bench.counter("pci_errors", "t0") == errors + 1, "the harmless error")
    for _ in range(2):
        bench.test_card.inject_error(fatal=True)
        expect_lines(survivor, "away", "back")
        bench.test_card.ring()
        expect_lines(survivor, "working")
    bench.await_state(OFFLINE, False, "t0")


def test_suspending_the_host_is_an_outage_that_clients_outlive(stock_bench):
    guest, survivor = stock_bench.guest, start_survivor(stock_bench)
    # The kernel's own rehearsal: it suspends all devices, and resumes them at once.
    guest.write("/sys/module/suspend/parameters/pm_test_delay", "0")
    guest.write("/sys/power/pm_test", "devices")
    guest.write("/sys/power/state", "freeze")
    expect_lines(survivor, "away", "back", "working")


@pytest.mark.parametrize("fixture, rounds", [
    ("stock_bench", 100), ("bench", 100 if THOROUGH else 10)], ids=["6.1", "debug"])
def test_many_replugs_under_load(request, fixture, rounds):
    bench = request.getfixturevalue(fixture)
    guest = bench.guest
    survivor = start_survivor(bench)

    def resources():
        """What a leak of one card's memory, interrupt, region or descriptor would add to."""
        guest.settle()
        counts = guest.output(
            "grep -ch -e regdev -e pci_ioremap_bar /proc/vmallocinfo /proc/interrupts /proc/iomem;"
            f"ls /proc/{survivor.pid}/fd /sys/class/ptp /sys/class/pps | wc -l;"
            f"grep -c regdev /proc/{survivor.pid}/maps; cat /sys/module/regdev/refcnt")
        return [int(count) for count in counts.split()]

    before = resources()
    for _ in range(rounds):
        replug(bench, survivor)
    wait_for(lambda: all(now <= then for now, then in zip(resources(), before, strict=True)),
             f"the use of resources to be back at {before}")


def call_at_random_and_replug(bench):
    guest = bench.guest
    nodes = [f"/dev/regdev/{name}" for name in ("evg0", "evr0", "card1")]
    runs = [bench.start("uapi_random", seed, 4000, *nodes) for seed in (1, 2)]
    for card in "evr0", "t0", "evg0":
        guest.unplug(card)
        guest.plug(card)
    for run in runs:
        assert run.wait(timeout=900) == 0, run.stderr
        accepted, refused = map(int, run.stdout.split())
        assert accepted > 200 and refused > 200
    # That also rids the cards of what was written to them.
    for card in "evr0", "t0", "evg0":
        guest.unplug(card)
        guest.plug(card)


def test_random_calls_harm_nothing(bench):
    call_at_random_and_replug(bench)
    assert bench.read("evr0", 0x2c) == 0x170a0207


@pytest.mark.skipif(not THOROUGH, reason="kmemleak takes minutes; set THOROUGH=1")
def test_nothing_leaks():
    bench, leaks = Bench("debug", kmemleak=True), "/sys/kernel/debug/kmemleak"
    with bench.guest as guest:
        def uptime():
            return float(guest.read("/proc/uptime").split()[0])

        call_at_random_and_replug(bench)
        guest.output("rmmod regdev")
        # kmemleak reports what is older than 5 s and was unreferenced in two scans.
        unloaded = uptime()
        guest.write(leaks, "scan")
        wait_for(lambda: uptime() > unloaded + 5, "leaks to age")
        guest.write(leaks, "scan")
        # The module's frames have no names once it is gone.
        assert not re.search(r"\[<[0-9a-f]+>\] 0xffffffff[a-f0-9]{8}\n", guest.read(leaks))
        bench.tidy()
