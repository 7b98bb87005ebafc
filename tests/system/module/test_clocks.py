# SPDX-License-Identifier: MIT
"""The PTP clock and the PPS source, with Debian's own programs. In virtual time."""
import json
import re

import pytest

from tests.harness.waiting import wait_for
from tests.system.module.master import Master

PTP, PPS = "/dev/regdev/evr0-ptp", "/dev/regdev/evr0-pps"
BOUND = 0.001


def clock_is_readable(master):
    return "clock time is" in master.guest.run(f"phc_ctl -q {PTP} get").stdout


@pytest.fixture(scope="module", params=["debug", "6.12"])
def master(request):
    master = Master(kernel=request.param, icount=True)
    with master.guest:
        assert not clock_is_readable(master)
        master.start_daemon()
        yield master
        master.guest.check_kernel_log()


def test_phc_ctl_reads_but_cannot_set(master):
    output = master.guest.output(f"phc_ctl -q {PTP} cmp")
    assert abs(int(re.search(r"offset from CLOCK_REALTIME is (-?\d+)ns", output)[1])) < BOUND * 1e9
    for change in "set 5", "adj 1", "freq 100":
        assert "not supported" in master.guest.run(f"phc_ctl -q {PTP} {change} 2>&1").stdout


def test_ppstest_sees_whole_seconds(master):
    output = master.guest.run(f"timeout 4 ppstest {PPS}", timeout=300).stdout
    pulses = [float(time) for time in re.findall(r"assert (\d+\.\d+)", output)]
    assert len(pulses) >= 2 and all(abs(pulse - round(pulse)) < BOUND for pulse in pulses), output


def test_external_stamps_are_the_events_stamps(master):
    with master.guest.start(["ptp_stamps", PTP, "0x61"]) as stamps:
        assert stamps.read_line() == "listening"
        master.link.burst(0x61)
        channel, time_ns = map(int, stamps.read_line().split())
        event = json.loads(master.guest.output(
            "regdevctl events evr0 0x61 --from 0 --count 1 --json"))
    assert (channel, time_ns) == (0x61, event["time_ns"]) and event["valid"]


def test_netlink_tells_of_each_sync_event(master):
    output = master.guest.run("timeout 4 watch_cards", timeout=300).stdout
    periods = list(map(int, re.findall(r"sync evr0: .* reason 0, period (\d+)", output)))
    assert len(periods) >= 3 and periods == list(range(periods[0], periods[0] + len(periods)))


def test_chronyd_takes_it_as_a_reference(master):
    master.guest.write("/tmp/chrony.conf", f"refclock PHC {PTP} poll 0 dpoll -2\n"
                                           "port 0\ncmdport 0\npidfile /tmp/chronyd.pid\n")
    result = master.guest.run("chronyd -Q -u root -t 30 -f /tmp/chrony.conf", timeout=600)
    assert abs(float(re.search(r"clock wrong by (\S+) seconds", result.stderr)[1])) < BOUND


def test_phc2sys_follows_it(master):
    # On a master this would close a loop, so the servo only watches.
    output = master.guest.run(f"timeout 4 phc2sys -s {PTP} -c CLOCK_REALTIME -O 0 -E ntpshm -m -q",
                              timeout=300).stdout
    offsets = [int(offset) for offset in re.findall(r"offset +(-?\d+)", output)]
    assert len(offsets) >= 2 and max(map(abs, offsets)) < BOUND * 1e9, output


def test_invalid_time_is_an_error_to_them_all(master):
    assert "within" in master.guest.output("event_time evr0")
    master.evr.hold_violation()
    wait_for(lambda: master.guest.run("event_time evr0").status, "the time to be withdrawn")
    assert not clock_is_readable(master)
    assert "assert" not in master.guest.run(f"timeout 3 ppstest {PPS}", timeout=300).stdout
    assert "offset" not in master.guest.run(
        f"timeout 3 phc2sys -s {PTP} -c CLOCK_REALTIME -O 0 -E ntpshm -m -q", timeout=300).stdout
    master.evr.hold_violation(False)
    master.guest.output("regdevctl time --wait 120", timeout=600)


def test_the_card_can_go_while_its_clocks_are_open(master):
    with master.guest.start(["ptp_stamps", PTP, "0x62"]) as stamps, \
            master.guest.start(["ppstest", PPS]):
        assert stamps.read_line() == "listening"
        master.guest.unplug("evr0")
        assert stamps.wait() == 1
    master.guest.plug("evr0")
    master.guest.output("regdevctl time --wait 120", timeout=600)
    assert clock_is_readable(master)
