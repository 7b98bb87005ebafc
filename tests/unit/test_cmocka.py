# SPDX-License-Identifier: MIT
"""Runs each cmocka program of this folder."""
import re
import subprocess
from pathlib import Path

import pytest

from tests.harness.paths import BUILD, ROOT


@pytest.mark.parametrize("name", sorted(c.stem for c in Path(__file__).parent.glob("test_*.c")))
def test_program(name):
    result = subprocess.run([BUILD / "unit" / name], cwd=ROOT, text=True, errors="replace",
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=600)
    assert result.returncode == 0, result.stdout[-8000:]
    assert re.search(r"PASSED +\] [1-9]", result.stdout), "the program ran no test"
