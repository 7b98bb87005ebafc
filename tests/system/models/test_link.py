# SPDX-License-Identifier: MIT
"""Events, stamps and injected faults of the timing cards."""
import pytest

from tests.harness.guest import QmpError
from tests.harness.models import (CLOCK_CONTROL, CONTROL, COUNTERS, ENABLE, EVENT_HZ, FIFO_DEPTH,
                                  FRAC_DIV, IRQ_FLAG, SECONDS, SOFTWARE_EVENT, STATUS, SYNC, TICK,
                                  TICK_DIVIDER, TICKS)

SECOND = 10**9
VIOLATION, FULL, HEARTBEAT, NOT_EMPTY, LINK_CHANGED = 1, 2, 4, 8, 64


def gaps(events):
    return [after.cycle - before.cycle for before, after in zip(events, events[1:])]


def test_a_software_event_waits_for_its_cycle_and_can_be_replaced(site):
    site.to_fifo(1, 2)
    site.evg_bus.store(SOFTWARE_EVENT, 0x101)
    assert site.evg_bus.load(SOFTWARE_EVENT) == 0x301
    site.send(2, 3, 1)
    assert site.evg_bus.load(SOFTWARE_EVENT) == 0x101
    assert site.drain() == site.drain("other") == [(2, 0, 1), (1, 0, 3)]


def test_disabled_cards_send_and_decode_nothing(site):
    site.to_fifo(1)
    site.other.write(CONTROL, 0, mask=ENABLE)
    site.send(1)
    site.evg.write(CONTROL, 0, mask=ENABLE)
    site.send(1)
    assert (len(site.drain()), len(site.drain("other"))) == (1, 0)


def test_a_receivers_software_event_reaches_only_itself(site):
    site.to_fifo(9)
    site.bus.store(SOFTWARE_EVENT, 0x109)
    assert (site.drain(), site.drain("other")) == ([(9, 0, 0)], [])


def test_the_fifo_holds_511_entries_and_its_flag_is_a_level(site):
    site.to_fifo(5)
    site.link.burst(5, count=600, spacing=3)
    site.cycles(2000)
    assert site.flags() == FULL | NOT_EMPTY
    site.bus.store(IRQ_FLAG, FULL | NOT_EMPTY)
    assert site.flags() == NOT_EMPTY
    assert site.drain() == [(5, 0, 1 + 3 * index) for index in range(FIFO_DEPTH)]
    assert (site.flags(), site.evr.state()["fifo-lost"]) == (0, 600 - FIFO_DEPTH)


def test_a_flood_costs_no_more_than_the_fifo_takes(site):
    site.to_fifo(5)
    site.evg.send_periodically(5, divider=2, counter=0)
    site.step(3600 * SECOND)
    assert site.evr.state()["fifo-lost"] == 3600 * EVENT_HZ // 2 - FIFO_DEPTH


def test_0x7d_only_arms_the_reset(site):
    site.evr.write(TICK_DIVIDER, 0)
    site.to_fifo(SYNC, 1)
    site.send_seconds(0x80000003)
    site.send(TICK, TICK, SYNC, 1, TICK, 1, TICK, 1)
    assert site.drain() == [(SYNC, 0, 2), (1, 0, 2), (1, 0x80000003, 0), (1, 0x80000003, 1)]


