# SPDX-License-Identifier: MIT
"""A simulated controller, the daemon, and an IOC that is set up as for drvFGPDB."""
import struct

from tests.harness.ioc import TSAN
from tests.harness.waiting import wait_for
from tests.system.autoparam.probe import GOOD, INTERRUPT, OUTPUTS, linked

PHASE, DRIVE, LEVEL, SWITCHES, TRIGGER = 0x20000, 0x20001, 0x20002, 0x20003, 0x30000
ALL_WELL = 0xd  # in stateFlags: online, all registers read, write access
REFUSED, OFFLINE, DIFFERS = ("INVALID", "WRITE"), ("INVALID", "COMM"), ("MAJOR", "WRITE")
IMAGE = "image 0x2 1 4096 Y 0x1000 0x2000 imageRead imageWritten"


def parameter(kind, name, definition, mask=None, dtyp=None, **fields):
    """A record for a definition. An input is I/O Intr unless the fields say otherwise."""
    dtyp = dtyp or ("UInt32Digital" if mask else "Float64" if kind in ("ai", "ao") else "Int32")
    port = f"asynMask(RF,0,{mask:#x},1)" if mask else "asyn(RF,0,1)"
    if kind not in OUTPUTS and not dtyp.endswith("Out"):
        fields = {**INTERRUPT, **fields}
    return linked(kind, name, f"asyn{dtyp}", port + definition, **fields)


def array(name, definition, side, **fields):
    return parameter("waveform", name, definition, dtyp=f"Int8Array{side}", FTVL="UCHAR",
                     NELM=10000, **fields)


def database(**extras):
    """The standard records. Extras map the name of one to more fields."""
    def scalar(kind, name, definition, mask=None):
        return parameter(kind, name, definition, mask, **extras.get(name, {}))

    return "".join([
        scalar("longin", "seconds", "upSecs 0x10000 Int32 U32"),
        scalar("ai", "heat", "heat 0x10001 Float64 F32"),
        scalar("ai", "pulses", "pulses 0x10005 Float64 U32"),
        scalar("ao", "phase", "phase 0x20000 Float64 F32"),
        scalar("ai", "phase_rb", "phase"),
        scalar("ao", "drive", "drive 0x20001 Float64 U16_16"),  # it has no readback
        scalar("longout", "level", "level 0x20002 Int32 S32"),
        scalar("longin", "level_rb", "level"),
        scalar("bo", "enable", "switches 0x20003 UInt32Digital U32", 0x1),
        scalar("mbbo", "range", "switches", 0x30),
        scalar("bo", "fire", "trigger 0x30000 UInt32Digital U32", 0x2),
        scalar("longin", "state", "stateFlags", 0xf),
        scalar("longout", "boot", "ctlrUpSince"),
        scalar("longin", "image_read", "imageRead 0x1 Int32"),
        scalar("longin", "image_written", "imageWritten 0x1 Int32"),
        array("image", IMAGE, "Out", **extras.get("image", {})),
        array("image_rb", "image", "In")])


def client_of(daemon):
    return {"REGDEV_SOCKET": str(daemon.socket)}


def single(value):
    """The bits of a value as F32."""
    return struct.unpack("<I", struct.pack("<f", value))[0]


class Site:
    def __init__(self, sim, daemon, start_ioc):
        self.sim, self.daemon, self._start_ioc = sim, daemon, start_ioc
        self.ioc = None

    def start_daemon(self, **keys):
        """Keys go into the controller's section. Without any, the daemon does not know of it."""
        self.daemon.start(self.sim.section(up_secs=None, **keys) if keys else "")
        return self

    def start_ioc(self, records=None, mode="AfterCtlrRestart", ready=True, **variables):
        if self.ioc:
            self.ioc.kill()
        script = (f'drvAsynIPPortConfigure("UDP", "{self.sim.address} udp", 0, 0, 1)\n'
                  f'drvFGPDB_Config("RF", "UDP", 0, "{mode}")\n'
                  'dbLoadRecords("lcpController.db", "P=ctl:,PORT=RF")')
        self.ioc = self._start_ioc(script, records or database(), program=TSAN,
                                   env={**client_of(self.daemon), **variables})
        if ready:
            self.wait_ready()
        return self.ioc

    def wait_ready(self):
        self.ioc.wait_value("state", ALL_WELL)
        self.ioc.wait_alarm("heat", *GOOD)

    def put(self, name, value):
        """Returns the alarm with which the put has completed."""
        self.ioc.put(name, value)
        return self.ioc.alarm(name)

    def restart_controller(self):
        before = self.ioc.get("ctl:Restarts")
        self.sim("restart")
        wait_for(lambda: self.ioc.get("ctl:Restarts") > before, "the restart to be seen")
        self.wait_ready()

    def wait_register(self, address, value):
        wait_for(lambda: self.sim.get(address) == value, f"{address:#x} to hold {value:#x}")

    def settle(self):
        """Returns when the daemon has had every chance to send what it wants to."""
        reads = self.sim("stats")["read"]
        wait_for(lambda: self.sim("stats")["read"] >= reads + 7, "two more polls")
