# SPDX-License-Identifier: MIT
"""What the daemon does to the cards, how it steers them, and what it says when it cannot."""
import re

import pytest

from tests.harness import models
from tests.system.time.site import OK, TICK_FAIL

PAIR = [0, 1]
SYNC_DIVIDER, TICK_DIVIDER = (models.COUNTERS + 8 * n + 4 for n in (5, 6))
WORD_125_MHZ, WORD_119_MHZ = 0x00de816d, 0x018741ad


@pytest.fixture
def at_119_mhz(site):
    cards = [site.generator, *site.receivers]
    for card in cards:
        card.write(models.FRAC_DIV, WORD_119_MHZ)
        card.write(models.USEC_DIVIDER, 119)
    yield cards
    for card in cards:
        card.write(models.FRAC_DIV, WORD_125_MHZ)


def test_a_running_clock_is_adopted_and_left_alone(site, at_119_mhz):
    before = [card.counts() for card in at_119_mhz]
    site.start(PAIR, mode="direct")
    site.sh("stop 0; start 0; sleep 3; valid 0 1")
    assert site.status(1)["tick_rate_hz"] == pytest.approx(119e6, rel=1e-5)
    for card, earlier in zip(at_119_mhz, before):
        writes = (card.counts() - earlier).writes_of
        assert not writes[models.FRAC_DIV] and not writes[models.USEC_DIVIDER]


def test_a_configured_clock_is_set(site, at_119_mhz):
    site.start(PAIR, mode="sync", event_clock=125_000_000)
    for card in at_119_mhz[:3]:
        assert (card.read(models.FRAC_DIV), card.read(models.USEC_DIVIDER)) == (WORD_125_MHZ, 125)


@pytest.mark.parametrize("keys", [
    dict(mode="direct", tick_source="event"),
    dict(mode="sync", tick_source="dbus", steer="period"),
    dict(mode="sync", tick_source="divider", sync_rate=4, first_counter=1),
    dict(mode="sync", tick_rate=10_000, steer="divider"),
], ids=lambda keys: "-".join(map(str, keys.values())))
def test_other_ticks_and_ways_of_steering(site, keys):
    site.start(PAIR, **keys)
    site.send_events(20)
    with site.witness() as witness:
        site.sleep(20)
    assert witness.faults(0) == witness.faults(1) == [OK]
    if keys.get("steer") == "period":
        assert site.generator.read(SYNC_DIVIDER) == pytest.approx(125_012_500, abs=500)
    if keys.get("steer") == "divider":
        assert site.generator.read(TICK_DIVIDER) in (12_500, 12_501, 12_502, 12_503)


def test_a_program_steers_an_external_source(site):
    # The instrument is the generator's own two counters, whose step is 80 ppm.
    site.guest.write("/tmp/instrument", f"""#!/bin/sh
        if [ "$1" = get ]; then
            awk "BEGIN {{ printf \\"%f\\", 125e6 / $(($(regdevctl read evg0 {TICK_DIVIDER}))) }}"
        else
            cycles=$(awk "BEGIN {{ printf \\"%.0f\\", 125e6 / $2 }}")
            regdevctl write evg0 {TICK_DIVIDER} $cycles
            regdevctl write evg0 {SYNC_DIVIDER} $((cycles * 10000))
        fi""", mode=0o755)
    site.start(PAIR, mode="sync", tick_rate=10_000, program="/tmp/instrument")
    with site.witness() as witness:
        site.sleep(20)
    assert witness.faults(0) == witness.faults(1) == [OK]
    site.sh("rm /tmp/instrument; sleep 2")
    assert "cannot run /tmp/instrument" in site.ctl(0).stdout


def test_a_tick_rate_that_is_off_is_told(site):
    site.link.set_ppm(-800)
    site.start([0], mode="direct")
    site.wait_rate(0, -800)
    told = re.search(r"(\S+) ppm from the configured 125000000 Hz", site.ctl(0).stdout)
    assert float(told[1]) == pytest.approx(-800, abs=3)
    site.link.set_ppm(-48_000)
    site.sleep(10)
    status = site.status(0)
    assert (status["fault"], status["cause"]) == (TICK_FAIL, "tick_rate")
    assert status["measured_tick_rate_hz"] == pytest.approx(119e6, rel=1e-4)


def test_a_sync_slave_takes_the_masters_rates(site):
    site.configure(1, mode="sync")
    site.start([0], mode="sync", tick_rate=100_000, sync_rate=5)
    site.sh("start 1; valid 1; sleep 16")
    assert site.status(1)["counters"]["faults"] == 0
    assert "the master's rate applies" in site.ctl(1).stdout


def test_a_receiver_that_is_switched_off_stays_off(site):
    site.start([0], mode="sync")
    site.sh(f"regdevctl write evr0 {models.CONTROL} 0 --mask {models.ENABLE}; sleep 5")
    assert site.status(0)["cause"] == "disabled"
    assert not site.receivers[0].read(models.CONTROL) & models.ENABLE
    site.sh("stop 0; start 0; valid 0")


def test_a_reload_does_not_interrupt_the_time(site, mode):
    site.start(PAIR, mode=mode)
    with site.witness() as witness:
        for host in PAIR:
            site.configure(host, mode=mode, recovery_tolerance=0.5)
            site.sh(f"kill -HUP $(cat /tmp/h{host}/pid); sleep 7")
            assert site.status(host)["recovery_tolerance"] == 0.5
    assert witness.faults(0) == witness.faults(1) == [OK]


@pytest.mark.parametrize("keys, words", [
    (dict(receiver="evr9"), "a master needs a receiver card that can interrupt"),
    (dict(generator="evr1"), "evr1 is a receiver, not a generator"),
    (dict(first_counter=0), "trigger event 0 of evg0 already sends code 0x10"),
    (dict(event_clock=88_052_500), "give one as synthesiser"),
])
def test_a_card_that_will_not_do_is_named_once(site, keys, words):
    site.send_events(1)
    site.start([0], wait=False, **keys)
    assert site.log(0).count(words) == 1


def test_the_command_waits_on_if_the_time_is_lost_as_it_asks_the_daemon(site):
    site.start([0], mode="direct", lease=2)
    assert "valid to" in site.sh("""
        read -r pid </tmp/h0/pid
        kill -STOP $pid
        (sleep 7; kill -CONT $pid) &
        on 0 regdevctl time evr0 --wait 60""")


def test_the_command_without_a_daemon_and_with_bad_arguments(site):
    alone = site.ctl(0, "--wait", 0.2)
    assert alone.status == 1 and "regdevd" in alone.stdout and len(alone.stdout.splitlines()) == 1
    assert site.ctl(0, "--validate", 1).status == 3
    assert site.ctl(0, "evr9").status == 3
    for arguments in ["evg0"], ["--wait", "soon"], ["--wait", "nan"], ["--step-back"]:
        assert site.ctl(0, *arguments).status == 2
    site.configure(0)
    assert "valid to" in site.sh("(sleep 3; start 0) & on 0 regdevctl time --wait 60")
    assert site.ctl(0, "evr1", "--validate", 1).status == 3
