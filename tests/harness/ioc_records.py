# SPDX-License-Identifier: MIT
"""regDev records for tests."""
from tests.harness.ioc import record

OUTPUTS = {"ao", "bo", "mbbo", "mbboDirect", "longout", "int64out", "stringout", "lso", "aao",
           "calcout"}
GOOD = ("NO_ALARM", "NO_ALARM")


def regdev(kind, name, link, DTYP="regDev", **fields):
    """A record whose link, given without the @, goes into INP or OUT as its type needs."""
    fields["OUT" if kind in OUTPUTS else "INP"] = f"@{link}"
    return record(kind, name, DTYP=DTYP, **fields)


def counter(name):
    """Counts how often it is processed, as the target of an FLNK."""
    return record("calc", name, CALC="VAL+1")


class Registers:
    """A file for mmapConfigure. Index or slice it for its bytes."""

    def __init__(self, path, size=4096):
        self.path, self.size = path, size
        path.write_bytes(bytes(size))

    def configure(self, name="d", flags=""):
        return f'mmapConfigure({name}, 0, {self.size}, "{self.path}{flags}")\n'

    def __getitem__(self, place):
        return self.path.read_bytes()[place]

    def poke(self, offset, data):
        with open(self.path, "r+b") as file:
            file.seek(offset)
            file.write(data)
