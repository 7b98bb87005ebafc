# SPDX-License-Identifier: MIT
import signal

import pytest

from tests.harness.models import (ALL_ONES, CONTROL, ENABLE, FIFO_DEPTH, IRQ_FLAG, MAPPING_RAM,
                                  PCI_IRQ_ENABLE, SOFTWARE_EVENT, TICK_DIVIDER, Receiver)
from tests.harness.waiting import wait_for
from tests.system.module.bench import DISABLED, FIFO_BIT, FLOOD, LINK_DOWN, NO_HEARTBEAT, OVERFLOW


def is_delivered(card, code):
    return bool(card.read(MAPPING_RAM + 16 * code) & FIFO_BIT)


def test_each_reader_gets_its_own_codes(every_bench):
    first = every_bench.listen("follow_events", "evr0", 0x11)
    second = every_bench.listen("plain_read", "/dev/regdev/evr0", 0x12)
    every_bench.guest.output("regdevctl send evg0 0x11 && regdevctl send evr0 0x12 && "
                             "regdevctl send evg0 0x11", user="member")
    assert [first.read_line().split()[1] for _ in range(2)] == ["1", "2"]
    assert second.read_line() == "code 0x12, count 1, cause 0"


def test_a_restarted_reader_resumes_without_a_gap(every_bench):
    every_bench.send_periodically(0x13, hz=50)
    before = every_bench.events("evr0", 0x13, "--count", 3)
    sent = every_bench.link.sent_counts()[0x13]
    wait_for(lambda: every_bench.link.sent_counts()[0x13] > sent + 5, "events with no reader")
    after = every_bench.events("evr0", 0x13, "--count", 10, "--from", before[-1]["seq"] + 1)
    counts = [event["count"] for event in before + after]
    assert counts == list(range(counts[0], counts[0] + 13))


def test_a_code_goes_off_after_it_has_lingered(bench):
    parameter = "/sys/module/regdev/parameters/linger_seconds"
    bench.guest.write(parameter, "0")
    bench.undo.callback(bench.guest.write, parameter, "30")
    reader = bench.listen("follow_events", "evr0", 0x14)
    assert is_delivered(bench.evr, 0x14)
    reader.stop()
    wait_for(lambda: not is_delivered(bench.evr, 0x14), "the code to go off")


