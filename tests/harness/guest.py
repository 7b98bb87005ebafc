# SPDX-License-Identifier: MIT
"""A guest for tests. Share one among the tests of a file; a boot takes seconds.

    @pytest.fixture(scope="module")
    def guest(boot):                    # see guest_fixtures.py; `with Guest(...)` works too
        return boot(evg=True, evr=2, edu=True, kernel="debug")

The arguments are the fields of Options in scripts/guest/qemu.py: cards, icount, cpus, autoload,
kmemleak, native_pcie, copy and more. Cards have the QEMU ids evg0, evr0.., edu0;
cards=[Card("t0", "regdev-testcard", {"property": 1})] adds one, or replaces one of the same id.

    guest.run("a | b", user="member", input="", env={}, timeout=60)    .status .stdout .stderr
    guest.output(["regdevctl", "list"])     stdout, or an error; a list needs no shell
    p = guest.start([...], terminal=(24, 80))   .read_line() .expect(regex) .send() .signal()
                                            .wait() .stop() .kill() .pid; `with` kills it
    guest.write(path, text), .read(path), .read_bytes(path), .exists(path)    errno as OSError
    guest.qmp("qom-get", path=..., property=...), with guest.paused(): ...
    guest.unplug("evr0"), .plug("evr0"), .plug(Card(...)), .bind("t0"), .pci_address("evr0")
    guest.forward(port)                     a TCP port on the host's 127.0.0.1
    guest.channel_access()                  the environment for caget or pyepics on the host
    guest.check_kernel_log()                done after each test for guests from boot()

Users are root, member (of the group regdev) and outsider. On PATH are build/bin, build/tests,
build/examples, busybox, and Debian's kmod, udevadm, ip, tc, setpriv, nsenter, unshare, chrt,
prlimit, strace, phc_ctl, phc2sys, chronyd, chronyc and ppstest. Our modules are /NAME.ko, and known
to modprobe. build/share/regdev is under its own path and at /usr/share/regdev.

With icount=True the clock of an idle guest races ahead between two calls from the host, so put
what depends on time into one command, or use icount="shift=0,sleep=on".
"""
from scripts.guest.host import GuestError, epics_tool, piece
from scripts.guest.machine import KERNEL_REPORT, Machine
from scripts.guest.qemu import Card, Options
from scripts.guest.qmp import QmpError

__all__ = ["Card", "Guest", "GuestError", "QmpError", "epics_tool", "piece"]


class Guest(Machine):
    def __init__(self, **options):
        self._checked = 0
        super().__init__(Options(**options))

    def dmesg(self):
        return self.output(["dmesg"])

    def check_kernel_log(self):
        """Fails on an oops, WARN, KASAN or lockdep report that came since the last check."""
        news = self.console()[self._checked:]
        self._checked += news.rfind("\n") + 1
        if KERNEL_REPORT.search(news):
            raise AssertionError(f"the guest's kernel reported:\n{news[-20000:]}")
