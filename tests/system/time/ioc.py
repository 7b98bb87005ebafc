# SPDX-License-Identifier: MIT
"""regdev-ioc in the site's guest, driven through its shell.

Channel Access from the host would time out in a guest whose clock races.
"""
import calendar
import itertools
import re
import time

from tests.system.time.site import PATIENCE


def record(kind, name, **fields):
    return "".join([f'record("{kind}", "{name}") {{\n',
                    *(f'field({field}, "{value}")\n' for field, value in fields.items()), "}\n"])


def nanoseconds_log(name, source_fields, size, then=""):
    """Processing name:ns appends the nanoseconds of its stamp to the array `name`."""
    return (record("stringin", f"{name}:ns", DTYP="Soft Timestamp", INP="@%09f", FLNK=name,
                   **source_fields) +
            record("compress", name, INP=f"{name}:ns", ALG="Circular Buffer", NSAM=size, FLNK=then))


def numbers(reply):
    """The elements in the output of dbgf for an array. It shows at most 100."""
    return [round(float(word)) for word in
            re.findall(r"(?<![\w.])\d[\d.e+]*(?=\s)", reply.partition("]:")[2].split("echo")[0])]


class GuestIoc:
    def __init__(self, site, script, database="", host=0):
        site.guest.write("/tmp/test.db", database + "\n")
        site.guest.write("/tmp/test.cmd", "\n".join(
            [script, *['dbLoadRecords("/tmp/test.db")'] * bool(database), "iocInit\n"]))
        self._prompts = itertools.count()
        self.process = site.guest.start("exec regdev-ioc /tmp/test.cmd 2>&1", env={
            "TZ": "UTC", "REGDEV_SOCKET": f"/tmp/h{host}/socket", "EPICS_CA_AUTO_ADDR_LIST": "NO",
            "EPICS_CAS_INTF_ADDR_LIST": "127.0.0.1", "EPICS_CAS_BEACON_ADDR_LIST": "127.0.0.1"})
        self.process.expect("All initialization complete", PATIENCE)
        site.sleep(2)

    def __enter__(self):
        return self

    def __exit__(self, kind, *exception):
        self.process.kill()
        if kind:
            print(self.log[-4000:])

    @property
    def log(self):
        return self.process.stdout

    def shell(self, lines):
        start, number = len(self.log), next(self._prompts)
        self.process.send(f'{lines}\necho "done {number}."\n')
        self.process.expect(rf"done {number}\.$", PATIENCE)
        return self.log[start:].rpartition("done ")[0]

    def get(self, name):
        value = re.search(r'DBF_\w+: +(?:"(.*)"|(\S+))', self.shell(f'dbgf "{name}"'))
        return value[2] or value[1]

    def put(self, name, value):
        """Gives an asynchronous record a second to complete."""
        self.shell(f'dbpf "{name}" "{value}"\nepicsThreadSleep 1')

    def alarm(self, name):
        return self.get(f"{name}.SEVR"), self.get(f"{name}.STAT")

    def stamp(self, name):
        stamp = re.search(r"TIME: (\S+ [\d:]+)\.(\d{9})", self.shell(f'dbpr "{name}" 2'))
        return stamp and (calendar.timegm(time.strptime(stamp[1], "%Y-%m-%d %H:%M:%S")) * 10**9 +
                          int(stamp[2]))
