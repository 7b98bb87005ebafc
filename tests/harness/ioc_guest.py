# SPDX-License-Identifier: MIT
"""An IOC in the guest, with the same shell, log and Channel Access as one on the host."""
import itertools

from tests.harness.ioc import Console, with_init

_ports = itertools.count(6100)


class GuestIoc(Console):
    """Use it in a with statement. The options are those of guest.start()."""

    def __init__(self, guest, script="", database="", program="regdev-ioc", env=None, **options):
        port = next(_ports)
        super().__init__(guest.forward(port))
        guest.write(f"/tmp/{port}.db", database)
        guest.write(f"/tmp/{port}.cmd", with_init(script, database and f"/tmp/{port}.db"))
        variables = {"EPICS_CA_SERVER_PORT": port, "IOCSH_HISTEDIT_DISABLE": 1, **(env or {})}
        self.child = guest.start(f"exec {program} /tmp/{port}.cmd 2>&1", env=variables, **options)
        self.shell("", timeout=300)

    @property
    def log(self):
        return self.child.stdout

    def _type(self, text):
        self.child.send(text)

    def _has_ended(self):
        return self.child.status is not None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        """Unless it has been killed, the IOC must exit cleanly."""
        self.close()
        print(self.log[-12000:])
        if exception[0] or self._has_ended():
            self.child.kill()
        else:
            self.child.close_input()
            assert self.child.wait() == 0
