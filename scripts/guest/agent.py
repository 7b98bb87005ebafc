# SPDX-License-Identifier: MIT
"""Processes and files in the guest, through agent.c, which describes the frames."""
import contextlib
import enum
import itertools
import os
import re
import socket
import struct
import threading
from pathlib import Path
from signal import SIGKILL, SIGTERM
from typing import Callable, Mapping, Sequence

from .host import GuestError
from .image import USERS

HEADER = struct.Struct("<IIiI")
Frame = enum.IntEnum("Frame", "SPAWN INPUT SIGNAL RESIZE WRITE_FILE READ_FILE STARTED OUTPUT ENDED",
                     start=0)
# Long enough for an emulated processor on a busy host.
TIMEOUT = 120.0

Command = str | Sequence[object]
# Gets 1 or 2 for the stream, and the bytes.
Sink = Callable[[int, bytes], None]


class Process:
    """A process in the guest. Its output is kept, unless it goes to a sink."""

    def __init__(self, agent: "Agent", job: int, name: str, sink: Sink | None) -> None:
        self._agent, self._job, self.name = agent, job, name
        self._output = {1: bytearray(), 2: bytearray()}
        self._consumed = {1: 0, 2: 0}
        self._sink = sink or (lambda stream, data: self._output[stream].extend(data))
        self._end: int | None = None
        self.pid = 0

    def __repr__(self) -> str:
        return (f"`{self.name}`, status {self.status}\n"
                f"stdout: {self.stdout[-4000:]}\nstderr: {self.stderr[-4000:]}")

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._agent.connected:
            self.kill()

    @property
    def stdout(self) -> str:
        return self._output[1].decode(errors="replace")

    @property
    def stderr(self) -> str:
        return self._output[2].decode(errors="replace")

    @property
    def stdout_bytes(self) -> bytes:
        return bytes(self._output[1])

    @property
    def status(self) -> int | None:
        """The exit status, minus the signal that ended it, or None while it runs."""
        return None if self._end is None or self._end < 0 else os.waitstatus_to_exitcode(self._end)

    def receive(self, kind: int, value: int, payload: bytes) -> None:
        if kind == Frame.STARTED:
            self.pid = value
        elif kind == Frame.OUTPUT:
            self._sink(value, payload)
        else:
            self._end = value

    def _await(self, condition: Callable[[], object], what: str, timeout: float | None) -> None:
        """Also returns when the process has ended."""
        if not self._agent.wait(lambda: self._end is not None or bool(condition()), timeout):
            raise GuestError(f"waited {timeout} s for {what} of {self!r}")
        if self._end is not None and self._end < 0:
            raise OSError(-self._end, os.strerror(-self._end), self.name)

    def wait_started(self, timeout: float = TIMEOUT) -> None:
        self._await(lambda: self.pid, "the start", timeout)

    def wait(self, timeout: float | None = TIMEOUT) -> int:
        self._await(lambda: False, "the end", timeout)
        assert self.status is not None
        return self.status

    def read_line(self, timeout: float = TIMEOUT, stream: int = 1) -> str:
        """The next whole line that this method has not returned yet."""
        data, start = self._output[stream], self._consumed[stream]
        self._await(lambda: data.find(b"\n", start) >= 0, "a line", timeout)
        end = data.find(b"\n", start)
        if end < 0:
            raise GuestError(f"no more lines will come from {self!r}")
        self._consumed[stream] = end + 1
        return data[start:end].decode(errors="replace")

    def expect(self, pattern: str, timeout: float = TIMEOUT) -> re.Match[str]:
        """Waits until the pattern is anywhere in the output or the error output."""
        def search() -> re.Match[str] | None:
            return (re.search(pattern, self.stdout, re.MULTILINE)
                    or re.search(pattern, self.stderr, re.MULTILINE))
        self._await(search, repr(pattern), timeout)
        match = search()
        if not match:
            raise GuestError(f"{pattern!r} never came from {self!r}")
        return match

    def send(self, data: str | bytes) -> None:
        if data:
            self._agent.send(Frame.INPUT, self._job, 0, os.fsencode(data))

    def close_input(self) -> None:
        self._agent.send(Frame.INPUT, self._job)

    def resize(self, rows: int, columns: int) -> None:
        self._agent.send(Frame.RESIZE, self._job, rows << 16 | columns)

    def signal(self, number: int) -> None:
        """Signals the process and the children in its process group."""
        self._agent.send(Frame.SIGNAL, self._job, -number)

    def stop(self, number: int = SIGTERM) -> int:
        self.signal(number)
        return self.wait()

    def kill(self) -> int:
        return self.stop(SIGKILL)


