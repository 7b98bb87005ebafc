# SPDX-License-Identifier: MIT
import contextlib
import os
import re
import signal
import subprocess
import uuid
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.harness.paths import ROOT
from tests.harness.waiting import wait_for


class Demo:
    """Runs as a terminal's foreground job would. All that it starts inherits a mark."""

    def __init__(self, command, folder, **variables):
        self._mark = uuid.uuid4().hex
        self._log = folder / "output"
        self._environment = dict(os.environ, DEMO_TEST_MARK=self._mark, MAKEFLAGS="", **variables)
        with open(self._log, "w") as log:
            self.process = self.start(command, stdout=log, stderr=log)

    def start(self, command, **options):
        return subprocess.Popen(
            command, cwd=ROOT, env=self._environment, text=True, stdin=subprocess.DEVNULL,
            start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **options)

    def expect(self, pattern):
        def search():
            ended = self.process.poll() is not None
            match = re.search(pattern, self._log.read_text(), re.MULTILINE)
            assert match or not ended, self._log.read_text()
            return match
        return wait_for(search, pattern, timeout=900)

    def paste(self, pattern):
        line = self.expect(rf"^ +(\S+/{pattern}.*)\n")[1]
        return self.start(["sh", "-c", f"exec {line}"], stdout=subprocess.PIPE)

    def survivors(self):
        found = []
        for path in Path("/proc").glob("[0-9]*/environ"):
            with contextlib.suppress(OSError):
                if self._mark.encode() in path.read_bytes():
                    found.append(int(path.parent.name))
        return found


@pytest.fixture
def start_demo(tmp_path):
    demos = []

    def start(*command, **variables):
        demos.append(Demo(command, tmp_path, **variables))
        return demos[-1]

    yield start
    for demo in demos:
        for pid in demo.survivors():
            os.kill(pid, signal.SIGKILL)
        demo.process.wait()


def test_its_lines_work_when_pasted_and_ctrl_c_leaves_nothing(start_demo):
    demo = start_demo("make", "demo", DEMO_SECONDS="")
    for shown in (r"evg0 .* ok$", r"evr0 .* ok$", r"^Time .* valid", r"\.\d{9} UTC .* \+0\.100",
                  r"rf1 .* online", r"DEMO:Temperature +\d+\.\d\d "):
        demo.expect(shown)

    assert re.fullmatch(r"DEMO:Temperature +[\d.]+\n", demo.paste("caget").communicate()[0])
    for record, shown in (("Amplitude", "7.50"), ("Delay", "1250")):
        with demo.paste(f"caput DEMO:{record}") as caput:
            assert "New" in caput.stdout.read()
        demo.expect(rf"DEMO:{record}Rb +{shown} ")
    with demo.paste("camonitor") as monitor:
        # A host that stalls the guest can make the time invalid for some seconds.
        updates = list(islice((line for line in islice(monitor.stdout, 1000)
                               if "INVALID" not in line), 3))
        monitor.terminate()
    assert len(set(updates)) == 3

    clients = Path(demo.expect(r"(\S+)/caget")[1])
    assert len(demo.survivors()) >= 3
    os.killpg(demo.process.pid, signal.SIGINT)
    demo.process.wait(120)
    assert demo.survivors() == []
    assert not clients.exists()
    demo.expect("The demo has ended")


def test_it_ends_after_demo_seconds_and_can_leave_a_picture(start_demo, tmp_path):
    demo = start_demo("scripts/demo", "--picture", tmp_path / "demo.svg", DEMO_SECONDS="1")
    demo.expect("The demo has ended")
    assert demo.process.wait(120) == 0
    assert demo.survivors() == []
    assert "evr0" in "".join(ElementTree.parse(tmp_path / "demo.svg").getroot().itertext())


@pytest.mark.parametrize("seconds", ["soon", "-1", "nan"])
def test_a_bad_duration_is_explained(start_demo, seconds):
    demo = start_demo("scripts/demo", DEMO_SECONDS=seconds)
    demo.expect(f"DEMO_SECONDS is '{seconds}'")
    assert demo.process.wait(120) == 2
