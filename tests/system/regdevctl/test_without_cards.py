# SPDX-License-Identifier: MIT
"""doctor and top on a host that has only controllers."""
import subprocess

import pytest

from tests.harness.paths import BIN
from tests.harness.waiting import wait_for


def regdevctl(daemon, *words):
    return subprocess.run([BIN / "regdevctl", *words], env=daemon.env, capture_output=True,
                          text=True, timeout=120)


def test_without_a_daemon_doctor_fails_and_top_says_why(daemon):
    done = regdevctl(daemon, "doctor")
    assert done.returncode == 1 and "problem  daemon" in done.stdout
    assert str(daemon.socket) in done.stdout and "\033" not in done.stdout
    done = regdevctl(daemon, "top", "--interval", "50")
    assert done.returncode == 0 and str(daemon.socket) in done.stdout


def test_doctor_and_top_follow_a_controller(daemon, lcp_sim):
    daemon.start(f"[controller rf1]\naddress = {lcp_sim.address}\nup_secs = 0x10000")
    wait_for(lambda: "rf1: online at" in regdevctl(daemon, "doctor").stdout, "the controller")
    lcp_sim("silence on")
    wait_for(lambda: "does not answer" in regdevctl(daemon, "doctor").stdout, "the silence")
    rows = [line.split() for line in regdevctl(daemon, "top", "--interval=50").stdout.splitlines()]
    assert ["rf1", lcp_sim.address, "offline"] in [row[:3] for row in rows]


@pytest.mark.parametrize("option", ["--interval=0", "--interval=1.5", "--count=0"])
def test_top_refuses_a_bad_number(daemon, option):
    done = regdevctl(daemon, "top", option)
    assert done.returncode == 2 and option.partition("=")[0] in done.stderr
