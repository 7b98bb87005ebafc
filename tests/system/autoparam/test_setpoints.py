# SPDX-License-Identifier: MIT
"""Through random puts and faults, a setpoint is in alarm exactly if it is not in force."""
import random

from tests.harness.lcp import INVALID_PARAM
from tests.harness.waiting import wait_for
from tests.system.autoparam.probe import GOOD
from tests.system.autoparam.site import DRIVE, LEVEL, REFUSED, SWITCHES

STEPS = 80
# Register, shift and largest value.
FIELDS = {"drive": (DRIVE, 16, 0xffff), "level": (LEVEL, 0, 0xff), "enable": (SWITCHES, 0, 1),
          "range": (SWITCHES, 4, 3)}


def in_force(site, name):
    address, shift, largest = FIELDS[name]
    return site.ioc.get(name) == site.sim.get(address) >> shift & largest


def is_truthful(site, name):
    alarm = site.ioc.alarm(name)
    return alarm == REFUSED or (alarm == GOOD) == in_force(site, name)


def take_step(site, chance):
    name = chance.choice(list(FIELDS))
    address, shift, largest = FIELDS[name]
    value = chance.randint(0, largest)
    step = chance.choices(["put", "refuse", "limit", "overwrite", "restart"], [8, 2, 2, 4, 1])[0]
    if step == "overwrite":
        site.sim("set", address, value << shift)
    elif step == "restart":
        site.restart_controller()
    else:
        if step == "refuse":
            site.sim("fail write", INVALID_PARAM, 1)
        site.sim("limit", address, value << shift >> 1 if step == "limit" else 2**32 - 1)
        # No waiting here: the alarm must be there when the put completes.
        assert site.put(name, value) != GOOD or in_force(site, name)


def test_a_setpoint_never_looks_valid_while_the_controller_holds_another(site):
    chance = random.Random(7)
    site.start_daemon(poll=0.02).start_ioc()
    for name in FIELDS:
        assert site.put(name, 1) == GOOD
    alarms = set()
    for step in range(STEPS):
        take_step(site, chance)
        wait_for(lambda: all(is_truthful(site, name) for name in FIELDS), f"step {step} to show")
        alarms |= {site.ioc.alarm(name)[0] for name in FIELDS}
    assert alarms == {"NO_ALARM", "MAJOR", "INVALID"}
