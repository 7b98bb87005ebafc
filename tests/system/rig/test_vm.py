# SPDX-License-Identifier: MIT
"""scripts/vm, as it is called from outside."""
import socket
import subprocess

import pytest

from scripts.guest.qmp import Qmp
from tests.harness.paths import ROOT

VM = ROOT / "scripts/vm"


def test_cards_input_output_status_and_copies(tmp_path):
    (tmp_path / "a note").write_text("copied\n")
    script = """
        ls /dev/regdev | grep -ve - | xargs
        ip -brief address show lo | grep -o 127.0.0.1
        cat 'a note' -
        /usr/bin/sqlite3 :memory: 'select 6 * 7'
        pidof regdevd || echo no daemon >&2
        exit 7
    """
    done = subprocess.run([VM, "--evg", "--evr", "2", "--edu", "--copy", "a note", "--copy",
                           "/usr/bin/sqlite3", "--", "sh", "-c", script], cwd=tmp_path, text=True,
                          input="typed\n", capture_output=True, timeout=900)
    assert done.stdout == "card0 evg0 evr0 evr1\n127.0.0.1\ncopied\ntyped\n42\n", done.stderr
    assert done.stderr.endswith("no daemon\n")
    assert done.returncode == 7


def test_kernel_virtual_time_qmp_and_termination(tmp_path):
    # In real time, this would outlast the test's limit.
    script = "sleep 1000; uname -r; exec cat"
    with subprocess.Popen(["timeout", "900", VM, "--kernel", "6.12", "--icount", "--qmp",
                           tmp_path / "qmp", "--", "sh", "-c", script], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as vm:
        assert vm.stdout.readline().startswith("6.12.")
        with socket.socket(socket.AF_UNIX) as channel:
            channel.connect(str(tmp_path / "qmp"))
            assert Qmp(channel).call("query-status", {})["running"]
            vm.terminate()
            assert vm.wait() == 143
            assert channel.recv(100) == b""
    assert not (tmp_path / "qmp").exists()


@pytest.mark.parametrize("arguments, complaint", [
    (["--evr", "1"], "COMMAND"),
    (["--kernel", "5.10", "--", "true"], "6.12"),
    (["--copy", "absent", "--", "true"], "there is no file absent"),
])
def test_a_wrong_call_is_explained(arguments, complaint):
    done = subprocess.run([VM, *arguments], capture_output=True, text=True)
    assert done.returncode == 2 and complaint in done.stderr.splitlines()[-1]
