# SPDX-License-Identifier: MIT
"""The messages about controllers, for a Connection of tests/harness/daemon.py."""
import socket
import struct

from tests.harness.daemon import RESULT, SYNC, frame, split_result

ATTACH, DETACH, WATCH, WRITE, PMEM_READ, PMEM_WRITE = 16, 17, 18, 21, 22, 23
STATUS, REGISTERS = 32, 33


def attach(handle=1, name="rf1", address="0.0.0.0:0"):
    host, port = address.split(":")
    number = int.from_bytes(socket.inet_aton(host), "big")
    return frame(ATTACH, struct.pack("=4I64s", number, int(port), 0, 0, name.encode()), handle)


def watch(address, count=1, handle=1):
    return frame(WATCH, struct.pack("=2I", address, count), handle)


def write(address, *values, initialising=False, handle=1, request=1):
    head = struct.pack("=2q4I", 0, 0, address, len(values), 0xffffffff, initialising)
    return frame(WRITE, head + struct.pack(f"={len(values)}I", *values), handle, request)


def pmem(chip, block, offset, length, data=None, handle=1, request=1):
    body = struct.pack("=q6I", 0, chip, block, offset, length, 0, 0)
    return frame(PMEM_WRITE if data else PMEM_READ, body + (data or b""), handle, request)


def results(connection, count):
    """Errno and message of each of the next results."""
    found = []
    while len(found) < count:
        kind, _, _, body = connection.receive()
        if kind == RESULT:
            found.append(split_result(body)[:2])
    return found


def exchange(connection, messages):
    """Sends them, and returns errno and message of each result that they get at once."""
    connection.socket.sendall(messages + frame(SYNC))
    found = []
    while (received := connection.receive())[0] != SYNC:
        if received[0] == RESULT:
            found.append(split_result(received[3])[:2])
    return found
