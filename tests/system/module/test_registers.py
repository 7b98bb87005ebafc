# SPDX-License-Identifier: MIT
import pytest

from tests.harness.models import CONTROL, ENABLE, MAPPING_RAM, SOFTWARE_EVENT, Access, RegisterCard
from tests.system.module.bench import EDU, FIFO_BIT, PULSE_DELAY, TEST_CARD, Bench


def test_the_card_sees_exactly_the_width_and_order_asked_for(every_bench):
    card, script, expected = every_bench.test_card, [], []
    for bar, width in (0, 1), (1, 2), (2, 4), (2, 8):
        value = 0x0102030405060708 >> 8 * (8 - width)
        swapped = int.from_bytes(value.to_bytes(width, "little"), "big")
        where = f"{TEST_CARD} 0x{0x100 if bar == 0 else 0xf0:x} --bar {bar} --type uint{8 * width}"
        offset = 0x100 if bar == 0 else 0xf0
        script += [f"regdevctl write {where} {value}",
                   f"[ $(regdevctl read {where} --big-endian) = 0x{swapped:0{2 * width}x} ]"]
        expected += [Access(bar, offset, width, write, value) for write in (True, False)]
    card.forget_accesses()
    every_bench.guest.output(" && ".join(script))
    assert card.accesses() == expected


@pytest.mark.parametrize("bar", [1, 2], ids=["by ioctl", "mapped"])
def test_the_library_keeps_width_and_order_on_both_paths(stock_bench, bar):
    for width in 1, 2, 4, 8:
        for flags, order in enumerate(("little", "big")):
            stock_bench.test_card.forget_accesses()
            stock_bench.guest.output(f"card_client mapped {TEST_CARD} {bar} 0x40 {width} {flags}")
            seen = stock_bench.test_card.accesses()
            assert [access.size for access in seen] == [width] * (32 // width)
            assert seen[0].value == int.from_bytes(range(1, width + 1), order)


def test_values_as_text(stock_bench):
    for kind, text, bits in (("int8", "-128", 0x80), ("int32", "-2", 0xfffffffe),
                             ("float32", "0.1", 0x3dcccccd), ("float64", "-1.5", 0xbff8 << 48)):
        stock_bench.write(TEST_CARD, 0x200, text, "--type", kind)
        assert stock_bench.test_card.accesses()[-1].value == bits
        assert stock_bench.ctl("read", TEST_CARD, 0x200, "--type", kind).stdout == text + "\n"


def test_the_msix_table_is_refused(bench):
    assert "MSI-X table" in bench.ctl("write", TEST_CARD, 0x1000, 0, "--bar", 4).stderr


def test_edu(every_bench):
    every_bench.write(EDU, 4, 0x12345678)
    assert every_bench.read(EDU, 4) == 0xedcba987
    reader = every_bench.listen("follow_events", EDU, 0)
    every_bench.write(EDU, 0x60, 1)
    assert reader.read_line().startswith("event ")
    every_bench.write(EDU, 0x64, 1)


@pytest.mark.parametrize("card, offset", [(TEST_CARD, 0x100), ("evr0", PULSE_DELAY)])
def test_eight_processes_lose_no_update(stock_bench, card, offset):
    assert stock_bench.guest.output(f"card_client flip {card} {offset}", timeout=600) == "0xff\n"


@pytest.mark.parametrize("mode, vector, interrupts", [(1, 0, 6), (2, 0, 3), (3, 3, 3)],
                         ids=["INTx", "MSI", "MSI-X"])
def test_interrupts_are_counted_by_vector(every_bench, mode, vector, interrupts):
    output = every_bench.guest.output(f"card_client doorbell {TEST_CARD} {mode} {vector}")
    assert output.split() == [str(mode), str(interrupts)]
    config = f"/sys/bus/pci/devices/{every_bench.guest.pci_address('t0')}/config"
    assert not every_bench.guest.read_bytes(config)[4] & 4, "bus mastering was left on"


def test_a_storm_of_messages_turns_the_vector_off_for_a_while():
    bench = Bench("6.1", cpus=1, icount="shift=0,sleep=on")
    with bench.guest as guest:
        delivered, pause_ns = map(int, guest.output(f"card_client storm {TEST_CARD}").split())
        assert 2000 < delivered <= 4001 and pause_ns > 90e6
        assert bench.counter("floods", "t0") == 1
        guest.check_kernel_log()


def test_a_shared_line_counts_for_its_own_card_only(bench):
    names = {name: bench.plug("regdev-testcard", name, msi=False, msix=False)
             for name in ("extra", "extra2", "extra3")}

    def line(name):
        return bench.guest.read(f"/sys/bus/pci/devices/{bench.guest.pci_address(name)}/irq")

    neighbour = next(name for name in names if line(name) == line("t0"))
    quiet = bench.listen("follow_events", names[neighbour], 0)
    assert bench.guest.output(f"card_client doorbell {TEST_CARD} 1 0") == "1 6\n"
    RegisterCard(bench.guest.qmp, neighbour).ring()
    assert quiet.read_line().startswith("event 1 ")


def test_a_plain_write_keeps_the_drivers_bits(bench):
    bench.listen("follow_events", "evr0", 0x31)
    entry = MAPPING_RAM + 16 * 0x31
    bench.write("evr0", entry, 1 << 29)
    assert bench.evr.read(entry) == FIFO_BIT | 1 << 29
    assert bench.ctl("write", "evr0", entry, 0, "--mask", FIFO_BIT).status == 4
    assert bench.ctl("write", "evr0", CONTROL, ENABLE | 1 << 25).status == 4


def test_a_masked_write_repeats_no_command(bench):
    bench.guest.output("regdevctl send evg0 0x33")
    mark = bench.link.mark()
    bench.write("evg0", SOFTWARE_EVENT, 0x34, "--mask", 0xff)
    bench.guest.output("regdevctl send evg0 0x35")
    assert [event.code for event in bench.link.sent(mark) if event.code < 0x70] == [0x35]


def test_the_example_sets_a_pulse(stock_bench):
    stock_bench.guest.output("set_pulse evr0 125 250", user="member")
    assert [stock_bench.evr.read(PULSE_DELAY + at) for at in (0, 4)] == [125, 250]
