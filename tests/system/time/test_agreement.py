# SPDX-License-Identifier: MIT
"""One event has one stamp on all hosts."""
import pytest

from tests.harness import models
from tests.harness.mrfioc2 import Mrfioc2, top
from tests.system.time.site import EVENT, HOSTS, LINK_PPM, OK, words

HERTZ = 500
DIVIDER = models.EVENT_HZ // HERTZ + 7
# A sync master's first promise reaches 7 s ahead on 2 s of samples, each up to half a tick of 1 us
# off: that makes 4 us. Stamps are rounded down to a tick, and the rest is margin.
LOCK_ERROR_NS = 10_000


def record(site, count, meanwhile):
    """Each host's stamps of the same events, which begin with the script and outlast it."""
    site.generator.send_periodically(EVENT, 0, counter=0)
    site.sh(f"""for n in {words(site.hosts)}; do
                    regdevctl events evr$n {EVENT} --json --count {count} >/tmp/h$n/events &
                    readers="$readers $!"
                done
                sleep 1
                regdevctl write evg0 {models.COUNTERS + 4} {DIVIDER}
                {meanwhile}
                kill -0 $readers
                wait $readers
                regdevctl write evg0 {models.COUNTERS + 4} 0""")
    stamps = [[event["time_ns"] if event["valid"] else None for event in site.events(host)]
              for host in site.hosts]
    assert all(len(of_host) == count for of_host in stamps)
    return stamps


def assert_identical(stamps):
    assert None not in stamps[0]
    for of_slave in stamps[1:]:
        assert of_slave == stamps[0]


def test_the_system_clock_keeps_the_rate_of_the_models_clock(site):
    """Stamps follow the one and are judged by the other."""
    before = site.witness()
    site.sleep(100)
    after = site.witness()
    for witness in before, after:
        witness.finish()
    assert abs(after.epoch_ns - before.epoch_ns) < 1000
    assert "Refined TSC" not in site.guest.dmesg()


def test_ten_thousand_stamps_through_restarts_of_every_daemon(site, mode):
    site.start(mode=mode)
    with site.witness() as witness:
        mark = site.link.mark()
        stamps = record(site, 10_000, """
            for n in 0 1 2 3; do stop $n KILL; sleep 1.3; start $n; sleep 1.4; done
            for n in 0 1 2 3; do stop $n TERM; sleep 0.3; start $n; sleep 1.4; done""")
    assert_identical(stamps)
    assert all(witness.faults(host) == [OK] for host in HOSTS)
    # Direct mode counts ticks of the nominal length, so it gains the link's 100 us in each second.
    limit_ns = LOCK_ERROR_NS + (1000 * LINK_PPM if mode == "direct" else 0)
    sent = site.link.sent(mark, EVENT)[:10_000]
    assert max(abs(stamp - event.ns - witness.epoch_ns)
               for stamp, event in zip(stamps[0], sent, strict=True)) < limit_ns
    for host in HOSTS:
        site.wait_rate(host, LINK_PPM)


def test_delay_duplication_reordering_and_the_loss_of_one_datagram(site):
    site.start(mode="sync")
    unheard = site.unheard(3)
    assert_identical(record(site, 10_000, """
        netem 1 delay 700ms 600ms duplicate 50%
        netem 2 delay 1300ms reorder 50% duplicate 30%
        for round in 1 2 3 4 5; do
            netem 3 loss 100%; sleep 0.98; netem 3 limit 1000; sleep 2.3
        done"""))
    counters = [site.status(host)["counters"] for host in HOSTS]
    assert counters[1]["datagrams_stale"] and counters[2]["datagrams_stale"]
    assert site.unheard(3) - unheard >= 2


def test_under_heavy_loss_a_stamp_is_identical_or_invalid(site):
    site.start(mode="sync")
    master, *slaves = record(site, 5000, """
        netem 1 loss 60%; netem 2 loss 50% delay 1500ms 1500ms
        netem 3 loss 100%; sleep 6; netem 3 limit 1000""")
    assert None not in master
    for of_slave in slaves:
        assert all(stamp in (None, right) for stamp, right in zip(of_slave, master))
    assert 1000 < slaves[2].count(None) < 4000


def test_a_late_slave_is_right_from_its_first_valid_stamp(site, mode):
    site.start([0], mode=mode)
    site.configure(2, mode=mode)
    site.receivers[2].enable()
    site.hosts = [0, 2]
    master, slave = record(site, 3500, "sleep 0.6; start 2")
    first = next(i for i, stamp in enumerate(slave) if stamp)
    assert first > 0 and slave[first:] == master[first:]


def test_events_just_before_on_and_after_the_sync_event(site, mode):
    offsets = [-1000, -126, -2, -1, 0, 2, 124, 126, 1000]
    site.start(mode=mode)
    readers = [site.guest.start(f"regdevctl events evr{host} {EVENT} 0x11 --json | "
                                f"tee /tmp/h{host}/events") for host in HOSTS]
    with site.witness() as witness:
        site.sleep(1)
        mark = site.link.mark()
        with site.guest.paused():
            for offset in offsets:
                site.link.send_near_sync(EVENT, offset)
        site.link.wait_idle()
        site.link.burst(0x11, delay=0.01)
        for reader in readers:
            with reader:
                reader.expect('"code": 17')
                site.sleep(0.1)
    stamps = [[event["time_ns"] for event in site.events(host)[:-1]] for host in HOSTS]
    assert_identical(stamps)
    assert stamps[0] == sorted(stamps[0]) and len(stamps[0]) == len(offsets)
    for stamp, event in zip(stamps[0], site.link.sent(mark, EVENT), strict=True):
        assert abs(stamp - event.ns - witness.epoch_ns) < LOCK_ERROR_NS + 8 * max(offsets)
    if mode == "direct":
        # The clock is fast, so the second's last ticks would count past its end.
        assert [stamp % 10**9 for stamp in stamps[0][:4]] == [10**9 - 1] * 4


@pytest.mark.parametrize("master", ["regdev", "mrfioc2"])
def test_stamps_equal_those_of_mrfioc2_on_the_same_link(site, master):
    top()
    site.link.set_ppm(-LINK_PPM if master == "regdev" else 0)
    generator = "evg0" if master == "mrfioc2" else None
    with Mrfioc2(site.guest, "evr3", generator, codes=[EVENT]) as peer:
        site.start([1] if generator else [0, 1], mode="direct", heartbeat=not generator)
        peer.wait_for_valid_time()
        with site.guest.start(f"regdevctl events evr1 {EVENT} --json") as reader:
            site.sleep(1)
            for count in range(1, 9):
                site.link.burst(EVENT, delay=count / 9)
                ours = int(reader.expect(rf'"time_ns": (\d+).*"count": {count}}}')[1])
                site.sleep(0.1)
                assert peer.stamp(EVENT) == ours