class Agent:
    def __init__(self, channel: socket.socket, last_words: Callable[[], str]) -> None:
        self._channel, self._last_words = channel, last_words
        self._changed, self._sending = threading.Condition(), threading.Lock()
        self._numbers = itertools.count(1)
        self._jobs = {0: Process(self, 0, "the guest's agent", None)}
        self.connected = True
        threading.Thread(target=self._receive, daemon=True).start()

    def _receive(self) -> None:
        with contextlib.suppress(OSError), self._channel.makefile("rb") as frames:
            while len(header := frames.read(HEADER.size)) == HEADER.size:
                kind, job, value, length = HEADER.unpack(header)
                payload = frames.read(length)
                # What the children of an ended process still print is dropped.
                if job in self._jobs:
                    self._jobs[job].receive(kind, value, payload)
                if kind == Frame.ENDED:
                    del self._jobs[job]
                with self._changed:
                    self._changed.notify_all()
        with self._changed:
            self.connected = False
            self._changed.notify_all()

    def _stopped(self) -> GuestError:
        return GuestError(f"the guest has stopped:\n{self._last_words()}")

    def wait(self, condition: Callable[[], bool], timeout: float | None) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: condition() or not self.connected, timeout)
            if not self.connected and not condition():
                raise self._stopped()
            return condition()

    def wait_ready(self, timeout: float) -> None:
        if not self.wait(lambda: bool(self._jobs[0].pid), timeout):
            raise GuestError(f"the guest did not boot in {timeout} s:\n{self._last_words()}")

    def send(self, kind: Frame, job: int, value: int = 0, payload: bytes = b"") -> None:
        try:
            with self._sending:
                self._channel.sendall(HEADER.pack(kind, job, value, len(payload)) + payload)
        except OSError:
            raise self._stopped() from None

    def _request(self, kind: Frame, name: str, value: int, payload: bytes,
                 sink: Sink | None = None) -> Process:
        job = next(self._numbers)
        process = self._jobs[job] = Process(self, job, name, sink)
        self.send(kind, job, value, payload)
        return process

    def start(self, command: Command, *, user: str = "root", cwd: str | Path = "/tmp",
              env: Mapping[str, object] | None = None, terminal: tuple[int, int] | None = None,
              sink: Sink | None = None) -> Process:
        """A string goes to the shell. `terminal` is rows and columns; without it, pipes."""
        argv = ["sh", "-c", command] if isinstance(command, str) else [*map(str, command)]
        settings = [f"{name}={value}" for name, value in (env or {}).items()]
        words = [" ".join(map(str, USERS[user])), str(cwd), *settings, "", *argv]
        rows, columns = terminal or (0, 0)
        process = self._request(Frame.SPAWN, " ".join(argv), rows << 16 | columns,
                                os.fsencode("\0".join(words) + "\0"), sink)
        process.wait_started()
        return process

    def write(self, path: str | Path, content: str | bytes, mode: int = 0o644) -> None:
        """Also for sysfs. The guest's errno is raised as OSError."""
        payload = os.fsencode(path) + b"\0" + os.fsencode(content)
        self._request(Frame.WRITE_FILE, str(path), mode, payload).wait()

    def read_bytes(self, path: str | Path) -> bytes:
        transfer = self._request(Frame.READ_FILE, str(path), 0, os.fsencode(path))
        transfer.wait()
        return transfer.stdout_bytes

    def read(self, path: str | Path) -> str:
        return self.read_bytes(path).decode(errors="replace")
