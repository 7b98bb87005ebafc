# SPDX-License-Identifier: MIT
import json
import os
import pty
import random
import shutil
import subprocess

import pytest

from tests.harness.lcp import EEPROM, FLASH, WA, WO
from tests.harness.lcp_client import ONLINE, WRITE_ACCESS
from tests.harness.paths import BIN

DONE, FAILED, USAGE, ABSENT, DENIED = range(5)


@pytest.fixture
def ctl(daemon, tmp_path):
    """Runs regdevctl in tmp_path, checks its exit status, and returns all that it printed."""
    def run(line, status=DONE, stderr=subprocess.STDOUT):
        result = subprocess.run([BIN / "regdevctl", *line.split()], env=daemon.env, cwd=tmp_path,
                                stdout=subprocess.PIPE, stderr=stderr, text=True, timeout=120)
        assert result.returncode == status, result.stdout
        assert status == DONE or result.stdout.count("\n") == 1
        return result.stdout
    return run


def test_list_read_and_write(rf1, lcp_sim, ctl):
    assert "online" in next(line for line in ctl("list").splitlines() if "rf1" in line)
    assert ctl("read rf1 0x10001 --type float32") == "21.5\n"
    assert [int(line, 16) for line in ctl("read rf1 0x10002 --count 2").split()] == [2**32 - 5, 4]
    assert ctl("write rf1 0x20003 0x20 --mask 0x30") == ctl("write rf1 0x30000 1") == ""
    assert lcp_sim.writes() == [(WA + 3, 0xff20), (WO, 1)]
    lcp_sim("limit", WA, 5)
    assert "reads back as 0x5" in ctl("write rf1 0x20000 9")


def test_each_failure_gets_one_line(serve, lcp_sim, ctl):
    assert "regdevd is not running" in ctl("read rf1 0x10000", ABSENT)
    rf1 = serve(offline_after=1)
    assert "did you mean 'rf1'" in ctl("read rf2 0x10000", ABSENT)
    assert "refuses to read 0x10006" in ctl("read rf1 0x10005 --count 2", FAILED)
    assert "not an LCP register" in ctl("read rf1 4", FAILED)
    assert "read-only register" in ctl("write rf1 0x10000 1", FAILED)
    lcp_sim("rival on")
    rf1.wait_until(ONLINE, clear=WRITE_ACCESS)
    assert "127.0.0.1:4242" in ctl("write rf1 0x20000 1", DENIED)
    lcp_sim("silence on")
    assert "offline" in ctl("read rf1 0x10001", ABSENT)
    assert "offline" in ctl("write rf1 0x20000 1", ABSENT)


def test_pmem_there_and_back(rf1, lcp_sim, ctl, tmp_path):
    image = random.Random(1).randbytes(300000)
    (tmp_path / "in").write_bytes(image)
    assert ctl("pmem write rf1 in --chip 1 --block 4096 --offset 0x123 --erase") == ""
    assert lcp_sim.peek(FLASH, 0x122, len(image) + 2) == b"\xff" + image + b"\xff"
    report = ctl("pmem read rf1 out --chip 1 --block 4096 --offset 0x123 --length 300000 --json")
    assert json.loads(report) == {"chip": 1, "offset": 0x123, "length": 300000}
    assert (tmp_path / "out").read_bytes() == image
    ctl("pmem write rf1 in --chip 2 --block 16 --length 3")
    assert lcp_sim.peek(EEPROM, 0, 4) == image[:3] + b"\3"


def test_a_failed_pmem_command_loses_nothing(rf1, lcp_sim, ctl, tmp_path):
    (tmp_path / "old").write_bytes(b"precious")
    assert "INVALID_PARAM" in ctl("pmem read rf1 old --chip 9 --block 16", FAILED)
    assert "has only 8 bytes" in ctl("pmem write rf1 old --chip 2 --block 16 --length 9", FAILED)
    assert "cannot read none" in ctl("pmem write rf1 none --chip 2 --block 16", FAILED)
    assert "cannot save" in ctl("pmem read rf1 /dev/full --chip 2 --block 16", FAILED)
    assert "power of two" in ctl("pmem write rf1 old --chip 2 --block 24", USAGE)
    assert "needs --chip" in ctl("pmem write rf1 old --block 16", USAGE)
    assert (tmp_path / "old").read_bytes() == b"precious" and not lcp_sim.actions()


def test_progress_shows_on_a_terminal(rf1, ctl):
    screen, terminal = pty.openpty()
    ctl("pmem read rf1 out --chip 2 --block 16 --length 32", stderr=terminal)
    os.close(terminal)
    shown = b""
    while not shown.endswith(b"\n"):
        shown += os.read(screen, 4096)
    os.close(screen)
    assert b" 50 %\r" in shown and b"#] 100 %" in shown


@pytest.mark.skipif(os.getuid() != 0, reason="only root can run a client as another user")
def test_a_user_outside_the_group_is_told_what_to_do(rf1, daemon):
    daemon.folder.chmod(0o755)
    program = shutil.copy(BIN / "regdevctl", daemon.folder)
    result = subprocess.run([program, "write", "rf1", "0x20000", "1"], env=daemon.env, text=True,
                            capture_output=True, user=65534, group=65534, extra_groups=[], cwd="/")
    assert result.returncode == DENIED and "join the group" in result.stderr
