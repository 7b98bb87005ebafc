# SPDX-License-Identifier: MIT
"""Runs the manual's commands. check_packages.py runs those that need packages and systemd."""
import re
import subprocess

import pytest

from tests.harness.paths import ROOT
from tests.system.rig.manual import check_first_steps, commands


def test_first_steps(boot):
    guest = boot(evg=True, evr=1, icount=True)
    steps = dict(commands("docs/first-steps.md"))
    guest.output(["mkdir", "/etc/regdev"])
    guest.output(["sh", "-ec", steps["Configure"].replace("sudo ", "")])
    with guest.start(["regdevd"]):
        check_first_steps({heading: guest.output(["sh", "-ec", steps[heading]], user="member")
                           for heading in ("Look at the cards", "Check", "Run an IOC")})
    guest.close()


def test_the_page_on_testing():
    script = "".join(text for _, text in commands("docs/testing.md"))
    output = subprocess.check_output(["sh", "-ec", script], cwd=ROOT, text=True, timeout=900,
                                     stdin=subprocess.DEVNULL)
    assert "kernel-6.12" in output
    assert re.findall(r"^(\w+\d) ", output, re.MULTILINE) == ["evg0", "evr0", "evr1", "card0"]


@pytest.mark.parametrize("page", [path.name for path in ROOT.glob("README.md")])
def test_the_readme(page):
    """make demo has its own test, and make test is this run: of targets, only that they exist."""
    lines = [line.partition(" #")[0].strip()
             for _, text in commands(page) for line in text.replace("\\\n", "").splitlines()]
    assert {"make demo", "make test"} <= set(lines)
    rules = subprocess.run(["make", "--print-data-base", "--question", "clean"], cwd=ROOT,
                           text=True, capture_output=True).stdout
    for line in lines:
        words = line.removeprefix("sudo ").split()
        if words[:1] == ["make"]:
            for target in (word for word in words[1:] if re.fullmatch(r"\w[\w-]*", word)):
                assert f"\n{target}:" in rules
        elif words and words[0] not in ("git", "cd"):
            assert words == line.split(), f"a test cannot run `{line}` on the host"
            subprocess.run(["sh", "-ec", line], cwd=ROOT, stdin=subprocess.DEVNULL, check=True,
                           timeout=900)
