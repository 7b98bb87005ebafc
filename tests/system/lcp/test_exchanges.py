# SPDX-License-Identifier: MIT
"""The codec and lcp-sim against requests recorded from drvFGPDB."""
import socket
import struct
import subprocess

import pytest

from tests.harness.lcp import RO, WA, WO, Simulator
from tests.harness.paths import BUILD, shared


@pytest.fixture(scope="module")
def exchanges():
    pairs = []
    for line in shared("data/lcp/exchanges.txt").read_text().splitlines():
        if line.startswith(">"):
            request = bytes.fromhex(line[1:])
        elif line.startswith("<"):
            pairs.append((request, bytes.fromhex(line[1:])))
    assert len(pairs) >= 25
    return pairs


def fields(request):
    """Address, count, value, chip, size and block."""
    words = struct.unpack_from("!3I", request + bytes(8), 8)
    if request[7] == 7:
        return 0, 0, words[0] >> 16, 0, 0, 0
    return (*words, 0, 0, 0) if request[7] < 3 else (0, 0, 0, *words)


def test_the_codec_agrees_byte_for_byte(exchanges):
    for request, reply in exchanges:
        numbers = map(str, (*struct.unpack_from("!2I", request), *fields(request)))
        encoded, head, data = subprocess.check_output(
            [BUILD / "tests/lcp-codec", *numbers, request[20:].hex(), reply.hex()],
            text=True).splitlines()
        assert encoded == request.hex()
        writer = struct.unpack_from("!IH", reply, 12) if request[7] == 7 else (0, 0)
        assert tuple(map(int, head.split())) == (*struct.unpack_from("!Hh", reply, 8), *writer)
        assert data == {1: reply[20:], 5: reply[24:]}.get(request[7], b"").hex()


@pytest.fixture
def talk():
    """A simulator, and a function that sends it a datagram and returns the reply."""
    with Simulator("--still") as sim, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.settimeout(60)
        client.connect(("127.0.0.1", sim.port))

        def ask(request):
            client.send(request)
            return client.recv(2048)
        yield sim, ask


def test_the_simulator_gives_the_recorded_replies(exchanges, talk):
    sim, ask = talk
    sim("set", RO, 1000)
    assert [ask(request) for request, _ in exchanges[:3]] == [reply for _, reply in exchanges[:3]]
    compared = 0
    for number, (request, reply) in enumerate(exchanges[3:], 4):
        if reply[8:12] == bytes.fromhex("fad50000") and request[7] != 1:
            length = 12 if request[7] == 7 else None    # the writer's port differs
            assert ask(struct.pack("!I", number) + request[4:])[4:length] == reply[4:length]
            compared += 1
    assert compared >= 15 and sim("stats")["violations"] == 0


@pytest.mark.parametrize("words, status, violations", [
    ((5, 1, RO, 1, 0), 0, 0), ((4, 1, RO, 1, 0), -2, 0), ((5, 1, RO, 2, 0), -2, 1),
    ((6, 1, RO, 7, 0), -3, 0), ((6, 1, RO, 364, 0), -3, 1), ((6, 1, RO, 1, 100), -3, 1),
    ((6, 1, RO, 1), -3, 1), ((6, 2, WA, 1, 0), -1, 0), ((6, 2, RO, 1, 0), -3, 1),
    ((6, 2, WO, 2, 0, 0), -3, 1), ((6, 3, 0, 0, 1, 0), -6, 1), ((6, 5, 1, 2048, 0), -3, 1),
    ((6, 5, 1, 24, 0), -3, 1), ((6, 7, 0), -3, 1)])
def test_the_simulator_is_strict(talk, words, status, violations):
    sim, ask = talk
    ask(struct.pack("!5I", 5, 1, RO, 1, 0))
    assert struct.unpack_from("!h", ask(struct.pack(f"!{len(words)}I", *words)), 10) == (status,)
    assert sim("stats")["violations"] == violations
