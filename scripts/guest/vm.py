# SPDX-License-Identifier: MIT
"""Boots a guest with emulated cards, runs COMMAND in it as root, and passes on its input, output
and exit status. The status is 125 if the guest itself fails."""
import argparse
import contextlib
import os
import signal
import sys
import termios
import threading
import tty
from pathlib import Path
from typing import Iterator

from .agent import Process
from .host import BUILD, KERNELS, GuestError, make
from .machine import KERNEL_REPORT, Machine
from .qemu import MAX_PORTS, Options, escaped

GUEST_FAILED = 125


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/vm", description=__doc__, allow_abbrev=False,
        usage="%(prog)s [OPTION]... -- COMMAND...",
        epilog="example: scripts/vm --evg --evr 1 -- regdevctl list")
    parser.add_argument("--evg", action="store_true", help="add an event generator, evg0")
    parser.add_argument("--evr", type=int, default=0, choices=range(MAX_PORTS - 1), metavar="N",
                        help="add N event receivers on its link, evr0 and up")
    parser.add_argument("--edu", action="store_true", help="add QEMU's edu card, card0")
    parser.add_argument("--kernel", choices=KERNELS, default="6.1", help="default: 6.1")
    parser.add_argument("--icount", action="store_true",
                        help="virtual time: an instruction takes 1 ns, and waiting no real time")
    parser.add_argument("--cpus", type=int, default=1, choices=range(1, 9), metavar="N",
                        help="processors; default: 1")
    parser.add_argument("--copy", action="append", default=[], type=Path, metavar="FILE",
                        help="a file or folder to have, with its libraries, under its own path")
    parser.add_argument("--qmp", metavar="SOCKET", help="serve QMP on this Unix socket")
    parser.add_argument("command", nargs="+", metavar="COMMAND", help="a program and its arguments")
    arguments = parser.parse_args()
    for path in arguments.copy:
        if not path.exists():
            parser.error(f"--copy: there is no file {path}")
    return arguments


def show(stream: int, data: bytes) -> None:
    try:
        while data:
            data = data[os.write(stream, data):]
    except BrokenPipeError:
        os.kill(os.getpid(), signal.SIGPIPE)


def pass_input(process: Process) -> None:
    with contextlib.suppress(GuestError):
        with contextlib.suppress(OSError):
            while data := os.read(0, 32768):
                process.send(data)
        process.close_input()


def terminal_size() -> tuple[int, int]:
    columns, rows = os.get_terminal_size()
    return rows or 24, columns or 80


def owns_terminal() -> bool:
    """A job in the background is stopped when it touches its terminal."""
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


@contextlib.contextmanager
def raw_terminal() -> Iterator[None]:
    saved = termios.tcgetattr(0)
    tty.setraw(0, termios.TCSADRAIN)
    try:
        yield
    finally:
        termios.tcsetattr(0, termios.TCSADRAIN, saved)


def run(machine: Machine, command: list[str]) -> int:
    interactive = owns_terminal() and os.isatty(1)
    with raw_terminal() if interactive else contextlib.nullcontext():
        process = machine.start(command, cwd=Path.cwd(), sink=show,
                                env={"TERM": os.environ.get("TERM", "dumb"), "LANG": "C.UTF-8"},
                                terminal=terminal_size() if interactive else None)
        if interactive:
            signal.signal(signal.SIGWINCH, lambda *_: process.resize(*terminal_size()))
        if os.isatty(0) and not owns_terminal():
            process.close_input()
        else:
            threading.Thread(target=pass_input, args=[process], daemon=True).start()
        status = process.wait(timeout=None)
    if report := KERNEL_REPORT.search(machine.console()):
        start = report.string.rfind("\n", 0, report.start()) + 1
        print(f"vm: the guest's kernel reported:\n{report.string[start:]}", file=sys.stderr)
    return status if status >= 0 else 128 - status


def main() -> int:
    arguments = parse_arguments()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGPIPE):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    qmp = ["-qmp", f"unix:{escaped(arguments.qmp)},server=on,wait=off"] if arguments.qmp else []
    options = Options(evg=arguments.evg, evr=arguments.evr, edu=arguments.edu, cpus=arguments.cpus,
                      kernel=arguments.kernel, icount=arguments.icount, copy=arguments.copy,
                      qemu_arguments=qmp)
    try:
        if not (BUILD / "bin").exists():
            make("all")
        with Machine(options) as machine:
            return run(machine, arguments.command)
    except GuestError as error:
        print(f"vm: {error}", file=sys.stderr)
        return GUEST_FAILED
    finally:
        if arguments.qmp and Path(arguments.qmp).is_socket():
            os.unlink(arguments.qmp)


if __name__ == "__main__":
    sys.exit(main())
