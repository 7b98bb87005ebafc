# SPDX-License-Identifier: MIT
"""QEMU's machine protocol."""
import json
import socket
import threading
from typing import Any

from .agent import TIMEOUT
from .host import GuestError


class QmpError(GuestError):
    """QEMU refused a command."""


class Qmp:
    def __init__(self, channel: socket.socket) -> None:
        channel.settimeout(TIMEOUT)
        self._channel, self._lines = channel, channel.makefile("rb")
        self._lock = threading.Lock()
        self._receive()
        self.call("qmp_capabilities", {})

    def _receive(self) -> dict[str, Any]:
        try:
            message: dict[str, Any] = json.loads(self._lines.readline())
        except (OSError, ValueError) as error:
            raise GuestError("QEMU does not answer") from error
        return message

    def call(self, command: str, arguments: dict[str, Any]) -> Any:
        request = json.dumps({"execute": command, "arguments": arguments})
        with self._lock:
            self._channel.sendall(request.encode())
            while "event" in (reply := self._receive()):
                pass
        if "error" in reply:
            raise QmpError(f"{request}: {reply['error']['desc']}")
        return reply["return"]

    def close(self) -> None:
        self._lines.close()
