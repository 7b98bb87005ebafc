# SPDX-License-Identifier: MIT
"""Cases recorded from PSI regDev, and those for our corrections, if they are at hand."""
import os
import subprocess
import sys

import pytest

from tests.harness.ioc import ASAN, PRODUCT, SANITIZER_OPTIONS
from tests.harness.paths import shared


@pytest.mark.parametrize("cases", ["cases.jsonl", "corrections.jsonl"])
@pytest.mark.parametrize("program", [PRODUCT, ASAN], ids=lambda path: path.name)
def test_cases(program, cases, tmp_path):
    cases, log = shared(f"data/regdev/{cases}"), tmp_path / "log"
    result = subprocess.run(
        [sys.executable, shared("tools/regdev-conformance"), "--ioc", program, "--log", log, cases],
        cwd=tmp_path, env={**os.environ, **SANITIZER_OPTIONS}, text=True,
        capture_output=True, timeout=900)
    count = len(cases.read_text().strip().splitlines())
    assert result.stdout.endswith(f"{count} passed, 0 failed\n"), result.stdout[-6000:]
    output = log.read_text(errors="replace")
    assert "Sanitizer" not in output and "runtime error" not in output, output[-6000:]
