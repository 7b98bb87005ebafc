# SPDX-License-Identifier: MIT
"""A regdevd on the host, with its own socket and state folder."""
import json
import os
import resource
import signal
import socket
import struct
import subprocess
import tempfile
from pathlib import Path

from tests.harness.paths import BIN
from tests.harness.waiting import wait_for

MAGIC, VERSION = 0x76646772, 1
HELLO, CALL, RESULT, SYNC, HEARTBEAT = range(1, 6)
HEADER = struct.Struct("=4I")


class Refused(Exception):
    """The daemon answered with an error; code is the positive errno."""

    def __init__(self, code, message):
        super().__init__(message)
        self.code = code


def frame(kind, body=b"", handle=0, request=0):
    return HEADER.pack(len(body), kind, handle, request) + body


def split_result(body):
    """Returns errno (positive), message and data."""
    result, length = struct.unpack_from("=iI", body)
    return -result, body[8:8 + length].decode(errors="replace"), body[8 + length:]


class Connection:
    """The socket protocol, written without the library so that it also guards the format."""

    def __init__(self, path, greet=True):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(60)
        try:
            self.socket.connect(str(path))
        except OSError:
            self.socket.close()
            raise
        self.input = self.socket.makefile("rb")
        if greet:
            self.send(HELLO, struct.pack("=2I", MAGIC, VERSION))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        self.input.close()
        self.socket.close()

    def send(self, *arguments, **keywords):
        self.socket.sendall(frame(*arguments, **keywords))

    def receive(self):
        """Returns type, handle, request and body."""
        header = self.input.read(HEADER.size)
        if len(header) < HEADER.size:
            raise ConnectionResetError("the daemon hung up")
        length, kind, handle, request = HEADER.unpack(header)
        return kind, handle, request, self.input.read(length)

    def result(self):
        """The data of the next result; raises Refused if that is an error."""
        while True:
            kind, _, _, body = self.receive()
            if kind == RESULT:
                code, message, data = split_result(body)
                if code:
                    raise Refused(code, message)
                return data

    def call(self, command, **arguments):
        self.send(CALL, command.encode() + b"\0" + json.dumps(arguments).encode(), request=1)
        return json.loads(self.result())


class Daemon:
    """Give `env` to its clients. `config` follows the [daemon] section's own keys."""

    def __init__(self):
        # Not pytest's folder, whose path can be too long for a socket.
        self._folder = tempfile.TemporaryDirectory(prefix="regdevd-")
        self.folder = Path(self._folder.name)
        self.socket = self.folder / "run" / "socket"
        self.state = self.folder / "state"
        self.config_path = self.folder / "regdevd.conf"
        self.log_path = self.folder / "log"
        self.env = dict(os.environ, REGDEV_SOCKET=str(self.socket))
        self.process = None
        self.configure("")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        if self.process:
            self.kill()
        self._folder.cleanup()

    def configure(self, config):
        self.config_path.write_text(f"[daemon]\nstate = {self.state}\n{config}\n")

    def spawn(self, **options):
        with self.log_path.open("ab") as log:
            options.setdefault("stderr", log)
            self.process = subprocess.Popen([BIN / "regdevd", "--config", self.config_path],
                                            env=self.env, **options)

    def start(self, config=None, **options):
        if config is not None:
            self.configure(config)
        self.spawn(**options)
        wait_for(self._answers, "the daemon to start")
        return self

    def cap(self):
        """From now on the daemon dies if it takes 1 GiB, or has used 30 s of a processor."""
        for kind, limit in (resource.RLIMIT_AS, 1 << 30), (resource.RLIMIT_CPU, 30):
            resource.prlimit(self.process.pid, kind, (limit, limit))
        return self

    def resident_kib(self):
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * resource.getpagesize() // 1024

    def _answers(self):
        assert self.process.poll() is None, self.log
        try:
            return self.call("status")
        except (FileNotFoundError, ConnectionError):
            return None

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def reload(self, config):
        """Returns the reason why it failed, or None."""
        before = self.call("status")["reloads"]
        self.configure(config)
        self.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.call("status")["reloads"] > before, "the reload")
        return self.call("status")["reload_error"]

    def call(self, command, **arguments):
        with Connection(self.socket) as connection:
            return connection.call(command, **arguments)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log, f"{text!r} in the log")
