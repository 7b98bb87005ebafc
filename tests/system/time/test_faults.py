# SPDX-License-Identifier: MIT
"""Each fault gives its state in time, no wrong time is valid meanwhile, and the time comes back."""
import pytest

from tests.harness import models
from tests.system.time.site import LOCK_LOST, OK, STREAM_LOST, SYNC_TIMEOUT, TICK_FAIL, Evidence

PAIR = [0, 1]
SYNCHRONISED, UNSYNCHRONISED, INSERT_LEAP = 0x1, 0x41, 0x11


@pytest.fixture
def pair(site, mode):
    """A master and a slave, with events."""
    site.start(PAIR, mode=mode)
    site.send_events(20)
    return site


def lasting(site, fault, seconds):
    """Holds a fault for at least so long. Returns the model's time of its start, and the states."""
    with site.guest.paused():
        fault(True)
        since_ns = site.link.now().ns
    site.sleep(seconds)
    faults = site.faults()
    fault(False)
    site.wait_valid()
    return since_ns, faults


def on_both(site, method):
    def fault(on):
        for host in PAIR:
            method(site.receivers[host], on)
    return fault


@pytest.mark.parametrize("mode", ["direct"])
def test_link_loss(pair):
    with pair.witness() as witness:
        since_ns, faults = lasting(pair, on_both(pair, models.Receiver.set_link_down), 6)
    assert faults == [STREAM_LOST] * 2
    assert all(witness.seconds_until(host, STREAM_LOST, since_ns) < 0.03 for host in PAIR)


@pytest.mark.parametrize("mode", ["sync"])
def test_a_slaves_lost_link_leaves_the_master_alone(pair):
    with pair.witness() as witness:
        _, faults = lasting(pair, pair.receivers[1].set_link_down, 6)
    assert faults == [OK, STREAM_LOST]
    assert witness.faults(0) == [OK] and witness.faults(1) == [OK, STREAM_LOST, OK]


@pytest.mark.parametrize("mode", ["direct"])
def test_heartbeat_loss(pair):
    heartbeat = models.TRIGGER_EVENTS + 4 * 7
    with pair.witness() as witness:
        with pair.guest.paused():
            pair.generator.write(heartbeat, 0, mask=0x100)
            since_ns = pair.link.now().ns
        pair.sleep(4)
        assert pair.faults() == [STREAM_LOST] * 2
        assert "heartbeat" in pair.status(1)["explanation"]
        pair.generator.write(heartbeat, 0x100, mask=0x100)
        pair.wait_valid()
    assert all(witness.seconds_until(host, STREAM_LOST, since_ns) < 1.7 for host in PAIR)


def test_ticks_frozen_while_the_lock_bits_stay_set(pair):
    with pair.witness() as witness:
        since_ns, faults = lasting(pair, on_both(pair, models.Receiver.stall_ticks), 6)
    assert faults == [TICK_FAIL] * 2
    assert all(witness.seconds_until(host, TICK_FAIL, since_ns) < 0.3 for host in PAIR)


def test_a_silent_master_times_out(site):
    site.start(PAIR, mode="sync")
    with site.witness() as witness:
        mark = site.link.mark()
        site.sh("between_syncs; stop 0; regdevctl send evg0 0x20; sleep 7")
        assert site.faults() == [SYNC_TIMEOUT] * 2
        site.sh("start 0; valid 0 1")
    killed_ns = site.link.sent(mark, 0x20)[0].ns
    assert 2.3 < witness.seconds_until(1, SYNC_TIMEOUT, killed_ns) < 2.9


def test_an_unsynchronised_reference(site, mode):
    site.start(PAIR, wait=False, mode=mode, reference=None)
    site.sleep(10)
    assert site.faults() == [LOCK_LOST] * 2
    assert "reference = trusted" in site.status(0)["explanation"]
    site.sh(f"time-meddler ntp {SYNCHRONISED}; valid 0 1")
    with site.witness() as witness:
        mark = site.link.mark()
        site.sh(f"time-meddler ntp {UNSYNCHRONISED}; regdevctl send evg0 0x20; sleep 5")
        assert site.faults() == [LOCK_LOST] * 2
        assert site.generator.read(models.COUNTERS + 8 * 5 + 4) == models.EVENT_HZ
        site.sh(f"time-meddler ntp {SYNCHRONISED}; valid 0 1")
    since_ns = site.link.sent(mark, 0x20)[0].ns
    assert witness.seconds_until(0, LOCK_LOST, since_ns) < 1.1
    assert witness.seconds_until(1, LOCK_LOST, since_ns) < (1.1 if mode == "sync" else 3.1)


