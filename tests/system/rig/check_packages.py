# SPDX-License-Identifier: MIT
"""For make test-packages: follows first-steps.md on a clean Debian with systemd."""
import re
import shutil
import subprocess

import pytest

from tests.harness.guest import Card, Guest, piece
from tests.harness.paths import BUILD, ROOT
from tests.system.rig.manual import check_first_steps, commands

STEPS = dict(commands("docs/first-steps.md"))
HOME = "/home/engineer"
AGENT_UNIT = """\
[Unit]
After=multi-user.target
[Service]
ExecStart=/usr/local/sbin/agent /dev/vport0p1
Restart=always
[Install]
WantedBy=multi-user.target
"""


def as_engineer(script):
    """A new session each time, which has the groups that the user is in by now."""
    return ["runuser", "-u", "engineer", "--", "sh", "-ec", f"cd {HOME}\n{script}"]


def in_root(root, *command):
    return subprocess.check_output([ROOT / "scripts/in-root", root, *command], text=True)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """The packages are installed outside the guest, which has no network and compiles slowly."""
    root = tmp_path_factory.mktemp("debian") / "root"
    subprocess.run(["cp", "-a", piece("debian-root"), root], check=True)
    in_root(root, "useradd", "--create-home", "engineer")
    (root / "etc/sudoers.d/engineer").write_text("engineer ALL=(ALL) NOPASSWD: ALL\n")
    (root / "etc/apt/apt.conf.d/unattended").write_text(
        "APT::Get::Assume-Yes true;\nAPT::Install-Recommends false;\n")
    (root / "etc/hosts").write_text("127.0.0.1 localhost guest\n")
    (root / "etc/hostname").write_text("guest\n")
    shutil.copytree(BUILD / "deb", root / HOME[1:] / "build/deb",
                    ignore=shutil.ignore_patterns("regdev"))
    in_root(root, "apt-get", "update")
    in_root(root, "sh", "-ec", f"cd {HOME}; USER=engineer\n{STEPS['Install'].replace('sudo ', '')}")

    subprocess.run(["make", "-C", ROOT, "build/guest/agent"], check=True)
    shutil.copy(BUILD / "guest/agent", root / "usr/local/sbin")
    (root / "etc/systemd/system/agent.service").write_text(AGENT_UNIT)
    in_root(root, "systemctl", "enable", "agent")
    yield root
    shutil.rmtree(root.parent)


@pytest.fixture(scope="module")
def guest(root):
    disk = root.parent / "disk"
    subprocess.run(["/sbin/mke2fs", "-q", "-t", "ext4", "-d", root, disk, "4G"], check=True)
    kernel, = root.glob("boot/vmlinuz-6.1.*")
    initrd, = root.glob("boot/initrd.img-6.1.*")
    # QEMU takes the last kernel and initramfs that it is given.
    with Guest(evg=True, kernel_arguments=["root=/dev/vda", "rw"], qemu_arguments=[
            "-kernel", str(kernel), "-initrd", str(initrd),
            "-drive", f"if=none,id=disk,format=raw,cache=unsafe,file={disk}",
            "-device", "virtio-blk-pci,drive=disk,addr=3"]) as guest:
        yield guest
        guest.check_kernel_log()


def daemon_property(guest, name):
    return guest.output(["systemctl", "show", "--value", "-p", name, "regdevd"]).strip()


def test_dkms_has_built_the_module_for_both_kernels(root):
    status = in_root(root, "dkms", "status")
    assert sorted(re.findall(r"^regdev/\S+ (6\.\d+)\..*: installed", status, re.MULTILINE)) == [
        "6.1", "6.12"]


def test_a_member_reads_a_stamped_record_from_a_hot_plugged_receiver(guest):
    assert daemon_property(guest, "ActiveState") == "active"
    for heading in ("Configure", "Apply"):
        guest.output(as_engineer(STEPS[heading]))
    guest.plug(Card("evr0", "mrf-evr-300dc"))
    check_first_steps({heading: guest.output(as_engineer(STEPS[heading]))
                       for heading in ("Look at the cards", "Check", "Run an IOC")})
    assert guest.run(["runuser", "-u", "nobody", "regdevctl", "read", "evr0", "0"]).status == 4


def test_the_daemon_has_its_own_user_and_one_capability(guest):
    status = guest.read(f"/proc/{daemon_property(guest, 'MainPID')}/status")
    assert f"Uid:\t{guest.output(['id', '-u', 'regdevd']).strip()}\t" in status
    for line in ("CapEff:\t0000000002000000", "CapBnd:\t0000000002000000", "Seccomp:\t2"):
        assert line in status


def test_a_bad_configuration_fails_the_reload_and_not_the_daemon(guest):
    good, pid = guest.read("/etc/regdev/regdevd.conf"), daemon_property(guest, "MainPID")
    guest.write("/etc/regdev/regdevd.conf", "[nonsense]\n")
    assert guest.run(["systemctl", "reload", "regdevd"]).status != 0
    guest.write("/etc/regdev/regdevd.conf", good)
    assert daemon_property(guest, "MainPID") == pid


def test_the_watchdog_replaces_a_hung_daemon(guest):
    assert daemon_property(guest, "NRestarts") == "0"
    guest.output(["kill", "-STOP", daemon_property(guest, "MainPID")])
    guest.output("until [ $(systemctl show --value -p NRestarts regdevd) = 1 ]; do sleep 1; done; "
                 "regdevctl time --wait 100", timeout=400)


def test_purging_keeps_the_store(guest):
    store = guest.output(["find", "/var/lib/regdev", "-type", "f", "-size", "+0"]).split()
    guest.output(["dpkg", "--purge", "regdev"], timeout=600)
    assert not guest.exists("/usr/bin/regdevd")
    assert any(map(guest.exists, store))
