# SPDX-License-Identifier: MIT
"""Event time on a host without a card or the module."""
import subprocess

import pytest

from tests.harness.daemon import Refused
from tests.harness.paths import BIN
from tests.system.daemon.test_daemon import free_port, scrape

ABSENT = "[time]\nreceiver = /nonexistent/evr\n"


def test_a_reload_adds_and_removes_the_time(daemon):
    daemon.start("")
    assert daemon.call("status")["time"] is None
    with pytest.raises(Refused, match=r"add a \[time\] section"):
        daemon.call("time.status")

    assert daemon.reload(ABSENT) is None
    daemon.wait_for_log("/nonexistent/evr")
    status = daemon.call("time.status")
    assert (status["valid"], status["fault"], status["role"]) == (
        False, "EVT_stream_lost", "EVT_direct_slave")
    assert "/nonexistent/evr" in status["explanation"]

    assert "only the period" in daemon.reload(ABSENT + "steer = scale\n")
    assert daemon.call("time.status")["mode"] == "direct"
    assert daemon.reload("") is None
    assert daemon.call("status")["time"] is None


@pytest.mark.parametrize("arguments, words", [
    ({}, "number of seconds"), ({"tolerance": -1}, "number of seconds"),
    ({"tolerance": "1"}, "number of seconds"), ({"tolerance": 1e300}, "no time to validate")])
def test_validation_is_refused(daemon, arguments, words):
    daemon.start(ABSENT)
    with pytest.raises(Refused, match=words):
        daemon.call("time.validate", **arguments)


def test_metrics_leave_out_what_is_not_known(daemon):
    port = free_port()
    daemon.start(f"metrics = {port}\n{ABSENT}")
    text = scrape(port)
    assert {"regdev_time_valid 0", "regdev_time_fault 1", "regdev_time_syncs_total 0",
            'regdev_time_info{role="EVT_direct_slave",receiver="/nonexistent/evr"} 1'
            } <= set(text.splitlines())
    assert "regdev_time_offset_seconds" not in text


def test_the_command_names_the_missing_card(daemon):
    daemon.start(ABSENT)
    result = subprocess.run([BIN / "regdevctl", "time"], env=daemon.env, capture_output=True,
                            text=True, timeout=60)
    assert result.returncode == 3
    assert "/nonexistent/evr" in result.stderr and len(result.stderr.splitlines()) == 1
