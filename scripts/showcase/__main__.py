# SPDX-License-Identifier: MIT
"""Runs the whole product on emulated hardware until Ctrl-C, or for DEMO_SECONDS."""
import argparse
import collections
import contextlib
import json
import math
import os
import signal
import sys
import time
from pathlib import Path
from typing import Iterator

from scripts.guest.agent import Process
from scripts.guest.host import GuestError
from scripts.guest.machine import Machine
from scripts.guest.qemu import Options

from . import clients, programs, screen

TERMINAL_REFRESH_SECONDS = 0.25
LOG_REFRESH_SECONDS = 2.0


class Stopped(Exception):
    """A signal has asked us to end."""


def stop_on_signals() -> None:
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

    def stop(*_: object) -> None:
        # A second Ctrl-C must not cut the clean-up short.
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise Stopped

    for number in numbers:
        signal.signal(number, stop)


class RecentEvents:
    """A sink for `regdevctl events --json`."""

    def __init__(self) -> None:
        self._lines: collections.deque[bytes] = collections.deque(maxlen=screen.EVENTS_SHOWN + 1)
        self._rest = b""

    def __call__(self, stream: int, data: bytes) -> None:
        if stream == 1:
            *lines, self._rest = (self._rest + data).split(b"\n")
            self._lines.extend(lines)

    def latest(self) -> list[screen.Json]:
        return [json.loads(line) for line in self._lines.copy()]


def show(lines: list[str], replaced: int = 0) -> None:
    """On a terminal, overwrites that many lines. Those above stay, so that they can be copied."""
    text = "\n".join(lines) + "\n"
    if os.environ.get("NO_COLOR") or not sys.stdout.isatty():
        text = screen.plain(text)
    if not sys.stdout.isatty():
        text += "\n"
    elif replaced:
        text = f"\033[{replaced}F\033[J{text}"
    print(text, end="", flush=True)


@contextlib.contextmanager
def no_wrapping() -> Iterator[None]:
    """A wrapped line would upset the count of lines to overwrite."""
    off, on = ("\033[?7l", "\033[?7h") if sys.stdout.isatty() else ("", "")
    print(off, end="")
    try:
        yield
    finally:
        print(on, end="", flush=True)


def watch(machine: Machine, running: list[Process], values: dict[str, str],
          seconds: float) -> list[str]:
    """Shows the live view, and returns the last one."""
    events = RecentEvents()
    running.append(machine.start(["regdevctl", "events", "evr0", programs.EVENT_CODE, "--json"],
                                 sink=events))
    pause = TERMINAL_REFRESH_SECONDS if sys.stdout.isatty() else LOG_REFRESH_SECONDS
    end = time.monotonic() + seconds
    view: list[str] = []
    while not view or time.monotonic() < end:
        time.sleep(pause if view else 1)
        for process in running:
            if process.status is not None:
                raise GuestError(f"a program has ended: {process!r}")
        devices = json.loads(machine.output(["regdevctl", "list", "--json"]))
        now = json.loads(machine.run(["regdevctl", "time", "--json"]).stdout or "{}")
        previous, view = view, screen.live_view(devices, now, events.latest(), values)
        with no_wrapping():
            show(view, len(previous))
    return view


def demonstrate(seconds: float) -> list[str]:
    print("Booting a guest with an event generator and a receiver...", flush=True)
    with Machine(Options(evg=True, evr=1, copy=[programs.FILES])) as machine:
        print("Starting a simulated controller and regdevd, until the time is valid...", flush=True)
        running = programs.start_services(machine)
        programs.start_event(machine)
        print("Starting regdev-ioc...\n", flush=True)
        running.append(programs.start_ioc(machine))
        environment = machine.channel_access()
        with (clients.client_folder(environment) as folder,
              clients.monitored(folder, screen.RECORDS) as values):
            head = screen.instructions(folder, environment["EPICS_CA_NAME_SERVERS"])
            show(head)
            return head + watch(machine, running, values, seconds)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("--picture", type=Path, metavar="FILE",
                        help="save the view as SVG when DEMO_SECONDS are over")
    arguments = parser.parse_args()
    setting = os.environ.get("DEMO_SECONDS") or "inf"
    try:
        seconds = float(setting)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        parser.error(f"DEMO_SECONDS is {setting!r}; give a number of seconds, such as 30")

    stop_on_signals()
    try:
        last_view = demonstrate(seconds)
        if arguments.picture:
            arguments.picture.write_text(screen.picture(last_view))
    except GuestError as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    except Stopped:
        pass
    print("\nThe demo has ended.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
