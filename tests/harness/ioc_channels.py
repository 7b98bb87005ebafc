# SPDX-License-Identifier: MIT
"""pyepics against one IOC. Each has a Channel Access context of its own, so names may repeat."""
import functools
import os
import socket

from epics import PV, ca, dbr

from tests.harness.waiting import wait_for

TIMEOUT = 30.0


@functools.cache
def _repeater():
    """While this socket holds the repeater's port, no client starts a caRepeater process."""
    holder = socket.socket(type=socket.SOCK_DGRAM)
    holder.bind(("127.0.0.1", 0))
    return holder


def loopback_environment(port):
    """Variables that keep a server or a client on 127.0.0.1:port."""
    repeater = str(_repeater().getsockname()[1])
    variables = {"EPICS_CA_SERVER_PORT": str(port), "EPICS_CAS_SERVER_PORT": str(port),
                 "EPICS_CA_REPEATER_PORT": repeater, "EPICS_CAS_BEACON_PORT": repeater,
                 "EPICS_CA_NAME_SERVERS": "", "EPICS_PVAS_SERVER_PORT": "0"}
    for name in "CA_AUTO", "CAS_AUTO_BEACON", "PVA_AUTO", "PVAS_AUTO_BEACON":
        variables[f"EPICS_{name}_ADDR_LIST"] = "NO"
    for name in "CA", "CAS_INTF", "CAS_BEACON", "PVA", "PVAS_INTF", "PVAS_BEACON":
        variables[f"EPICS_{name}_ADDR_LIST"] = "127.0.0.1"
    return variables


@functools.cache
def _start_pyepics():
    # Its own context stays unused. With a name server but no channel, libca fails an assertion.
    os.environ.update(loopback_environment(_repeater().getsockname()[1]))
    ca.AUTO_CLEANUP = False
    ca.current_context()


class Channels:
    """A client of the IOC at a TCP port of 127.0.0.1, which may be forwarded into a guest."""

    def __init__(self, port):
        self._variables = dict(loopback_environment(port), EPICS_CA_ADDR_LIST="",
                               EPICS_CA_NAME_SERVERS=f"127.0.0.1:{port}")
        self._context = None
        self._pvs = {}

    def _attach(self):
        if self._context is None:
            _start_pyepics()
            os.environ.update(self._variables)
            ca.detach_context()
            ca.create_context()
            self._context = ca.current_context()
        elif ca.current_context() != self._context:
            ca.detach_context()
            ca.attach_context(self._context)

    def pv(self, name):
        """A connected pyepics PV."""
        self._attach()
        if name not in self._pvs:
            self._pvs[name] = self._connect(name, auto_monitor=False)
        return self._pvs[name]

    def _connect(self, name, **options):
        # libca reads its address list when the first channel is made.
        os.environ.update(self._variables)
        pv = PV(name, form="time", **options)
        assert pv.wait_for_connection(TIMEOUT), f"no channel {name}"
        return pv

    def read(self, name, **options):
        """A dictionary with value, severity, status, posixseconds and nanoseconds."""
        pv = self.pv(name)
        options.setdefault("ftype", pv.ftype)
        reading = ca.get_with_metadata(pv.chid, timeout=TIMEOUT, **options)
        assert reading is not None, f"cannot read {name}"
        return reading

    def get(self, name, **options):
        """The value; a list for an array."""
        value = self.read(name, **options)["value"]
        return value.tolist() if hasattr(value, "tolist") else value

    def text(self, name):
        """The value as the IOC spells it; the string in an array of characters."""
        if ca.field_type(self.pv(name).chid) == dbr.CHAR and self.pv(name).nelm > 1:
            return self.get(name, as_string=True)
        return self.get(name, ftype=dbr.STRING)

    def alarm(self, record):
        """Severity and status by name, such as ("INVALID", "READ")."""
        return self.text(f"{record}.SEVR"), self.text(f"{record}.STAT")

    def put(self, name, value, wait=True):
        """Writes, and by default waits until the processing is complete."""
        assert self.pv(name).put(value, wait=wait, timeout=TIMEOUT) == 1, f"cannot write {name}"

    def process(self, record):
        self.put(f"{record}.PROC", 1)

    def wait_value(self, name, value):
        wait_for(lambda: self.get(name) == value, f"{name} to be {value!r}")

    def wait_alarm(self, record, severity, status):
        wait_for(lambda: self.alarm(record) == (severity, status),
                 f"{record} to be {severity}/{status}")

    def monitor(self, name):
        """A list that grows by a dictionary like read()'s for each update, the first included."""
        self._attach()
        updates = []
        self._pvs[name, len(self._pvs)] = self._connect(
            name, auto_monitor=True, callback=lambda **update: updates.append(update))
        wait_for(lambda: updates, f"the first update of {name}")
        return updates

    def close(self):
        """Drops all channels. The next use connects afresh, as it should after a restart."""
        if self._context is not None:
            self._attach()
            for pv in self._pvs.values():
                pv.auto_monitor = False
            # Left to the context's end, a channel lingers in pyepics' caches, where it is
            # taken for the next one at the same address.
            for pv in {pv.pvname: pv for pv in self._pvs.values()}.values():
                ca.clear_channel(pv.chid)
            for pv in self._pvs.values():
                pv.disconnect()
            self._pvs.clear()
            ca.destroy_context()
            self._context = None
