# SPDX-License-Identifier: MIT
"""A relay in front of a UDP server that tells what was sent to it, and when."""
import select
import socket
import subprocess
import sys
import tempfile
import time


class UdpTap:
    """Relays from its own `port` to the server's, both on 127.0.0.1, in a process of its own."""

    def __init__(self, server_port):
        self._seen = []
        self._file = tempfile.NamedTemporaryFile("r")
        self._unfinished = ""
        with socket.socket(type=socket.SOCK_DGRAM) as front, open(self._file.name, "w") as out:
            front.bind(("127.0.0.1", 0))
            self.port = front.getsockname()[1]
            self._process = subprocess.Popen([sys.executable, "-I", __file__, str(server_port)],
                                             stdin=front, stdout=out)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._process.kill()
        self._process.wait()
        self._file.close()

    def requests(self):
        """Each datagram so far, as (time.monotonic_ns() on arrival, bytes)."""
        *lines, self._unfinished = (self._unfinished + self._file.read()).split("\n")
        for arrival, _, data in (line.partition(" ") for line in lines):
            self._seen.append((int(arrival), bytes.fromhex(data)))
        return self._seen


def relay(front, server_port):
    """Each client gets a socket of its own, so that the server can tell them apart."""
    backs, clients = {}, {}
    while True:
        for ready in select.select([front, *clients], [], [])[0]:
            data, sender = ready.recvfrom(65536)
            arrival = time.monotonic_ns()
            if ready is not front:
                front.sendto(data, clients[ready])
                continue
            if sender not in backs:
                backs[sender] = socket.socket(type=socket.SOCK_DGRAM)
                backs[sender].bind(("127.0.0.1", 0))
                clients[backs[sender]] = sender
            print(arrival, data.hex(), flush=True)
            backs[sender].sendto(data, ("127.0.0.1", server_port))


if __name__ == "__main__":
    relay(socket.socket(fileno=0), int(sys.argv[1]))
