# SPDX-License-Identifier: MIT
"""An IOC on the host, with its shell, its log and Channel Access on loopback."""
import os
import re
import resource
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.harness.ioc_channels import Channels, loopback_environment
from tests.harness.paths import BIN, BUILD
from tests.harness.waiting import wait_for

PRODUCT = BIN / "regdev-ioc"
# These also hold the drivers of tests/ioc/.
PLAIN, ASAN, TSAN = (BUILD / "tests" / f"test-ioc-{kind}" for kind in ("plain", "asan", "tsan"))

# Base frees little at exit, and is not instrumented: its own atomics would look like races.
SANITIZER_OPTIONS = {
    "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=1",
    "UBSAN_OPTIONS": "print_stacktrace=1",
    "TSAN_OPTIONS": "report_thread_leaks=0:atexit_sleep_ms=0:"
                    f"suppressions={Path(__file__).with_name('ioc.tsan')}",
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def record(kind, name, **fields):
    """The text of a record for a database."""
    body = "".join(f'    field({field}, "{value}")\n' for field, value in fields.items())
    return f'record({kind}, "{name}") {{\n{body}}}\n'


def with_init(script, database_path):
    """Adds the loading of a database, if there is one, and iocInit, if the script has none."""
    if database_path:
        script += f'\ndbLoadRecords("{database_path}")'
    return script + ("\n" if re.search(r"^\s*iocInit", script, re.MULTILINE) else "\niocInit\n")


class Console(Channels):
    """An IOC's shell and output. A subclass has log, _type() and _has_ended()."""
    _commands = 0

    def wait_log(self, pattern, timeout=60.0):
        def search():
            ended = self._has_ended()
            match = re.search(pattern, self.log)
            assert match or not ended, f"the IOC ended:\n{self.log[-6000:]}"
            return match
        return wait_for(search, f"{pattern!r} in the IOC's log", timeout)

    def begin(self, command):
        """Starts iocsh commands. Returns a function that waits for them as shell() does."""
        self._commands += 1
        number, start = self._commands, len(self.log)
        self._type(f"{command}\necho done-{number}.\n")

        def finish(timeout=60.0):
            end = self.wait_log(rf"(?<!echo )done-{number}\.", timeout).start()
            return self.log[start:end].replace("epics> ", "")
        return finish

    def shell(self, command, timeout=60.0):
        """Runs iocsh commands and returns what was printed meanwhile."""
        return self.begin(command)(timeout)


class Ioc(Console):
    """Runs the script, loads the database, and calls iocInit unless the script has or init is off.

    Use it in a with statement, or through the start_ioc fixture.
    """

    def __init__(self, script="", database="", program=PRODUCT, env=None, cwd=None, init=True):
        self.port = free_port()
        super().__init__(self.port)
        self._folder = tempfile.TemporaryDirectory(prefix="regdev-ioc-")
        self.folder = Path(self._folder.name)
        (self.folder / "test.db").write_text(database)
        script = with_init(script, database and self.folder / "test.db")
        (self.folder / "st.cmd").write_text(script if init else script.removesuffix("iocInit\n"))
        variables = {**os.environ, **SANITIZER_OPTIONS, **(env or {}),
                     **loopback_environment(self.port), "IOCSH_HISTEDIT_DISABLE": "1"}
        with open(self.folder / "log", "wb") as log:
            self.child = subprocess.Popen(
                [program, self.folder / "st.cmd"], cwd=cwd or self.folder, env=variables,
                bufsize=0, stdin=subprocess.PIPE, stdout=log, stderr=subprocess.STDOUT)
        try:
            self.shell("", timeout=300)
        except BaseException:
            self.kill()
            raise

    @property
    def log(self):
        """All that the IOC has printed. Messages of errlog come late: see wait_log()."""
        return (self.folder / "log").read_text(errors="replace")

    def _type(self, text):
        self.child.stdin.write(text.encode())

    def _has_ended(self):
        return self.child.poll() is not None

    def cap(self, megabytes, cpu_seconds):
        """From now on it gets only so much more memory and CPU time. No sanitizer bears that."""
        process = Path(f"/proc/{self.child.pid}")
        data = int(re.search(r"VmData:\s*(\d+)", (process / "status").read_text())[1]) << 10
        ticks = sum(map(int, (process / "stat").read_text().rpartition(")")[2].split()[11:13]))
        for kind, limit in ((resource.RLIMIT_DATA, data + (megabytes << 20)),
                            (resource.RLIMIT_CPU, ticks // os.sysconf("SC_CLK_TCK") + cpu_seconds)):
            resource.prlimit(self.child.pid, kind, (limit, limit))

    def kill(self):
        self.close()
        self.child.kill()
        self.child.wait()
        self.child.stdin.close()

    def stop(self):
        """Lets the IOC exit, and fails if it had crashed, hangs, or a sanitizer has objected."""
        if self.child.stdin.closed:
            return
        self.close()
        self.child.stdin.close()
        try:
            status = self.child.wait(60)
        finally:
            self.kill()
        assert status == 0, f"the IOC ended with status {status}:\n{self.log[-12000:]}"

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        try:
            self.stop()
        finally:
            print(self.log[-12000:] if exception[0] else "", end="")
            self._folder.cleanup()
