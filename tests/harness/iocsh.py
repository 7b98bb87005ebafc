# SPDX-License-Identifier: MIT
"""The shell of an IOC that runs in the guest."""
import itertools
import re


class Shell:
    def __init__(self, process, timeout=600):
        """Takes over the lines of the process's output."""
        self._process, self._timeout = process, timeout
        self._numbers = itertools.count()

    def command(self, line):
        """What a command prints; the first time, with all that the IOC has printed before."""
        mark, lines = f"done {next(self._numbers)}.", []
        self._process.send(f'{line}\necho "{mark}"\n')
        while not (output := self._process.read_line(self._timeout)).endswith(mark):
            lines.append(output)
        return "\n".join(lines)

    def _field(self, line):
        reply = self.command(line)
        value = re.search(r'DBF_\w+: +(?:"(.*)"|(\S+))', reply)
        assert value, f"{line}: {reply}"
        return value[2] or value[1]

    def get(self, name):
        return self._field(f'dbgf "{name}"')

    def put(self, name, value):
        self._field(f'dbpf "{name}" "{value}"')
