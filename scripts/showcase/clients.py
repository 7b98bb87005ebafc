# SPDX-License-Identifier: MIT
"""Base's Channel Access clients on the host, pointed at the guest."""
import contextlib
import shlex
import socket
import struct
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import Iterable, Iterator

from scripts.guest.host import epics_tool

REPEATER_CONFIRM = struct.pack(">HHHHII", 17, 0, 0, 0, 0, 0)


def confirm_clients(repeater: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while True:
            repeater.sendto(REPEATER_CONFIRM, repeater.recvfrom(64)[1])


@contextlib.contextmanager
def client_folder(environment: dict[str, str]) -> Iterator[Path]:
    """A folder with a caget, caput and camonitor that need no settings."""
    # A client that finds no repeater starts a caRepeater, which would outlive the demo.
    with (socket.socket(type=socket.SOCK_DGRAM) as repeater,
          tempfile.TemporaryDirectory(prefix="regdev-demo-") as folder):
        repeater.bind(("127.0.0.1", 0))
        threading.Thread(target=confirm_clients, args=[repeater], daemon=True).start()
        settings = {**environment, "EPICS_CA_REPEATER_PORT": repeater.getsockname()[1]}
        for name in ("caget", "caput", "camonitor"):
            words = ["env", *(f"{key}={value}" for key, value in settings.items()),
                     str(epics_tool(name))]
            Path(folder, name).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
            Path(folder, name).chmod(0o755)
        Path(folder).chmod(0o755)
        yield Path(folder)


@contextlib.contextmanager
def monitored(folder: Path, names: Iterable[str]) -> Iterator[dict[str, str]]:
    """Keeps up to date each record's value, followed by its alarm if it has one."""
    values = dict.fromkeys(names, "")

    def follow(lines: Iterable[str]) -> None:
        for line in lines:
            name, *words = line.split() or [""]
            if name in values:
                values[name] = " ".join(words)

    command = ["setpriv", "--pdeathsig", "KILL", str(folder / "camonitor"), "-tn", "-f2", *values]
    with subprocess.Popen(command, text=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL, start_new_session=True) as monitor:
        reader = threading.Thread(target=follow, args=[monitor.stdout], daemon=True)
        reader.start()
        try:
            yield values
        finally:
            monitor.kill()
            reader.join()
