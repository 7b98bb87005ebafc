# SPDX-License-Identifier: MIT
"""What a guest is made of, and the QEMU command line for it."""
from dataclasses import dataclass, field
from pathlib import Path
from typing import Mapping, Sequence

from .host import GuestError, piece

FIRST_PORT_DEVICE = 4
MAX_PORTS = 24

KERNEL_ARGUMENTS = (
    "console=ttyS0", "loglevel=5", "log_buf_len=4M", "panic=-1", "hostname=guest",
    # An emulated processor on a busy host fails the kernel's checks of its timers.
    "tsc=reliable", "no_timer_check",
    # These only make the boot shorter.
    "mitigations=off", "cryptomgr.notests", "audit=0",
)


@dataclass(frozen=True)
class Card:
    id: str
    model: str
    properties: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Options:
    evg: bool = False
    evr: int = 0
    edu: bool = False
    # Further cards. One with the id of a card above replaces that.
    cards: Sequence[Card] = ()
    spare_ports: int = 2
    kernel: str = "6.1"
    # Virtual time: True for an instruction a nanosecond, or the value of QEMU's -icount.
    icount: bool | str = False
    cpus: int = 1
    memory_mib: int = 1024
    autoload: bool = True
    # Makes the debug kernel much slower.
    kmemleak: bool = False
    # PCIe's own hot-plug instead of ACPI's. A removal then takes 5 s, and lockdep finds fault with
    # the pciehp of Linux 6.1. Error reporting (AER) works either way.
    native_pcie: bool = False
    copy: Sequence[Path | str] = ()
    kernel_arguments: Sequence[str] = ()
    qemu_arguments: Sequence[str] = ()

    def all_cards(self) -> list[Card]:
        """In PCI order."""
        cards = [Card("evg0", "mrf-evm-300")] * self.evg
        cards += [Card(f"evr{index}", "mrf-evr-300dc") for index in range(self.evr)]
        cards += [Card("edu0", "edu")] * self.edu
        return list({card.id: card for card in (*cards, *self.cards)}.values())

    def port_count(self) -> int:
        cards = len(self.all_cards())
        if cards > MAX_PORTS:
            raise GuestError(f"{cards} cards do not fit; a guest has room for {MAX_PORTS}")
        return min(cards + self.spare_ports, MAX_PORTS)


def escaped(value: object) -> str:
    """As the value of one of QEMU's options."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return str(value).replace(",", ",,")


def port_address(slot: int) -> str:
    return f"0000:00:{FIRST_PORT_DEVICE + slot - 1:02x}.0"


def card_arguments(options: Options) -> list[str]:
    """Each card has a root port to itself. Slots count from 1, and slot N leads to bus N."""
    arguments = []
    for slot in range(1, options.port_count() + 1):
        arguments += ["-device", f"pcie-root-port,id=port{slot},chassis=1,slot={slot},"
                                 f"addr={FIRST_PORT_DEVICE + slot - 1:#x},io-reserve=0,"
                                 "mem-reserve=16M,pref64-reserve=16M"]
    for slot, card in enumerate(options.all_cards(), 1):
        settings: dict[str, object] = {"id": card.id, "bus": f"port{slot}", **card.properties}
        arguments += ["-device", ",".join(
            [card.model, *(f"{name}={escaped(value)}" for name, value in settings.items())])]
    if options.native_pcie:
        arguments += ["-global", "ICH9-LPC.acpi-pci-hotplug-with-bridge-support=off"]
    return arguments


def command_line(options: Options, initramfs: Path, console: Path, agent_fd: int,
                 qmp_fd: int) -> list[str]:
    kernel_arguments = [*KERNEL_ARGUMENTS, *options.kernel_arguments]
    if options.kernel == "debug" and not options.kmemleak:
        kernel_arguments.append("kmemleak=off")
    timing = []
    if options.icount:
        setting = "shift=0,sleep=off" if options.icount is True else options.icount
        timing = ["-icount", setting, "-rtc", "clock=vm"]
        # The rate is exact. Given another timer, Linux measures it again, and may end 1 ppm off.
        kernel_arguments += ["tsc_early_khz=1000000", "nohpet", "pmtmr=0"]
    return [
        str(piece("qemu")), "-nodefaults", "-no-user-config", "-display", "none", "-no-reboot",
        "-machine", "q35,sata=off,smbus=off,i8042=off", "-accel", "tcg,tb-size=256",
        "-cpu", "qemu64,+rdtscp,+rdrand,+ssse3,+sse4.1,+sse4.2,+popcnt",
        "-smp", str(options.cpus), "-m", str(options.memory_mib), *timing,
        "-kernel", str(piece(f"kernel-{options.kernel}").parent / "vmlinuz"),
        "-initrd", str(initramfs), "-append", " ".join(kernel_arguments),
        "-serial", f"file:{console}",
        "-chardev", f"socket,id=qmp,fd={qmp_fd}", "-mon", "qmp,mode=control",
        "-chardev", f"socket,id=agent,fd={agent_fd}",
        "-device", "virtio-serial-pci,addr=1,max_ports=2",
        "-device", "virtserialport,chardev=agent,nr=1",
        "-netdev", "user,id=net,restrict=on,ipv6=off",
        "-device", "virtio-net-pci,netdev=net,addr=2,romfile=",
        *card_arguments(options), *options.qemu_arguments,
    ]