def test_a_stopped_reader_learns_exactly_what_it_lost_and_harms_no_other(stock_bench):
    bench, total = stock_bench, 3000
    bench.reload("ring_entries=1024")
    bench.undo.callback(bench.reload)
    stopped, awake = (bench.listen("card_client", "count", "evr0", 0x15, total) for _ in range(2))
    other = bench.listen("card_client", "count", "evr0", 0x16, total // 10)
    stopped.signal(signal.SIGSTOP)
    wait_for(lambda: ") T " in bench.guest.read(f"/proc/{stopped.pid}/stat"), "the reader to stop")
    for done in range(10):
        bench.link.burst(0x15, total // 10)
        bench.link.burst(0x16, total // 100, delay=0.001)
        wait_for(lambda: bench.counter("events") == (done + 1) * 330, "the burst")
    assert awake.read_line() == f"delivered {total} lost 0 other gaps 0"
    assert other.read_line() == "delivered 300 lost 0 other gaps 0"
    stopped.signal(signal.SIGCONT)
    _, delivered, _, lost, *_ = stopped.read_line().split()
    assert int(delivered) + int(lost) == total and 900 < int(delivered) < 1024


def test_ticks_count_on_across_a_wrap(bench):
    name = bench.plug("mrf-evr-300dc")
    card = Receiver(bench.guest.qmp, "extra")
    reader = bench.listen("follow_events", name, 0x17)
    with bench.guest.paused():
        card.write(TICK_DIVIDER, 1)
        card.preset_ticks(ALL_ONES - 25_000_000)
        bench.link.burst(0x17, 40, spacing=1_250_000)
    ticks = [int(reader.read_line().split()[-1]) for _ in range(40)]
    assert ticks == list(range(ticks[0], ticks[0] + 40 * 1_250_000, 1_250_000))
    assert card.state()["ticks"] < 1 << 31


def test_an_overflow_is_a_state_a_count_and_a_gap_in_its_place(every_bench):
    bench = every_bench
    reader = bench.listen("card_client", "count", "evr0", 0x18, 10000)
    before = bench.counter("overflows")
    with bench.guest.paused():
        bench.link.burst(0x18, 2000)
    delivered, _, lost, _, _, gaps = reader.read_line().split()[1:]
    assert FIFO_DEPTH <= int(delivered) < 2000 and lost == "0" and int(gaps) >= 1
    assert bench.counter("overflows") > before
    if bench.guest.options.kernel == "debug":
        bench.await_state(OVERFLOW, False)


@pytest.mark.parametrize("fault", [Receiver.set_link_down, Receiver.hold_violation])
def test_a_bad_link_is_a_state_and_no_storm(bench, fault):
    watcher = bench.listen("watch_cards")
    reader = bench.listen("follow_events", "evr0", 0x19)
    losses, before = bench.counter("link_losses"), bench.evr.counts()
    fault(bench.evr, True)
    bench.undo.callback(fault, bench.evr, False)
    assert reader.read_line() == "gap: the event link failed"
    watcher.expect(r"changed evr0: .* state 0x1?8,")
    wait_for(lambda: (bench.evr.counts() - before).writes_of[IRQ_FLAG] > 5, "some retries")
    assert (bench.evr.counts() - before).interrupts <= 2
    fault(bench.evr, False)
    bench.await_state(LINK_DOWN, False)
    assert bench.counter("link_losses") == losses + 1
    bench.link.burst(0x19)
    assert reader.read_line().startswith("event ")


def test_events_that_wait_in_the_fifo_when_the_link_fails_are_followed_by_a_gap(bench):
    reader = bench.listen("follow_events", "evr0", 0x1e)
    gate = bench.evr.read(PCI_IRQ_ENABLE)
    bench.undo.callback(bench.evr.set_link_down, False)
    with bench.guest.paused():
        bench.evr.write(PCI_IRQ_ENABLE, 0)
        bench.evr.write(SOFTWARE_EVENT, 0x11e)
        bench.evr.set_link_down()
        bench.evr.write(PCI_IRQ_ENABLE, gate)
    gap = "gap: the event link failed"
    assert [reader.read_line().split(" 1 ")[0] for _ in range(3)] == [gap, "event", gap]


def test_the_heartbeat_is_a_state(bench):
    bench.listen("follow_events", "evr0", 0x1a)
    bench.await_state(NO_HEARTBEAT, True)
    bench.send_periodically(0x7a, hz=10)
    bench.await_state(NO_HEARTBEAT, False)
    losses = bench.counter("heartbeat_losses")
    bench.evg.stop_counter(5)
    bench.await_state(NO_HEARTBEAT, True)
    assert bench.counter("heartbeat_losses") == losses + 1


def test_a_flooding_code_is_turned_off_and_the_others_go_on(bench):
    name = bench.plug("mrf-evr-300dc")
    card = Receiver(bench.guest.qmp, "extra")
    bench.start("regdevctl", "events", name, 0x1b, "--count", 1)
    reader = bench.listen("follow_events", name, 0x1c)
    wait_for(lambda: is_delivered(card, 0x1b), "the subscription")
    bench.send_periodically(0x1b, hz=1_000_000)
    bench.await_state(FLOOD, True, "extra")
    reader.expect("came too fast")
    bench.send_periodically(0x1c, hz=20, counter=6)
    reader.expect("event 3 ")
    assert bench.counter("floods", "extra") >= 1


def test_a_receiver_that_was_disabled_on_purpose_stays_so(bench):
    name = bench.plug("mrf-evr-300dc")
    bench.write(name, CONTROL, 0)
    bench.listen("follow_events", name, 1)
    assert Receiver(bench.guest.qmp, "extra").read(CONTROL) == 0
    bench.await_state(DISABLED, True, "extra")
    assert "disabled" in bench.ctl("send", name, 1).stderr


def test_switching_a_receiver_off_is_a_gap(bench):
    name = bench.plug("mrf-evr-300dc")
    reader = bench.listen("follow_events", name, 0x1f)
    bench.write(name, CONTROL, 0, "--mask", ENABLE)
    assert reader.read_line() == "gap: the receiver was switched off"
    bench.write(name, CONTROL, ENABLE, "--mask", ENABLE)
    for count in 1, 2:
        bench.link.burst(0x1f)
        assert reader.read_line().startswith(f"event {count} ")


def test_tracepoints_show_the_event_path(every_bench):
    tracing = "/sys/kernel/tracing"
    reader = every_bench.listen("follow_events", "evr0", 0x1d)
    every_bench.guest.write(f"{tracing}/events/regdev/enable", "1")
    every_bench.undo.callback(every_bench.guest.write, f"{tracing}/events/regdev/enable", "0")
    every_bench.link.burst(0x1d)
    reader.read_line()
    trace = every_bench.guest.read(f"{tracing}/trace")
    assert "regdev_event: regdev" in trace and " code=29 " in trace
    assert trace.count("regdev_wake:") == 1