@pytest.mark.parametrize("sync_counter, tick_counter", [(0, 1), (1, 0)])
def test_periodic_ticks_are_exact_over_hours(site, sync_counter, tick_counter):
    site.evr.write(TICK_DIVIDER, 0)
    site.evg.send_periodically(SYNC, EVENT_HZ, sync_counter)
    site.evg.send_periodically(TICK, 125, tick_counter)
    site.evg.restart_counters()
    site.step(7200 * SECOND + SECOND // 2)
    site.cycles(10)
    # If the tick goes first, the reset lands a whole tick later.
    assert site.bus.load(TICKS) == 500_000 - (tick_counter < sync_counter)
    site.to_fifo(SYNC)
    site.step(SECOND)
    assert site.drain() == [(SYNC, 0, 999_999)]


def test_ticks_can_come_from_the_distributed_bus(site):
    site.evr.write(TICK_DIVIDER, 0)
    site.evr.write(CONTROL, 1 << 14, mask=1 << 14)
    site.evg.write(0x024, 2 << 16)
    site.evg.write(COUNTERS + 8 * 4 + 4, 1250)
    site.step(SECOND)
    assert site.bus.load(TICKS) == 100_000


def test_the_latch_holds_one_instant_and_ticks_wrap(site):
    site.evr.preset_ticks(0xfffffffe)
    site.cycles(5)
    control = site.bus.load(CONTROL)
    site.bus.store(CONTROL, control | 1 << 10)
    site.cycles(5)
    assert [site.bus.load(offset) for offset in (CONTROL, 0x06c, TICKS)] == [control, 3, 8]


def test_a_new_divider_waits_for_the_end_of_the_half_period(site):
    site.evg.send_periodically(5, divider=10_000, counter=0)
    site.evg.restart_counters()
    site.cycles(12_000)
    site.evg.write(COUNTERS + 4, 20_001)
    site.cycles(40_000)
    assert gaps(site.link.sent()) == [10_000, 5_000 + 10_001, 20_001]


def test_an_offset_changes_the_times_but_not_the_cycles(site):
    site.evg.send_periodically(5, EVENT_HZ, counter=0)
    site.step(2 * SECOND)
    site.link.set_ppm(-100)
    site.step(2 * SECOND)
    sent = site.link.sent()
    assert gaps(sent) == [EVENT_HZ] * 3
    assert sent[1].ns - sent[0].ns == SECOND
    assert sent[3].ns - sent[2].ns == pytest.approx(SECOND / (1 - 100e-6), abs=1)


@pytest.mark.parametrize("word, megahertz", [(0x0891c100, 142.857), (0x00de816d, 125),
                                             (0x0c928166, 124.9086), (0x009743ad, 50)])
def test_the_synthesiser_sets_the_rate_and_disturbs_the_link(site, word, megahertz):
    site.evg_bus.store(FRAC_DIV, word)
    assert site.link.now().hz == pytest.approx(megahertz * 1e6, rel=2e-6)
    assert site.flags() == VIOLATION


def test_the_heartbeat_flag_comes_every_1_6_s_without_0x7a(site):
    site.step(SECOND)
    site.send(0x7a)
    for _ in range(2):
        site.step(1_599_000_000)
        assert site.flags() == 0
        site.step(1_000_000)
        assert site.flags() == HEARTBEAT
        site.bus.store(IRQ_FLAG, HEARTBEAT)


def test_link_loss_hits_one_receiver_and_holds_the_violation_flag(site):
    site.to_fifo(1)
    site.evr.set_link_down()
    site.send(1)
    assert (site.bus.load(STATUS), site.flags()) == (1 << 16, VIOLATION | LINK_CHANGED)
    site.bus.store(IRQ_FLAG, 0xff)
    assert site.flags() == VIOLATION
    assert (len(site.drain()), len(site.drain("other"))) == (0, 1)
    site.evr.set_link_down(False)
    assert (site.bus.load(STATUS), site.flags()) == (1 << 6, VIOLATION | LINK_CHANGED)
    site.bus.store(IRQ_FLAG, 0xff)
    assert site.flags() == 0


def test_events_arrive_despite_a_held_violation_and_stalled_ticks(site):
    site.to_fifo(1)
    site.cycles(7)
    site.evr.hold_violation()
    site.evr.stall_ticks()
    site.send(0x71, SYNC, 1, 1)
    site.bus.store(IRQ_FLAG, VIOLATION)
    assert site.drain() == [(1, 0, 7)] * 2
    assert (site.flags(), site.bus.load(CLOCK_CONTROL)) == (VIOLATION, 1 << 31 | 1 << 9)


@pytest.mark.parametrize("inject, expected_ms", [
    (lambda link: link.drop_sync(), [2000, 1000]),
    (lambda link: link.delay_sync(0.04), [1040, 960, 1000]),
    (lambda link: link.double_sync(0.001), [1000, 1, 999, 1000]),
], ids=["dropped", "late", "doubled"])
def test_a_fault_hits_only_the_next_0x7d(site, inject, expected_ms):
    site.evg.send_periodically(SYNC, EVENT_HZ, counter=0)
    site.step(SECOND)
    inject(site.link)
    site.step(3 * SECOND)
    site.link.wait_idle(timeout=0)
    assert gaps(site.link.sent()) == [ms * EVENT_HZ // 1000 for ms in expected_ms]


def test_one_seconds_value_can_be_corrupted(site):
    site.link.corrupt_seconds(3600)
    for sent, loaded in ((1000, 4600), (1001, 1001)):
        site.send_seconds(sent)
        site.send(SYNC, 1)
        assert site.bus.load(SECONDS) == loaded


def test_codes_can_be_placed_around_0x7d(site):
    with pytest.raises(QmpError, match="only while a counter"):
        site.link.send_near_sync(1, -1)
    site.evr.write(TICK_DIVIDER, 0)
    site.to_fifo(1, 2, 3, SYNC)
    site.evg.send_periodically(SYNC, 125_000, counter=0)
    site.evg.send_periodically(TICK, 125, counter=1)
    site.evg.restart_counters()
    site.cycles(1000)
    site.drain()
    site.send_seconds(8)
    for code, offset in ((1, -1), (2, 0), (3, 3)):
        site.link.send_near_sync(code, offset)
    site.cycles(125_000)
    assert site.drain() == [(1, 0, 999), (SYNC, 0, 999), (2, 0, 999), (3, 8, 0)]


def test_a_trigger_fires_a_pulse_on_its_output(site):
    site.evr.write(0x400, 0x3f3f3f3f)
    site.evr.set_up_trigger(5, pulser=2, delay=100, width=50, output=1)
    site.send(5)
    levels = []
    for cycles in (99, 1, 49, 1):
        site.cycles(cycles)
        levels.append(bool(site.bus.load(0x220) & 0x80))
    assert levels == [False, True, True, False]
    assert site.evr.pulser(2) == (1, site.link.sent()[0].cycle, 100, 50, False)
    site.evr.write(CONTROL, 0, mask=1 << 27)
    site.send(5)
    assert (site.evr.pulser(2).triggers, site.evr.output_pulses()) == (2, {1: 1})


def test_the_log_of_sent_events_comes_in_pages(site):
    site.send(1)
    mark = site.link.mark()
    site.link.burst(5, count=5000, spacing=1250)
    site.step(SECOND)
    assert gaps(site.link.sent(mark)) == [1250] * 4999
    assert site.link.sent_counts() == {1: 1, 5: 5000}
