# SPDX-License-Identifier: MIT
"""Puts the guest's initramfs together."""
import os
import re
import shutil
import stat
import subprocess
from pathlib import Path
from typing import BinaryIO, Iterable

from .host import BUILD, ROOT, GuestError, make, piece

SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
# These replace busybox's programs of the same name.
HOST_PROGRAMS = ("ip", "tc", "kmod", "setpriv", "strace", "nsenter", "unshare", "chrt", "prlimit")
UNPACKED_PROGRAMS = ("usr/sbin/chronyd", "usr/bin/chronyc", "usr/sbin/phc_ctl", "usr/sbin/phc2sys",
                     "usr/bin/ppstest", "bin/udevadm", "bin/busybox")
STOCK_MODULES = ("virtio_pci", "virtio_console", "virtio_net", "veth", "dummy", "bridge",
                 "sch_netem", "uio", "uio_pci_generic")

REGDEV_GROUP = 900
# User ID, group ID, further group.
USERS = {"root": (0, 0, 0), "member": (1000, 1000, REGDEV_GROUP), "outsider": (1001, 1001, 1001)}

ETC = {
    "passwd": "".join(f"{name}:x:{uid}:{gid}::/tmp:/bin/sh\n"
                      for name, (uid, gid, _) in USERS.items())
    + "_chrony:x:100:100::/tmp:/bin/false\n",
    "group": "".join(f"{name}:x:{gid}:\n" for name, (_, gid, _) in USERS.items())
    + f"regdev:x:{REGDEV_GROUP}:member\n_chrony:x:100:\n",
    "hosts": "127.0.0.1 localhost guest\n",
    "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
    "fstab": "devpts /dev/pts devpts ptmxmode=666 0 0\n"
             "debugfs /sys/kernel/debug debugfs defaults 0 0\n"
             "tracefs /sys/kernel/tracing tracefs defaults 0 0\n"
             "securityfs /sys/kernel/security securityfs defaults 0 0\n",
}

# As a site binds a card that the module does not know; this one is QEMU's edu.
EDU_RULE = ('ACTION=="add", SUBSYSTEM=="pci", ATTR{vendor}=="0x1234", ATTR{device}=="0x11e8", '
            'ATTR{driver_override}="regdev", '
            'RUN+="/bin/sh -c \'modprobe regdev && echo %k > /sys/bus/pci/drivers_probe\'"\n')


class Image:
    """A file tree that is written as an uncompressed cpio archive, which boots fastest."""

    def __init__(self) -> None:
        self._entries: dict[str, tuple[int, bytes | Path]] = {}
        self._linked: set[Path] = set()
        for name in ("bin", "sbin", "lib", "lib32", "lib64"):
            self.folder(f"/usr/{name}")
            self._entries[f"/{name}"] = (stat.S_IFLNK | 0o777, f"usr/{name}".encode())

    def _add(self, path: str | Path, mode: int, content: bytes | Path) -> None:
        name = re.sub(r"^/(?=(bin|sbin|lib|lib32|lib64)/)", "/usr/", os.path.abspath(path))
        for parent in Path(name).parents[:-1]:
            self._entries.setdefault(str(parent), (stat.S_IFDIR | 0o755, b""))
        self._entries[name] = (mode, content)

    def folder(self, path: str | Path) -> None:
        if os.path.abspath(path) not in ("/", *self._entries):
            self._add(path, stat.S_IFDIR | 0o755, b"")

    def link(self, path: str | Path, target: str | Path) -> None:
        self._add(path, stat.S_IFLNK | 0o777, os.fsencode(target))

    def text(self, path: str | Path, text: str) -> None:
        self._add(path, stat.S_IFREG | 0o644, text.encode())

    def copy(self, source: Path, path: str | Path | None = None) -> None:
        """Adds a file or a folder with the libraries that it needs; by default under its path."""
        path = path or source
        if source.is_dir():
            self.folder(path)
            for child in source.iterdir():
                if child.is_file() or (child.is_dir() and not child.is_symlink()):
                    self.copy(child, Path(path, child.name))
            return
        if not source.is_file() or not os.access(source, os.R_OK):
            raise GuestError(f"cannot copy {source} into the guest: it is no readable file")
        self._add(path, stat.S_IFREG | (0o755 if os.access(source, os.X_OK) else 0o644), source)
        with open(source, "rb") as file:
            header = file.read(18)
        if header[:4] == b"\x7fELF" and header[16:] in (b"\2\0", b"\3\0"):  # program or library
            self._linked.add(source.absolute())

    def _add_libraries(self) -> None:
        listing = subprocess.run(["ldd", *self._linked], capture_output=True, text=True).stdout
        for name in set(re.findall(r"^\t(?:.* => )?(/.*) \(0x", listing, re.MULTILINE)):
            # The loader walks a path such as bin/../lib as it is written.
            if "/../" in name:
                self.folder(name.partition("/../")[0])
            self._add(name, stat.S_IFREG | 0o755, Path(name))

    def write(self, archive: BinaryIO) -> None:
        self._add_libraries()
        entries = [*sorted(self._entries.items()), ("/TRAILER!!!", (0, b""))]
        for inode, (path, (mode, content)) in enumerate(entries, 1):
            data = content.read_bytes() if isinstance(content, Path) else content
            name = os.fsencode(path[1:]) + b"\0"
            fields = (inode, mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name), 0)
            for part in (b"070701" + b"".join(b"%08x" % field for field in fields) + name, data):
                archive.write(part)
                archive.write(bytes(-len(part) % 4))


