# SPDX-License-Identifier: MIT
"""A short soak with each fault once, and proof that the checker can fail."""
from itertools import chain, islice

import pytest

from tests.soak.checker import BrokenPromise, EventChecker, ResourceChecker, WriteChecker
from tests.soak.run import GUEST, Soak, deal_faults
from tests.soak.system import System

SPACING = 12_500


def test_a_short_soak_is_clean(boot):
    soak = Soak(boot(**GUEST), seed=1, controllers=4, event_hz=1000)
    try:
        soak.round(System.FAULTS[0::2])
        soak.round(System.FAULTS[1::2])
        soak.finish()
    finally:
        soak.print_logs()
    assert soak.events.tally["gap"] and soak.writes.tally["confirmed settings"]


def test_no_fault_comes_again_before_all_have_come():
    for seed in range(50):
        faults = chain.from_iterable(deal_faults(seed))
        for _ in range(3):
            assert set(islice(faults, len(System.FAULTS))) == set(System.FAULTS)


def run(first, events=2000, age_ns=20_000, shift_ns=0):
    ticks = [first * SPACING, (first + events - 1) * SPACING]
    return {"kind": "run", "events": events, "valid": True, "least_age_ns": age_ns, "ticks": ticks,
            "time_ns": [8 * tick + shift_ns for tick in ticks]}


def gap(cause, lost=0):
    return {"kind": "gap", "cause": cause, "lost": lost}


def reading(time_ns, off_ns=0):
    return {"kind": "time", "time_ns": time_ns, "off_ns": off_ns}


@pytest.mark.parametrize("records, complaint", [
    ([run(2001)], "1 events are missing"),
    ([run(1999)], "came twice"),
    ([gap(1, lost=9), run(2010)], "10 events are missing"),
    ([gap(3), run(5000), run(7001)], "1 events are missing"),
    ([run(2000, age_ns=-2_000_000)], "wrong stamp"),
    ([run(2000, age_ns=2_000_000)], "wrong stamp"),
    ([run(2000, events=1, age_ns=10**9)], "wrong stamp"),
    ([run(2000, events=1, shift_ns=2_000_000)], "jumped"),
    ([reading(5, off_ns=-2_000_000)], "wrong time"),
    ([reading(5), reading(4)], "went back"),
])
def test_the_checker_catches_a_broken_event_promise(records, complaint):
    checker = EventChecker(SPACING)
    for record in (run(0), *records[:-1]):
        checker.take(record)
    with pytest.raises(BrokenPromise, match=complaint):
        checker.take(records[-1])


def test_the_checker_catches_lost_settings_and_wrong_triggers():
    checker = WriteChecker()
    for value, confirmed in ((1, True), (2, False), (3, True), (4, False)):
        checker.wrote_setting(0, value, confirmed)
    assert [checker.holds_setting(0, value) for value in range(5)] == [0, 0, 0, 1, 1]
    checker.wrote_trigger(0, 7, confirmed=True)
    with pytest.raises(BrokenPromise, match="never fired"):
        checker.check_triggers()
    checker.saw_trigger(0, 7)
    with pytest.raises(BrokenPromise, match="twice"):
        checker.saw_trigger(0, 7)


def test_the_checker_catches_a_leak():
    checker = ResourceChecker()
    with pytest.raises(BrokenPromise, match="from 10 to 15"):
        for count in range(10, 20):
            checker.take("regdevd", "descriptors", count)