def test_a_step_of_the_reference_forward_and_back(pair):
    witness = pair.witness()
    pair.sh("date -s @$(($(date +%s) + 3600)); sleep 5; valid 0 1")
    assert all(abs(pair.status(host)["offset_ns"]) < 1e6 for host in PAIR)
    pair.sh("date -s @$(($(date +%s) - 1000000)); sleep 20")
    assert pair.status(0)["waiting_for"] == "catching_up"
    assert not pair.status(1)["valid"]
    witness.finish()
    assert all(witness.faults(host).count(LOCK_LOST) >= 2 for host in PAIR)

    assert "--step-back" in pair.ctl(0, "--validate", 1).stderr
    for host in PAIR:
        pair.sh(f"between_syncs; on {host} regdevctl time --validate 1 --step-back; sleep 2")
    assert pair.faults() == [OK] * 2


def test_a_leap_second_is_a_gap_in_valid_time(site, mode):
    site.start(PAIR, mode=mode, reference=None, wait=False)
    # One script: the witness must be there from the first valid time until after midnight.
    lines = site.sh(f"""date -s @$((($(date +%s) / 86400 + 1) * 86400 - 25)) >&2
                        time-meddler ntp {INSERT_LEAP}
                        valid 0 1
                        sleep 35 | time-witness system evr0 evr1""")
    witness = Evidence(lines)
    witness.assert_truthful()
    for host in PAIR:
        assert LOCK_LOST in witness.faults(host) and witness.faults(host)[-1] == OK
    assert "a leap second is due" in site.log(0)
    assert "inserting leap second" in site.guest.dmesg()


def test_a_bad_sync_event_or_second_is_never_valid(pair):
    link = pair.link
    faults = [(link.double_sync, 1e-6), (link.double_sync, 0.6),
              (link.drop_sync, 1), (link.drop_sync, 5), (link.corrupt_seconds, 3600),
              *((link.delay_sync, late) for late in (0.04, 0.2, 0.9))]
    with pair.witness() as witness:
        for fault, size in faults:
            fault(size)
            link.wait_idle()
            pair.sh("sleep 2; valid 0 1")
    for host in PAIR:
        assert witness.faults(host).count(OK) > len(faults)
        assert witness.tallies[host, "stamps"]["valid"]
        assert witness.tallies[host, "stamps"]["invalid"]


@pytest.mark.parametrize("mode", ["sync"])
def test_the_tick_source_changes_a_thousand_times_under_load(pair):
    pair.send_events(100)
    with pair.witness() as witness:
        pair.sh("time-meddler sources evr0 1000 & time-meddler sources evr1 1000; wait $!;"
                "valid 0 1")
    for host in PAIR:
        assert witness.faults(host).count(OK) > 3 and TICK_FAIL in witness.faults(host)


@pytest.mark.parametrize("card, mode", [("evr3", "direct"), ("evg0", "sync")])
def test_the_masters_card_is_pulled_and_comes_back(site, card, mode):
    site.configure(3, mode=mode, generator="evg0", reference="trusted")
    site.sh("start 3")
    site.start([1], mode=mode)
    site.guest.unplug(card)
    site.sleep(2)
    assert card in site.log(3) and site.ctl(3, "evr3").status
    site.guest.plug(card)
    site.sh("valid 3 1")


def test_manual_recovery_waits_for_validation(site):
    site.start(PAIR, mode="direct", recovery="manual")
    site.receivers[1].set_link_down()
    site.sleep(1)
    assert "no time to validate" in site.ctl(1, "--validate", 1).stderr
    site.receivers[1].set_link_down(False)
    site.sh("sleep 10; stop 1; start 1; sleep 10")
    waiting = site.ctl(1)
    assert waiting.status == 1
    assert STREAM_LOST in waiting.stdout and "regdevctl time --validate" in waiting.stdout
    refused = site.ctl(1, "--validate", 0)
    assert refused.status == 1 and "from the system clock" in refused.stderr
    assert site.ctl(1, "--validate", 0.01).status == 0
