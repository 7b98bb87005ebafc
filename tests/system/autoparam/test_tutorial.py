# SPDX-License-Identifier: MIT
"""Follows docs/autoparam-tutorial.md to the letter, against the installed module."""
import os
import re
import subprocess

from tests.harness.paths import BUILD, ROOT
from tests.system.autoparam.probe import GOOD

STEP = re.compile(r"(?:`(?P<file>[^`\n]+)`:\n\n)?```(?P<language>\w+)\n(?P<text>.*?)```", re.DOTALL)


def test_the_tutorial_builds_and_does_what_it_says(tmp_path, start_ioc):
    variables = {**os.environ, "MAKEFLAGS": "", "USER": "reader",
                 "REGDEV": str(BUILD / "ioc/module"),
                 "EPICS_BASE": str((BUILD / "ioc/base").resolve())}
    for step in STEP.finditer((ROOT / "docs/autoparam-tutorial.md").read_text()):
        if step["language"] == "sh":
            result = subprocess.run(["sh", "-ec", step["text"]], cwd=tmp_path, env=variables,
                                    text=True, capture_output=True, timeout=600)
            assert result.returncode == 0 and "warning" not in result.stderr, result.stderr
        else:
            (tmp_path / step["file"]).write_text(step["text"])
    assert len((tmp_path / "filesApp/src/filesDriver.c").read_text().splitlines()) < 100
    assert "asyn" not in (tmp_path / "dbd/files.dbd").read_text().replace("regDevAsyn", "")

    program, = tmp_path.glob("bin/*/files")
    ioc = start_ioc((tmp_path / "st.cmd").read_text(), program=program, cwd=tmp_path)
    ioc.wait_value("Name", "demo")
    ioc.wait_value("Temperature", 41.5)
    assert ioc.get("Fan") == 128
    ioc.put("Fan", 200)
    ioc.wait_value("FanWritten", 200)
    assert (tmp_path / "board/pwm1").read_text() == "200\n"
    sensor = tmp_path / "board/temp1_input"
    sensor.unlink()
    ioc.wait_alarm("Temperature", "INVALID", "COMM")
    sensor.write_text("warm\n")
    ioc.wait_alarm("Temperature", "INVALID", "READ")
    sensor.write_text("42000\n")
    ioc.wait_alarm("Temperature", *GOOD)
