# SPDX-License-Identifier: MIT
"""regdev-ioc as a program."""
import subprocess

import pytest

from tests.harness.ioc import ASAN, PRODUCT, TSAN, record
from tests.harness.ioc_channels import loopback_environment
from tests.harness.paths import BUILD
from tests.harness.waiting import wait_for


@pytest.mark.parametrize("program", [PRODUCT, ASAN, TSAN], ids=lambda path: path.name)
def test_runs_the_script_then_standard_input(start_ioc, program):
    iocs = [start_ioc(database=record("longout", "r", VAL=n), program=program) for n in (1, 2)]
    assert [ioc.get("r") for ioc in iocs] == [1, 2]
    updates = iocs[0].monitor("r")
    iocs[1].put("r", 6)
    iocs[0].shell("dbpf r 5")
    wait_for(lambda: updates[-1]["value"] == 5, "the monitor")
    assert "6" in iocs[1].shell("dbgf r")
    assert iocs[1].alarm("r") == ("NO_ALARM", "NO_ALARM")


def test_missing_script_is_named():
    result = subprocess.run([PRODUCT, "absent.cmd"], text=True, capture_output=True, timeout=30)
    assert result.returncode == 1
    assert "absent.cmd: No such file" in result.stderr


def test_serves_pvaccess(start_ioc):
    pvget = next(BUILD.glob("ioc/base/bin/*/pvget"), None)
    if not pvget:
        pytest.skip("this EPICS Base has no pvAccess")
    ioc = start_ioc(database=record("longout", "r", VAL=4711))
    port = ioc.wait_log(r"dynamically assigned TCP port (\d+)")[1]
    variables = {**loopback_environment(ioc.port), "EPICS_PVA_NAME_SERVERS": f"127.0.0.1:{port}"}
    assert "4711" in subprocess.check_output([pvget, "-w", "60", "r"], env=variables, text=True)
