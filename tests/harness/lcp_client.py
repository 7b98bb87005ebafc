# SPDX-License-Identifier: MIT
"""<regdev/client.h> from Python, on the shared library."""
import ctypes as c
import functools
import itertools
import time
from collections import namedtuple

from tests.harness.daemon import Refused
from tests.harness.paths import BUILD
from tests.harness.waiting import wait_for

PATIENT, THREAD = 1, 2
VALID, REJECTED, ALTERED, REFUSED, PENDING = 1, 2, 4, 8, 16
ONLINE, ALL_READ, WRITE_ACCESS, ATTACHED, READ_ONLY, STREAMING = 1, 4, 8, 16, 32, 64
AFTER_CTLR_RESTART, AFTER_IOC_RESTART, NEVER = 1, 2, 3
ALL_BITS = 0xffffffff

Register = namedtuple("Register", "address flags value setting setting_mask")
Outcome = namedtuple("Outcome", "code message data")    # code is a positive errno


def _structure(*groups):
    fields = [(name, kind) for kind, names in groups for name in names.split()]
    return type("Structure", (c.Structure,), {"_fields_": fields})


_Error = _structure((c.c_int, "code"), (c.c_char * 380, "message"))
_Register = _structure((c.c_uint32, "address flags value setting setting_mask reserved"))
_Region = _structure((c.c_uint32, "chip block_size offset length flags reserved"))
_Outcome = _structure((c.c_int, "result"), (c.c_char_p, "message"), (c.c_void_p, "data"),
                      (c.c_size_t, "length"))
_Status = _structure(
    (c.c_uint32, "flags resend diag_flags restarts"), (c.c_int64, "up_since"),
    (c.c_uint32, "writer_address writer_port packet_id stream_packet_id"),
    (c.c_uint64, "sent received stream_sent stream_received timeouts discarded round_trip_ns"))
_OnRegisters = c.CFUNCTYPE(None, c.c_void_p, c.POINTER(_Register), c.c_size_t)
_Options = _structure((c.c_size_t, "size"), (c.c_char_p, "name address"), (c.c_int, "resend"),
                      (c.c_void_p, "context on_status"), (_OnRegisters, "on_registers"))

_requests = {}
_numbers = itertools.count(1)


@functools.cache
def _library():
    return c.CDLL(str(BUILD / "lib/libregdev.so"))


def _call(name, *arguments):
    error = _Error()
    result = getattr(_library(), f"regdev_{name}")(*arguments, c.byref(error))
    if result:
        raise Refused(-result, error.message.decode(errors="replace"))


def _register(raw):
    return Register(*(getattr(raw, name) for name in Register._fields))


@c.CFUNCTYPE(None, c.c_void_p, c.POINTER(_Outcome))
def _on_done(number, pointer):
    raw = pointer.contents
    _requests[number].ended = time.monotonic()
    _requests[number].outcomes.append(
        Outcome(-raw.result, raw.message.decode(), c.string_at(raw.data, raw.length)))


@c.CFUNCTYPE(None, c.c_void_p, c.c_uint)
def _on_progress(number, percent):
    _requests[number].progress.append(percent)


class Request:
    def __init__(self):
        self.outcomes = []
        self.progress = []
        self.ended = None
        self.context = c.c_void_p(next(_numbers))
        _requests[self.context.value] = self

    def wait(self):
        return wait_for(lambda: self.outcomes, "an outcome", 60)[0]


class Controller:
    """`history` has each register update in order, unless `record` is false."""

    def __init__(self, client, name, address, resend, record):
        self.history = []
        self._on_registers = _OnRegisters(self._note) if record else _OnRegisters()
        self._pointer = c.c_void_p()
        options = _Options(c.sizeof(_Options), name and name.encode(), address and address.encode(),
                           resend, on_registers=self._on_registers)
        _call("controller_open", client, c.byref(options), c.byref(self._pointer))

    def _note(self, _, registers, count):
        self.history += map(_register, registers[:count])

    def _call(self, name, *arguments):
        _call(name, self._pointer, *arguments)

    def close(self):
        _library().regdev_controller_close(self._pointer)

    def status(self):
        """Raises Refused while the daemon does not serve the controller."""
        status = _Status()
        self._call("controller_get_status", c.byref(status), c.c_size_t(c.sizeof(status)))
        return status

    def flags(self):
        try:
            return self.status().flags
        except Refused:
            return 0

    def wait_until(self, flags=ONLINE | WRITE_ACCESS, clear=0):
        wait_for(lambda: self.flags() & (flags | clear) == flags,
                 f"flags {flags:#x}, not {clear:#x}")
        return self

    def set_up_secs(self, address):
        self._call("controller_set_up_secs", address)

    def set_diag_flags(self, flags):
        self._call("controller_set_diag_flags", flags)

    def restore_up_since(self, seconds):
        _library().regdev_controller_restore_up_since(self._pointer, c.c_int64(seconds))

    def watch(self, address, count=1):
        self._call("controller_watch", address, count)

    def get(self, address):
        raw = _Register()
        self._call("controller_get", address, 1, c.byref(raw))
        return _register(raw)

    def wait_for_register(self, address, flags=VALID, value=None):
        """Waits until the register has exactly these flags, and this value if one is given."""
        def matches():
            register = self.get(address)
            return register.flags == flags and value in (None, register.value) and register
        return wait_for(matches, f"{address:#x} to have flags {flags:#x} and value {value}")

    def start_write(self, address, *values, mask=ALL_BITS, initialising=False):
        request = Request()
        self._call("controller_write", address, (c.c_uint32 * len(values))(*values), len(values),
                   c.c_uint32(mask), initialising, _on_done, request.context)
        return request

    def hold_writes(self, times, address, count):
        """Initialising writes of zeros, whose outcome nobody wants."""
        values = (c.c_uint32 * count)()
        for _ in range(times):
            self._call("controller_write", address, values, count, -1, True, None, None)

    def write(self, *arguments, **keywords):
        """Returns the outcome's errno."""
        return self.start_write(*arguments, **keywords).wait().code

    def _pmem(self, verb, region, *data, progress=True):
        request = Request()
        self._call(f"pmem_{verb}", c.byref(_Region(*region)), *data,
                   _on_progress if progress else None, _on_done, request.context)
        return request

    def pmem_read(self, chip, block, offset, length):
        return self._pmem("read", (chip, block, offset, length))

    def pmem_watch(self, chip, block, offset, length):
        return self._pmem("watch", (chip, block, offset, length))

    def pmem_write(self, chip, block, offset, data, erase=False, progress=True):
        return self._pmem("write", (chip, block, offset, len(data), erase), data, progress=progress)


class Client:
    def __init__(self, socket, flags=THREAD):
        self._pointer = c.c_void_p()
        self._controllers = []      # keeps their callbacks alive
        _call("client_open", str(socket).encode(), flags, c.byref(self._pointer))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        _library().regdev_client_close(self._pointer)
        self._pointer = None

    def open(self, name="rf1", address=None, resend=0, record=True):
        self._controllers.append(Controller(self._pointer, name, address, resend, record))
        return self._controllers[-1]

    def sync(self):
        _call("client_sync", self._pointer, 60000)

    def fileno(self):
        return _library().regdev_client_fd(self._pointer)

    def dispatch(self):
        assert _library().regdev_client_dispatch(self._pointer, 0) == 0
