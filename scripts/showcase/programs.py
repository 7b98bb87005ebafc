# SPDX-License-Identifier: MIT
"""Starts the programs of the demo's host."""
from pathlib import Path

from scripts.guest.agent import Process
from scripts.guest.host import GuestError
from scripts.guest.machine import Machine

FILES = Path(__file__).resolve().parent
EVENT_CODE = 0x10
EVENT_HZ = 10
EVENT_CLOCK_HZ = 125_000_000
TRIGGER_ENABLE = 0x100


def start_services(machine: Machine) -> list[Process]:
    """The simulated controller and the daemon. Returns when the time is valid."""
    simulator = machine.start(["lcp-sim"])
    simulator.expect("^ready")
    daemon = machine.start(["regdevd", "--config", FILES / "regdevd.conf"])
    wait = machine.run(["regdevctl", "time", "--wait", "100"])
    if wait.status:
        raise GuestError(f"the time has not become valid: {wait!r}\n{daemon!r}")
    return [simulator, daemon]


def start_event(machine: Machine) -> None:
    """Has the generator's counter 0 send the event."""
    for register, value in (("Counter0.Divider", EVENT_CLOCK_HZ // EVENT_HZ),
                            ("Counter0.Control", 1),
                            ("TriggerEvent0", TRIGGER_ENABLE | EVENT_CODE)):
        machine.output(["regdevctl", "write", "evg0", register, value])


def start_ioc(machine: Machine) -> Process:
    ioc = machine.start(["regdev-ioc", "demo.cmd"], cwd=FILES, user="member")
    ioc.expect("All initialization complete")
    return ioc
