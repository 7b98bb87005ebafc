# SPDX-License-Identifier: MIT
"""Drives the test driver of tests/ioc/autoparam_probe.c."""
import re

from tests.harness.ioc import TSAN, Ioc, record

SUCCESS, ERROR, TIMEOUT, OVERFLOW, DISCONNECTED, DISABLED, PENDING = range(7)
DEFAULT, YES, NO = range(3)
STATE_ALARM, MINOR = 7, 1
GOOD = ("NO_ALARM", "NO_ALARM")
INTERRUPT = {"SCAN": "I/O Intr"}
OUTPUTS = ("ao", "bo", "mbbo", "mbboDirect", "longout", "int64out", "stringout", "lso", "printf",
           "aao")


def linked(kind, name, dtyp, link, info=None, **fields):
    """A record with that DTYP, and that link in its INP or OUT."""
    fields = {"DTYP": dtyp, "OUT" if kind in OUTPUTS else "INP": f"@{link}", **fields}
    items = "".join(f'    info({key}, "{value}")\n' for key, value in (info or {}).items())
    return record(kind, name, **fields)[:-2] + items + "}\n"


def int32(kind, name, link, **options):
    return linked(kind, name, "autoparamInt32", link, **options)


def counter(name):
    """A record that counts how often it is processed."""
    return record("calc", name, CALC="VAL+1")


class Probe(Ioc):
    """An IOC with a test driver for each of the ports, which map names to options."""

    def __init__(self, ports, records, script="", program=TSAN, init=True):
        lines = [f'probeConfigure {port} "{options}"' for port, options in ports.items()]
        super().__init__("\n".join(lines + [script]), "".join(records), program=program,
                         init=init)

    def order(self, command, variable="", value="", status=SUCCESS, alarm=0, severity=0, extra=0,
              port="P"):
        return self.shell(
            f'probe {port} {command} "{variable}" "{value}" {status} {alarm} {severity} {extra}')

    def calls(self, pattern, port="P"):
        """What matches the pattern in the driver's log."""
        return re.findall(rf"probe {port}: {pattern}", self.log)

    def writes(self, variable, port="P"):
        return self.calls(rf"write (.*) \[{variable}\]", port)

    def cached(self, variable, mask=0):
        """Result, value, status, alarm and severity of a get."""
        found = re.search(r"got (\S+) \[(.*)\] (\d+) (\d+) (\d+)",
                          self.order("get", variable, extra=mask))
        return tuple(text if i == 1 else int(text) for i, text in enumerate(found.groups()))
