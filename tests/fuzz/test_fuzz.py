# SPDX-License-Identifier: MIT
"""Runs each libFuzzer target of this folder: briefly from a fixed seed, or for FUZZ_SECONDS."""
import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.harness.paths import BUILD

HERE = Path(__file__).parent
SHORT_RUN = ["-seed=1", "-runs=20000", "-max_total_time=5"]


@pytest.mark.parametrize("name", sorted(c.stem[len("fuzz_"):] for c in HERE.glob("fuzz_*.c")))
def test_target(name, tmp_path):
    seconds = os.environ.get("FUZZ_SECONDS")
    # Long runs build on each other; the short one always starts from the same inputs.
    corpus = BUILD / "fuzz/corpus" / name if seconds else tmp_path / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    command = [BUILD / f"fuzz/fuzz_{name}", corpus, *HERE.glob(f"seeds/{name}"),
               *(f"-dict={path}" for path in HERE.glob(f"{name}.dict")),
               *([f"-max_total_time={int(seconds)}"] if seconds else SHORT_RUN),
               "-timeout=30", "-rss_limit_mb=2048", f"-artifact_prefix={BUILD}/fuzz/{name}-"]
    result = subprocess.run(command, cwd=tmp_path, text=True, errors="replace",
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert result.returncode == 0, result.stdout[-8000:]
    assert re.search(r"^Done [1-9]\d* runs", result.stdout, re.MULTILINE), result.stdout[-2000:]
