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