def system_program(name: str) -> Path:
    found = shutil.which(name, path=SYSTEM_PATH)
    if not found:
        raise GuestError(f"{name} is not installed; run scripts/setup demo")
    return Path(found)


def add_system(image: Image) -> None:
    tools = piece("guest-tools")
    for folder in ("dev", "proc", "sys", "run", "tmp", "root", "mnt", "var/lib", "var/log"):
        image.folder(f"/{folder}")
    image.link("/var/run", "/run")
    for name, text in ETC.items():
        image.text(f"/etc/{name}", text)
    image.copy(Path(__file__).with_name("init"), "/init")

    applets = subprocess.check_output([tools / "bin/busybox", "--list"], text=True).split()
    for name in applets:
        image.link(f"/usr/bin/{name}", "busybox")
    for name in UNPACKED_PROGRAMS:
        image.copy(tools / name, f"/{name}")
    for name in HOST_PROGRAMS:
        image.copy(system_program(name), f"/usr/bin/{name}")
    for name in ("modprobe", "insmod", "rmmod", "lsmod", "modinfo", "depmod"):
        image.link(f"/usr/sbin/{name}", "../bin/kmod")
        image.link(f"/usr/bin/{name}", "kmod")
    image.link("/usr/lib/systemd/systemd-udevd", "/usr/bin/udevadm")
    image.copy(tools / "lib/udev/rules.d/80-drivers.rules", "/lib/udev/rules.d/80-drivers.rules")
    # The C library loads this one when a thread ends early.
    image.copy(Path("/lib/x86_64-linux-gnu/libgcc_s.so.1"))
    image.copy(Path("/lib/terminfo"))


def add_product(image: Image) -> None:
    make("build/guest/agent")
    image.copy(BUILD / "guest/agent", "/usr/sbin/agent")
    for folder in ("bin", "tests", "examples"):
        for program in (BUILD / folder).glob("*"):
            # The IOCs with sanitizers are large, and their tests run on the host.
            if (program.is_file() and os.access(program, os.X_OK)
                    and not program.name.endswith(("-asan", "-tsan"))):
                image.copy(program)
                image.link(f"/usr/local/bin/{program.name}", program)
    if (BUILD / "share").exists():
        image.copy(BUILD / "share")
        image.link("/usr/share/regdev", BUILD / "share/regdev")
    for file in (ROOT / "udev").glob("*"):
        image.copy(file, f"/lib/udev/{'rules.d/' if file.suffix == '.rules' else ''}{file.name}")


def add_modules(image: Image, kernel: str, staging: Path) -> None:
    """Adds our modules and the stock ones that tests use, with an index of just those."""
    home = piece(f"kernel-{kernel}").parent
    stock, = (home / "lib/modules").iterdir()
    target = staging / "lib/modules" / stock.name
    (target / "extra").mkdir(parents=True)

    if kernel == "debug":
        lists = home / "build"
    else:
        lists = stock
        wanted = rf"^\S*/(?:{'|'.join(STOCK_MODULES)})\.ko\S*:.*"
        lines = re.findall(wanted, (stock / "modules.dep").read_text(), re.MULTILINE)
        for name in set(" ".join(lines).replace(":", "").split()):
            shutil.copy(stock / name, target)
    for name in ("modules.order", "modules.builtin", "modules.builtin.modinfo"):
        shutil.copy(lists / name, target)

    make(f"build/module/{kernel}/regdev.ko")
    for module in (BUILD / "module" / kernel).glob("*.ko"):
        shutil.copy(module, target / "extra")
        image.link(f"/{module.name}", f"/lib/modules/{stock.name}/extra/{module.name}")
    subprocess.run([system_program("depmod"), "-b", staging, stock.name], check=True)
    image.copy(target, f"/lib/modules/{stock.name}")


def write_initramfs(folder: Path, kernel: str, autoload: bool, copies: Iterable[Path]) -> Path:
    image = Image()
    add_system(image)
    add_modules(image, kernel, folder)
    add_product(image)
    if autoload:
        image.text("/etc/udev/rules.d/50-edu.rules", EDU_RULE)
    else:
        image.text("/etc/modprobe.d/regdev.conf", "blacklist regdev\n")
    image.folder(Path.cwd())
    for path in copies:
        image.copy(path)
    with open(folder / "initramfs", "wb") as archive:
        image.write(archive)
    return folder / "initramfs"
