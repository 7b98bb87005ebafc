# SPDX-License-Identifier: MIT
"""From pyepics on the host, through the demo's IOC, daemon and module, to the emulated hardware."""
import itertools
import json
import struct
from types import SimpleNamespace

import pytest

from scripts.showcase import programs
from scripts.showcase.programs import EVENT_CODE
from tests.harness.ioc_channels import Channels
from tests.harness.models import PULSERS, Generator, Link, Receiver
from tests.harness.waiting import wait_for

TICK_NS = 8
SECOND_NS = 10**9
AMPLITUDE = 0x20000
NO_ALARM = ("NO_ALARM", "NO_ALARM")


@pytest.fixture(scope="module")
def host(boot):
    guest = boot(evg=True, evr=1, copy=[programs.FILES], icount="shift=3,sleep=off")
    simulator, _ = programs.start_services(guest)
    # In virtual time a stalled host costs no validity. Kept busy, the guest's clock does not race
    # past the time-outs of Channel Access.
    guest.start(["chrt", "--idle", 0, "sh", "-c", "echo busy; while :; do :; done"]).expect("busy")
    host = SimpleNamespace(guest=guest, simulator=simulator, ioc=programs.start_ioc(guest),
                           link=Link(guest.qmp), channels=Channels(guest.forward(5064)))
    while simulator.read_line() != "ready":
        pass
    yield host
    host.channels.close()


def amplitude_in_controller(host):
    host.simulator.send(f"get {AMPLITUDE}\n")
    bits = json.loads(host.simulator.read_line())["value"]
    return struct.unpack("f", struct.pack("I", bits))[0]


def stamp_ns(update):
    return int(update["posixseconds"]) * SECOND_NS + update["nanoseconds"]


def test_a_put_reaches_the_card(host):
    host.channels.put("DEMO:Delay", 123456)
    assert Receiver(host.guest.qmp, "evr0").read(PULSERS + 8) == 123456
    assert host.channels.get("DEMO:DelayRb") == 123456


def test_a_put_reaches_the_controller(host):
    host.channels.put("DEMO:Amplitude", 7.5)
    assert amplitude_in_controller(host) == 7.5
    host.channels.wait_value("DEMO:AmplitudeRb", 7.5)


def test_events_process_a_record_with_their_true_stamps(host):
    count = 15
    updates = host.channels.monitor("DEMO:Event")
    mark = host.link.mark()
    host.link.burst(EVENT_CODE, count=count, spacing=12_345_679)
    wait_for(lambda: len(updates) > count, "an update for each event")
    stamps = [stamp_ns(update) for update in updates[1:]]
    truth = [event.ns for event in host.link.sent(mark, code=EVENT_CODE)]
    assert len(stamps) == len(truth) == count
    assert not any(update["severity"] for update in updates[1:])

    # The master steers the length of each second, so only within one do intervals match exactly.
    errors = [(b - a) - (true_b - true_a)
              for (a, true_a), (b, true_b) in itertools.pairwise(zip(stamps, truth))
              if a // SECOND_NS == b // SECOND_NS]
    assert len(errors) >= count - 3
    assert max(map(abs, errors)) <= TICK_NS

    offset, uncertainty = map(int, host.guest.output(["clock-offset"]).split())
    worst = max(abs(stamp - (true + offset)) for stamp, true in zip(stamps, truth))
    assert worst + uncertainty <= 250_000


def test_a_killed_ioc_disturbs_nothing(host):
    guest = host.guest
    programs.start_event(guest)
    with guest.start(["regdevctl", "events", "evr0", EVENT_CODE, "--json"]) as reader:
        reader.read_line()
        host.channels.put("DEMO:Amplitude", 1.25)
        host.channels.close()
        host.ioc.kill()
        killed = reader.stdout.count("\n")
        wait_for(lambda: reader.stdout.count("\n") >= killed + 5, "events without an IOC")
        host.ioc = programs.start_ioc(guest)

        host.channels.put("DEMO:Amplitude", 2.5)
        assert host.channels.alarm("DEMO:Amplitude") == NO_ALARM
        assert amplitude_in_controller(host) == 2.5
        host.channels.wait_alarm("DEMO:Event", *NO_ALARM)

        restarted = reader.stdout.count("\n")
        wait_for(lambda: reader.stdout.count("\n") > restarted, "an event after the restart")
    Generator(guest.qmp, "evg0").stop_counter(0)

    events = [json.loads(line) for line in reader.stdout.split("\n")[:-1]]
    assert reader.stderr == ""
    assert all(event["valid"] for event in events)
    period = SECOND_NS // programs.EVENT_HZ
    for earlier, later in itertools.pairwise(events):
        assert later["time_ns"] - earlier["time_ns"] == pytest.approx(period, rel=0.02)
