# SPDX-License-Identifier: MIT
"""Runs the unmodified mrfioc2, its kernel module and its IOC, on cards of a guest.

MRFIOC2 names the top of a built mrfioc2, with mrmShared/linux/mrf.ko built for the 6.1 guest.

    guest = boot(evg=True, evr=2, copy=mrfioc2.files())     # skips the test without MRFIOC2
    with Mrfioc2(guest, receiver="evr1", codes=[0x10]) as peer:     # evr0 and evg0 stay ours
        peer.wait_for_valid_time()
        ... peer.count(0x10), peer.stamp(0x10), peer.get("RX:Link-Sts")

With generator="evg0" it is the time master too, following the system clock. Each code has the
records event:CODE-SP, stamped by the card, and event:CODECnt-I, with CODE in decimal. `database`
is the text of more records, and `script` more commands before iocInit.
"""
import calendar
import re
import time

import pytest

from tests.harness import paths
from tests.harness.guest import piece
from tests.harness.iocsh import Shell
from tests.harness.waiting import wait_for

# Without it, a 0x7d that comes at all late makes the time invalid.
LATENESS_ALLOWED_NS = 400_000_000
PARTS = ("bin/linux-x86_64/mrf", "dbd/mrf.dbd", "mrmShared/linux/mrf.ko",
         "db/evr-pcie-300dc.db", "db/evr-cpci-230.db", "db/mtca-evm-300.db", "db/evrevent.db")


def top():
    return paths.peer("MRFIOC2") or pytest.skip("MRFIOC2 does not name a built mrfioc2")


def _parport():
    """A stock module that mrf.ko needs."""
    return next(piece("kernel-6.1").parent.glob("lib/modules/*/kernel/drivers/parport/parport.ko*"))


def files():
    """What the guest needs a copy of."""
    return [*(top() / part for part in PARTS), _parport()]


class Mrfioc2(Shell):
    def __init__(self, guest, receiver, generator=None, codes=(), database="", script=(),
                 receiver_database="evr-pcie-300dc.db", megahertz=125):
        self._guest, self._top = guest, top()
        self._cards = [card for card in (generator, receiver) if card]
        if not guest.exists("/sys/module/mrf"):
            guest.output(f"modprobe uio && insmod {_parport()} && "
                         f"insmod {self._top}/mrmShared/linux/mrf.ko")
        for card in self._cards:
            self._bind(card, "mrf-pci")

        lines = [f'dbLoadDatabase("{self._top}/dbd/mrf.dbd")',
                 "mrf_registerRecordDeviceDriver(pdbbase)",
                 f"var evrMrmTimeNSOverflowThreshold {LATENESS_ALLOWED_NS}"]
        if generator:
            lines += [f'mrmEvgSetupPCI("EVG", "{guest.pci_address(generator)}")',
                      self._load("mtca-evm-300.db", f"SYS=,D=tx,EVG=EVG,FEVT={megahertz}")]
        lines += [f'mrmEvrSetupPCI("EVR", "{guest.pci_address(receiver)}")',
                  self._load(receiver_database, f"SYS=,D=rx,EVR=EVR,FEVT={megahertz}")]
        lines += [self._load("evrevent.db", f"EN=event:{code},OBJ=EVR,CODE={code},EVNT={code}")
                  for code in codes]
        guest.write("/tmp/mrfioc2.db", database + "\n")
        lines += ['dbLoadRecords("/tmp/mrfioc2.db")'] * bool(database) + [*script, "iocInit"]
        guest.write("/tmp/mrfioc2.cmd", "\n".join(lines) + "\n")

        self.process = guest.start(
            [self._top / PARTS[0], "/tmp/mrfioc2.cmd"],
            env={"TZ": "UTC", "EPICS_CAS_INTF_ADDR_LIST": "127.0.0.1", "EPICS_CA_SERVER_PORT": 5164,
                 "EPICS_CA_AUTO_ADDR_LIST": "NO", "EPICS_CAS_BEACON_ADDR_LIST": "127.0.0.1",
                 "EPICS_CA_ADDR_LIST": "127.0.0.1"})
        self.process.expect("All initialization complete", timeout=600)
        super().__init__(self.process)
        self.put("RX:Ena-Sel", 1)
        if generator:
            self.put("TX:PpsInp-Sel", "Sys Clk")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        """Ends the IOC. Its cards go to our module, if that is loaded, as it left them."""
        self.process.kill()
        for card in self._cards:
            self._bind(card, "regdev")
        # It would take the next card that is plugged in.
        self._guest.output("rmmod mrf parport")

    def _load(self, name, macros):
        return f'dbLoadRecords("{self._top}/db/{name}", "{macros}")'

    def _bind(self, card, driver):
        address = self._guest.pci_address(card)
        device = f"/sys/bus/pci/devices/{address}"
        if self._guest.exists(f"{device}/driver"):
            self._guest.write(f"{device}/driver/unbind", address)
        self._guest.write(f"{device}/driver_override", driver)
        self._guest.write("/sys/bus/pci/drivers_probe", address)
        self._guest.settle()

    @staticmethod
    def _record(name):
        """RX: and TX: stand for the prefixes of the receiver's and the generator's records."""
        return name.replace("RX:", "{rx}").replace("TX:", "{tx}")

    def get(self, name):
        return super().get(self._record(name))

    def put(self, name, value):
        super().put(self._record(name), value)

    def count(self, code):
        return int(self.get(f"event:{code}Cnt-I"))

    def stamp(self, code):
        """The stamp of the code's latest event, in nanoseconds since 1970."""
        reply = self.command(f'dbpr "event:{code}-SP" 2')
        stamp = re.search(r"TIME: (\S+ [\d:]+)\.(\d{9})", reply)
        assert stamp, reply
        return calendar.timegm(time.strptime(stamp[1], "%Y-%m-%d %H:%M:%S")) * 10**9 + int(stamp[2])

    def wait_for_valid_time(self, timeout=300):
        wait_for(lambda: self.get("RX:Time:Valid-Sts") == "Valid", "mrfioc2's time", timeout)
