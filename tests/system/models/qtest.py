# SPDX-License-Identifier: MIT
"""QEMU without a guest: the test makes the bus accesses itself, and moves the clock."""
import socket
import subprocess

from scripts.guest.qmp import Qmp

FIRST_SLOT = 4
MESSAGE_ADDRESS = 0x100000
CONFIG_COMMAND, CONFIG_BARS, CONFIG_CAPABILITIES = 0x04, 0x10, 0x34
CAPABILITY_MSI, CAPABILITY_EXPRESS, CAPABILITY_MSIX = 0x05, 0x10, 0x11
SUFFIXES = {1: "b", 2: "w", 4: "l", 8: "q"}


class Bench:
    def __init__(self, binary, devices):
        """devices maps ids to -device options. Each is in self.slots with its BARs mapped."""
        (bus, bus_end), (monitor, monitor_end) = socket.socketpair(), socket.socketpair()
        command = [binary, "-nodefaults", "-display", "none", "-machine", "q35", "-accel", "qtest",
                   "-chardev", f"socket,id=qtest,fd={bus_end.fileno()}",
                   "-qtest", "chardev:qtest", "-qtest-log", "none",
                   "-chardev", f"socket,id=qmp,fd={monitor_end.fileno()}",
                   "-mon", "qmp,mode=control"]
        for slot, (name, options) in enumerate(devices.items(), FIRST_SLOT):
            command += ["-device", f"{options},id={name},addr={slot:#x}"]
        with bus_end, monitor_end:
            self._qemu = subprocess.Popen(command, stdin=subprocess.DEVNULL,
                                          pass_fds=(bus_end.fileno(), monitor_end.fileno()))
        bus.settimeout(120)
        with bus, monitor:
            self._bus = bus.makefile("rw")
            self._qmp = Qmp(monitor.dup())
        self.slots = {name: Slot(self, slot) for slot, name in enumerate(devices, FIRST_SLOT)}

    def close(self):
        self._qemu.kill()
        self._qemu.wait()
        self._bus.close()
        self._qmp.close()

    def qmp(self, command, **arguments):
        return self._qmp.call(command, arguments)

    def call(self, *words):
        print(*words, file=self._bus, flush=True)
        status, *values = self._bus.readline().split()
        assert status == "OK", (words, values)
        return int(values[0], 0) if values else None

    def step(self, ns):
        return self.call("clock_step", ns)

    def take_message(self):
        """The data of the last MSI since the previous call, or 0."""
        data = self.call("readl", MESSAGE_ADDRESS)
        self.call("writel", MESSAGE_ADDRESS, 0)
        return data


class Slot:
    def __init__(self, bench, number):
        self._bench, self._number = bench, number
        self.bases, self.sizes = {}, {}
        for bar in range(6):
            self._map(bar)
        self.set_config(CONFIG_COMMAND, 0x7)

    def _map(self, bar):
        register = CONFIG_BARS + 4 * bar
        if bar - 1 in self.bases and self.config(register - 4) & 0x7 == 0x4:
            return
        self.set_config(register, 0xffffffff)
        probe = self.config(register)
        if not probe:
            return
        self.sizes[bar] = -(probe & ~0xf) & 0xffffffff
        index = 8 * (self._number - FIRST_SLOT) + bar
        self.bases[bar] = 0xc000 + 0x100 * index if probe & 1 else 0xd0000000 + (index << 20)
        self.set_config(register, self.bases[bar])

    def _select(self, offset):
        self._bench.call("outl", 0xcf8, 1 << 31 | self._number << 11 | offset)

    def config(self, offset):
        self._select(offset)
        return self._bench.call("inl", 0xcfc)

    def set_config(self, offset, value):
        self._select(offset)
        self._bench.call("outl", 0xcfc, value)

    def capabilities(self):
        found, offset = {}, self.config(CONFIG_CAPABILITIES) & 0xff
        while offset:
            header = self.config(offset)
            found[header & 0xff], offset = offset, header >> 8 & 0xff
        return found

    def enable_msi(self, data):
        offset = self.capabilities()[CAPABILITY_MSI]
        self.set_config(offset + 4, MESSAGE_ADDRESS)
        self.set_config(offset + 12, data)
        self.set_config(offset, 1 << 16)

    def pin_asserted(self):
        return bool(self.config(CONFIG_COMMAND) & 1 << 19)

    def load(self, offset, bar=0, size=4):
        return self._bench.call("read" + SUFFIXES[size], self.bases[bar] + offset)

    def store(self, offset, value, bar=0, size=4):
        self._bench.call("write" + SUFFIXES[size], self.bases[bar] + offset, value)
