# SPDX-License-Identifier: MIT
"""What a guest needs from the host: the checkout's build, and the pieces in the cache."""
import fcntl
import functools
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
KERNELS = ("6.1", "6.12", "debug")


class GuestError(Exception):
    """The guest could not be started, has stopped, or did not do what was asked in time."""


@functools.cache
def piece(name: str) -> Path:
    """The path of a piece of scripts/setup, which builds it if it is missing."""
    done = subprocess.run([ROOT / "scripts/setup", "--path", name], stdin=subprocess.DEVNULL,
                          stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise GuestError(f"scripts/setup could not provide {name}; its message is above")
    return Path(done.stdout.strip())


@functools.cache
def make(*targets: str) -> None:
    """Brings targets up to date, quietly unless that fails. Guests may start side by side."""
    environment = {name: value for name, value in os.environ.items()
                   if name not in ("MAKEFLAGS", "MFLAGS")}
    BUILD.mkdir(exist_ok=True)
    with open(BUILD / "guest.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        done = subprocess.run(["make", "-C", str(ROOT), f"-j{os.cpu_count()}", *targets],
                              env=environment, text=True, stdin=subprocess.DEVNULL,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode:
        sys.stderr.write(done.stdout)
        raise GuestError(f"make {' '.join(targets)} failed; its output is above")


def epics_tool(name: str) -> Path:
    """A host program of EPICS Base, such as caget."""
    for path in sorted(piece("epics-base").glob(f"bin/linux-*/{name}")):
        return path
    raise GuestError(f"EPICS Base in {piece('epics-base')} has no {name}")
