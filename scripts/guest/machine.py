# SPDX-License-Identifier: MIT
"""A running guest."""
import contextlib
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Callable, Iterator, Self

from .agent import TIMEOUT, Agent, Command, Process
from .host import GuestError
from .image import write_initramfs
from .qemu import Card, Options, command_line, port_address
from .qmp import Qmp

BOOT_TIMEOUT = 600.0
CA_SERVER_PORT = 5064
KERNEL_REPORT = re.compile(
    r"\bBUG\b|WARNING:|\bOops\b|KASAN|UBSAN|general protection fault|Kernel panic|Call Trace:|"
    r"INFO: (task .* blocked|trying to register non-static key)|detected stall|nobody cared")


class Machine(Agent):
    """Boots when it is made. It is a context manager; leaving it ends QEMU."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self._cards = {card.id: card for card in options.all_cards()}
        self._slots = {name: slot for slot, name in enumerate(self._cards, 1)}
        self._forwards: dict[int, int] = {}
        self._cleanup = contextlib.ExitStack()
        try:
            self._boot()
        except BaseException:
            self.close()
            raise

    def _initramfs(self, folder: Path) -> Path:
        return write_initramfs(folder, self.options.kernel, self.options.autoload,
                               map(Path, self.options.copy))

    def _boot(self) -> None:
        keep = self._cleanup.enter_context
        folder = Path(keep(tempfile.TemporaryDirectory(prefix="regdev-guest-")))
        initramfs = self._initramfs(folder)
        # Once QEMU has read or opened the files, they go: then a kill leaves nothing behind.
        self._console = keep(open(folder / "console", "a+b", buffering=0))
        self._console_text = ""
        self._cleanup.callback(self.console)
        (agent, their_agent), (qmp, their_qmp) = socket.socketpair(), socket.socketpair()
        keep(agent)
        keep(qmp)
        with their_agent, their_qmp, open(folder / "errors", "wb") as errors:
            self._errors = keep(open(folder / "errors", errors="replace"))
            fds = (their_agent.fileno(), their_qmp.fileno())
            command = command_line(self.options, initramfs, folder / "console", *fds)
            # QEMU ends with us even if we are killed, but gets no Ctrl-C of its own.
            self.qemu = subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *command], pass_fds=fds,
                                         stdin=subprocess.DEVNULL, stdout=errors, stderr=errors,
                                         start_new_session=True)
        self._cleanup.callback(self.qemu.wait)
        self._cleanup.callback(self.qemu.kill)
        super().__init__(agent, lambda: self.console()[-6000:] + self._errors.read())
        self.wait_ready(BOOT_TIMEOUT)
        shutil.rmtree(folder)
        self._qmp = Qmp(qmp)
        self._cleanup.callback(self._qmp.close)

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def run(self, command: Command, *, input: str | bytes = b"", timeout: float = TIMEOUT,
            **how: Any) -> Process:
        """Runs a command to its end; `how` is as for start()."""
        process = self.start(command, **how)
        process.send(input)
        process.close_input()
        try:
            process.wait(timeout)
        except GuestError:
            if self.connected:
                process.signal(signal.SIGKILL)
            raise
        return process

    def output(self, command: Command, **how: Any) -> str:
        """The output of a command that must succeed."""
        process = self.run(command, **how)
        if process.status:
            raise GuestError(f"failed: {process!r}")
        return process.stdout

    def exists(self, path: str | Path) -> bool:
        """Starts no process and opens no file: this read always fails, and its errno tells."""
        with contextlib.suppress(FileNotFoundError):
            with contextlib.suppress(NotADirectoryError, IsADirectoryError):
                self.read(f"{path}/.")
            return True
        return False

    def console(self) -> str:
        """The kernel's warnings and errors, and what init and udev printed."""
        if not self._console.closed:
            self._console_text += self._console.read().decode(errors="replace").replace("\r", "")
        return self._console_text

    def qmp(self, command: str, arguments: dict[str, Any] | None = None, /, **more: Any) -> Any:
        return self._qmp.call(command, {**(arguments or {}), **more})

    def monitor(self, line: str) -> str:
        return str(self.qmp("human-monitor-command", {"command-line": line}))

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Stops the processors and the virtual clock. QMP still answers."""
        self.qmp("stop")
        try:
            yield
        finally:
            self.qmp("cont")

    def forward(self, port: int) -> int:
        """A TCP port on the host's 127.0.0.1 that leads to this port of the guest's eth0."""
        if port not in self._forwards:
            refusal = self.monitor(f"hostfwd_add tcp:127.0.0.1:0-10.0.2.15:{port}")
            match = re.search(rf"HOST_FORWARD\] +\d+ +127\.0\.0\.1 +(\d+) +\S+ +{port} ",
                              self.monitor("info usernet"))
            if not match:
                raise GuestError(f"cannot forward port {port}: {refusal}")
            self._forwards[port] = int(match[1])
        return self._forwards[port]

    def channel_access(self, port: int = CA_SERVER_PORT) -> dict[str, str]:
        """The environment of a client on the host. It searches over TCP, as a restricted guest
        network lets no datagram out."""
        return {"EPICS_CA_NAME_SERVERS": f"127.0.0.1:{self.forward(port)}",
                "EPICS_CA_AUTO_ADDR_LIST": "NO", "EPICS_CA_ADDR_LIST": ""}

    def slot(self, card: str) -> int:
        return self._slots[card]

    def pci_address(self, card: str) -> str:
        return f"0000:{self.slot(card):02x}:00.0"

    def port_address(self, card: str) -> str:
        return port_address(self.slot(card))

    def settle(self) -> None:
        self.output(["udevadm", "settle"])

    def _poll(self, condition: Callable[[], bool], what: str) -> None:
        deadline = time.monotonic() + TIMEOUT
        while not condition():
            if time.monotonic() > deadline:
                raise GuestError(f"waited {TIMEOUT} s for {what}:\n{self.console()[-4000:]}")
            time.sleep(0.02)

    def is_plugged(self, card: str) -> bool:
        devices = self.qmp("qom-list", path="/machine/peripheral")
        return any(device["name"] == card for device in devices)

    def plug(self, card: str | Card, wait: bool = True) -> None:
        """Puts a card back into its slot, or a new one into a spare slot, and waits for udev."""
        card = self._cards[card] if isinstance(card, str) else card
        if card.id not in self._slots and len(self._slots) == self.options.port_count():
            raise GuestError(f"no slot is free for {card.id}; raise spare_ports")
        slot = self._slots.setdefault(card.id, len(self._slots) + 1)
        self._cards[card.id] = card
        self.qmp("device_add", dict(card.properties), driver=card.model, id=card.id,
                 bus=f"port{slot}")
        if wait:
            # The kernel makes this file when it has assigned the card's addresses.
            path = f"/sys/bus/pci/devices/{self.pci_address(card.id)}/resource0"
            self._poll(lambda: self.exists(path), f"{card.id} to appear")
            # A rescan takes the lock that hot-plug holds until the driver's probe is over.
            self.write(f"/sys/bus/pci/devices/{self.pci_address(card.id)}/rescan", "1")
            self.settle()

    def unplug(self, card: str, wait: bool = True) -> None:
        """An orderly removal: the guest is asked, and its driver lets go first."""
        self.qmp("device_del", id=card)
        if wait:
            self._poll(lambda: not self.is_plugged(card), f"{card} to go")
            self.settle()

    def bind(self, card: str) -> None:
        """Gives the module a card that it does not take by itself."""
        self.output(["modprobe", "regdev"])
        self.write(f"/sys/bus/pci/devices/{self.pci_address(card)}/driver_override", "regdev")
        self.write("/sys/bus/pci/drivers_probe", self.pci_address(card))
        self.settle()
