# SPDX-License-Identifier: MIT
"""The guest that the other tests rely on."""
import errno
import random
import signal
import socket

import pytest

from tests.harness.guest import Card, GuestError, QmpError
from tests.harness.waiting import wait_for


@pytest.fixture(scope="module")
def guest(boot):
    return boot(edu=True, autoload=False)


def test_a_command_gives_its_status_and_both_outputs(guest):
    done = guest.run("echo out; echo $WORD >&2; exit 3", env={"WORD": "err"})
    assert (done.status, done.stdout, done.stderr) == (3, "out\n", "err\n")


def test_arguments_arrive_unchanged(guest):
    assert guest.output(["printf", "[%s]", "a b", "", "$x'\"", "µ"]) == "[a b][][$x'\"][µ]"


def test_a_missing_program_is_named(guest):
    done = guest.run(["no-such-program"])
    assert done.status == 127 and "no-such-program" in done.stderr


def test_more_data_than_a_pipe_holds_passes_both_ways(guest):
    data = random.Random(1).randbytes(1 << 20)
    assert guest.run(["cat"], input=data).stdout_bytes == data
    guest.write("/tmp/data", data)
    assert guest.read_bytes("/tmp/data") == data


def test_file_errors_keep_their_errno(guest):
    with pytest.raises(OSError) as error:
        guest.write("/sys/bus/pci/drivers_probe", "no device")
    assert error.value.errno == errno.ENODEV
    with pytest.raises(FileNotFoundError):
        guest.read("/absent")


@pytest.mark.parametrize("user, groups", [("member", "member regdev"), ("outsider", "outsider")])
def test_users_have_their_groups(guest, user, groups):
    assert guest.output(["id", "-Gn"], user=user).strip() == groups


def test_a_background_process_talks_and_takes_signals(guest):
    with guest.start(["cat"]) as cat:
        cat.send("one\ntwo\n")
        assert [cat.read_line(), cat.read_line()] == ["one", "two"]
        assert cat.status is None
        assert cat.stop(signal.SIGINT) == -signal.SIGINT


def test_a_command_ends_although_its_child_holds_the_output(guest):
    pid = guest.output("sleep 1000 & echo $!").strip()
    guest.output(["kill", pid])


def test_a_command_that_hangs_is_an_error(guest):
    with pytest.raises(GuestError, match="sleep 1000"):
        guest.run(["sleep", "1000"], timeout=0.1)


def test_a_terminal_has_a_size_that_can_change(guest):
    with guest.start("stty size; read line; stty size", terminal=(24, 80)) as shell:
        shell.expect("24 80")
        shell.resize(30, 100)
        shell.send("\n")
        shell.expect("30 100")


def test_debians_programs_run(guest):
    for command in ("ip -V", "tc -V", "setpriv -V", "strace -V", "modprobe -V", "chronyd -v",
                    "phc_ctl -v", "phc2sys -v"):
        guest.output(command.split())
    assert "usage" in guest.run(["ppstest"]).stderr
    guest.output("ip netns add a && ip link add v0 type veth peer v1 netns a && "
                 "ip link add b0 type bridge && tc qdisc add dev v0 root netem delay 1ms")


def test_a_forwarded_port_leads_into_the_guest(guest):
    def greeting():
        with socket.create_connection(("127.0.0.1", guest.forward(7000)), 60) as connection:
            return connection.recv(100)

    with guest.start(["nc", "-ll", "-p", "7000", "-e", "echo", "hello"]):
        assert wait_for(greeting, "the greeting") == b"hello\n"


def test_cards_go_and_come(guest):
    device = f"/sys/bus/pci/devices/{guest.pci_address('edu0')}"
    for _ in range(3):
        guest.unplug("edu0")
        assert not guest.exists(device)
        guest.plug("edu0")
        assert guest.read(f"{device}/device") == "0x11e8\n"
    guest.plug(Card("second", "edu"))
    assert guest.read("/sys/bus/pci/devices/0000:02:00.0/device") == "0x11e8\n"


def test_a_refusal_of_qemu_is_an_error(guest):
    with pytest.raises(QmpError, match="absent"):
        guest.unplug("absent")


def test_a_kernel_report_fails_the_check_once(guest):
    guest.check_kernel_log()
    guest.write("/dev/kmsg", "<4>WARNING: CPU: 0 PID: 1 at a test\n")
    wait_for(lambda: "at a test\n" in guest.console(), "the line on the console")
    with pytest.raises(AssertionError, match="at a test"):
        guest.check_kernel_log()
    guest.check_kernel_log()


def test_a_panic_ends_the_wait_and_is_shown(guest):
    with pytest.raises(GuestError, match="Kernel panic"):
        guest.write("/proc/sysrq-trigger", "c")
    with pytest.raises(AssertionError, match="Kernel panic"):
        guest.check_kernel_log()
