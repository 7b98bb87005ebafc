# SPDX-License-Identifier: MIT
"""lcp-sim under a test's control. `lcp-sim --help` lists the commands."""
import json
import subprocess

from tests.harness.paths import BIN

RO, WA, WO = 0x10000, 0x20000, 0x30000
FLASH, EEPROM = 1, 2
ACCESS_DENIED, INVALID_ID, INVALID_PARAM, MAX_CMDS, ERROR = -1, -2, -3, -5, -999


class Simulator:
    """sim("restart"), sim("fail write", INVALID_PARAM, 1), sim("3 silence on"), ..."""

    def __init__(self, *options):
        self.process = subprocess.Popen([BIN / "lcp-sim", "--port", "0", *map(str, options)],
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.addresses = []
        while (line := self.process.stdout.readline().strip()) != "ready":
            assert line, "lcp-sim did not start"
            self.addresses.append(line)
        self.address = self.addresses[0]
        self.port = int(self.address.split(":")[1])
        self._actions = []

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.communicate()

    def __call__(self, *words):
        print(*words, file=self.process.stdin, flush=True)
        answer = json.loads(self.process.stdout.readline())
        assert "error" not in answer, answer["error"]
        return answer

    def get(self, address):
        return self("get", address)["value"]

    def peek(self, chip, offset, length):
        end = offset + length
        return b"".join(bytes.fromhex(self("peek", chip, at, min(end - at, 65536))["hex"])
                        for at in range(offset, end, 65536))

    def actions(self):
        """All that has acted on the first controller: ("write", address, value),
        ("erase", chip, size, block) and ("write-block", chip, size, block)."""
        self._actions += map(tuple, self("0 actions")["actions"])
        return list(self._actions)

    def writes(self):
        """Each (address, value) that has acted on the first controller, in order."""
        return [action[1:] for action in self.actions() if action[0] == "write"]

    def section(self, name="rf1", index=0, **keys):
        """A [controller] section for regdevd. A key of None is left out."""
        keys = {"address": self.addresses[index], "up_secs": hex(RO), **keys}
        return f"[controller {name}]\n" + "".join(
            f"{key} = {value}\n" for key, value in keys.items() if value is not None)

    def assert_protocol_kept(self):
        for index in range(len(self.addresses)):
            stats = self(index, "stats")
            assert not stats["violations"], stats["violation"]
