# SPDX-License-Identifier: MIT
"""regdevCardConfigure and mmapConfigure on emulated cards, in the guest."""
import re

import pytest

from tests.harness.guest import Card
from tests.harness.ioc import record
from tests.harness.ioc_guest import GuestIoc
from tests.harness.ioc_records import GOOD, counter, regdev
from tests.harness.models import PULSERS, Link, Receiver, RegisterCard
from tests.harness.waiting import wait_for

INTERRUPT = dict(SCAN="I/O Intr")
CODE = 0x20
# Registers of QEMU's edu device.
IDENTITY, INVERTER, IRQ_STATUS, IRQ_RAISE, IRQ_ACKNOWLEDGE = 0x00, 0x04, 0x24, 0x60, 0x64
PULSE_DELAY = PULSERS + 8


@pytest.fixture(scope="module")
def guest(boot):
    machine = boot(evg=True, evr=1, edu=True,
                   cards=[Card(name, "regdev-testcard") for name in ("t0", "unbound")])
    machine.bind("edu0")
    machine.bind("t0")
    return machine


def card(guest, name, device, arguments=""):
    path = f"by-path/pci-{guest.pci_address(device)}"
    return f"regdevCardConfigure {name} {path} {arguments}\n"


def accesses(model, action):
    model.forget_accesses()
    action()
    return [(access.offset, access.size, "rw"[access.write]) for access in model.accesses()]


@pytest.mark.parametrize("driver", ["card", "resource"])
def test_hardware_sees_the_width_of_the_register(guest, driver):
    at = RegisterCard.MEMORY
    if driver == "card":
        model, script = RegisterCard(guest.qmp, "t0"), card(guest, "d", "t0", f"0 {at} 256")
    else:
        folder = f"/sys/bus/pci/devices/{guest.pci_address('unbound')}"
        guest.write(f"{folder}/enable", "1")
        model = RegisterCard(guest.qmp, "unbound")
        script = f"mmapConfigure d {at} 256 {folder}/resource0"
    cases = [(regdev(kind, "r", f"d:8 T=uint{8 * width}"), [(at + 8, width, direction)])
             for kind, direction in (("int64in", "r"), ("int64out", "w")) for width in (1, 2, 4, 8)]
    cases += [
        (regdev("bo", "r", "d:4 T=uint32 B=1"), [(at + 4, 4, "r"), (at + 4, 4, "w")]),
        (regdev("aao", "r", "d:0", FTVL="SHORT", NELM=40),
         [(at + 2 * n, 2, "w") for n in range(40)]),
        (regdev("waveform", "r", "d:0 T=int16", FTVL="DOUBLE", NELM=40, HOPR=1),
         [(at + 2 * n, 2, "r") for n in range(40)]),
        (regdev("aai", "r", "d:0 P=2", FTVL="SHORT", NELM=4), [(at, 4, "r")] * 2),
        (regdev("stringin", "r", "d:0 L=40"), [(at + n, 1, "r") for n in range(40)])]
    database = "".join(text.replace('"r"', f'"r{n}"') for n, (text, _) in enumerate(cases))
    with GuestIoc(guest, script, database) as ioc:
        for n, (_, expected) in enumerate(cases):
            assert accesses(model, lambda: ioc.process(f"r{n}")) == expected


def test_windows_byte_order_and_blocks(guest):
    model = RegisterCard(guest.qmp, "t0")
    script = (card(guest, "le", "t0", "2 0x1000 16") + card(guest, "be", "t0", "2 0x1000 16 be") +
              card(guest, "block", "t0", "2 0x1000 16 block+be") +
              card(guest, "typo", "t0", "2 0 16 bigendain") +
              card(guest, "huge", "t0", "2 0 0 block"))
    database = (regdev("longout", "out", "be:4 T=int32") + regdev("longin", "in", "le:4 T=int32") +
                regdev("bo", "bit", "be:4 T=int32 B=4") + regdev("longin", "past", "le:16") +
                regdev("longin", "fetch", "block:4 T=int32", PRIO="HIGH") +
                regdev("longin", "half", "block:6", **INTERRUPT) +
                regdev("longout", "send", "block:0", PRIO="HIGH"))
    with GuestIoc(guest, script, database) as ioc:
        assert '"bigendain" is not a flag' in ioc.log and "a block needs a size" in ioc.log
        ioc.put("out", 0x01020304)
        ioc.put("bit", 1)
        ioc.process("in")
        ioc.process("past")
        assert (ioc.get("in"), ioc.alarm("past")) == (0x14030201, ("INVALID", "READ"))
        assert accesses(model, lambda: ioc.process("fetch")) == [
            (0x1000 + 4 * n, 4, "r") for n in range(4)]
        ioc.wait_value("half", 0x0314)
        assert accesses(model, lambda: ioc.put("send", 1)) == [
            (0x1000 + 2 * n, 2, "w") for n in range(8)]
        ioc.process("in")
        assert (ioc.get("fetch"), ioc.get("in")) == (0x01020314, 0x14030201)


def edu_database():
    return (regdev("longout", "raise", f"edu:{IRQ_RAISE} T=uint32") +
            regdev("longin", "cause", f"edu:{IRQ_STATUS} T=uint32 V=0", TSE=-2, FLNK="ack",
                   **INTERRUPT) +
            regdev("longout", "ack", f"edu:{IRQ_ACKNOWLEDGE} T=uint32", DOL="cause",
                   OMSL="closed_loop", FLNK="n") + counter("n") +
            regdev("longin", "identity", f"edu:{IDENTITY} T=uint32", PINI="YES") +
            regdev("bi", "stat", "edu", DTYP="regDev stat", **INTERRUPT))


@pytest.mark.parametrize("mode", ["intx", "msi"])
def test_interrupts_of_edu(guest, mode):
    with GuestIoc(guest, card(guest, "edu", "edu0", f"0 0 0 {mode}"), edu_database()) as ioc:
        assert ioc.get("identity") & 0xff == 0xed
        for n in range(1, 6):
            before = ioc.read("cause")["timestamp"]
            ioc.put("raise", 1 << n)
            ioc.wait_value("n", n)
            assert (ioc.get("cause"), ioc.alarm("cause")) == (1 << n, GOOD)
            assert ioc.read("cause")["timestamp"] > before
        assert "V=0: 5 times" in ioc.shell("dbior regDev 1")


def event_database():
    return (regdev("event", "event", f"evr V={CODE}", TSE=-2, FLNK="n", **INTERRUPT) +
            counter("n") +
            regdev("longin", "untimed", f"evr:{PULSE_DELAY} T=uint32 V={CODE}", **INTERRUPT) +
            regdev("bi", "stat", "evr", DTYP="regDev stat", **INTERRUPT))


def test_events_without_valid_time_are_counted_and_in_alarm(guest):
    link = Link(guest.qmp)
    database = event_database() + regdev("longin", "narrow", "evr:0", PINI="YES")
    with GuestIoc(guest, "regdevCardConfigure evr evr0", database, user="member") as ioc:
        ioc.wait_log("narrow: cannot read evr: .*32")
        link.burst(CODE + 1)
        link.burst(CODE, count=300, spacing=125)
        ioc.wait_value("n", 300)
        assert ioc.alarm("event") == ("INVALID", "SOFT")
        assert ioc.alarm("untimed") == ("MINOR", "SOFT")
        assert abs(ioc.read("event")["timestamp"] - ioc.read("n")["timestamp"]) < 5
        # TPRO names the thread that processes.
        ioc.put("event.TPRO", 1)
        link.burst(CODE)
        ioc.wait_log("evr0: dbProcess of 'event'")


def test_lost_events_are_reported(guest):
    link = Link(guest.qmp)
    database = event_database() + record("calc", "scan", INPA="untimed.STAT CP", CALC="VAL||A==13")
    with GuestIoc(guest, "regdevCardConfigure evr evr0", database) as ioc:
        link.burst(CODE, count=2000, spacing=1)
        ioc.wait_log("evr0: events were lost: .*FIFO")

        def flagged():
            link.burst(CODE)
            return ioc.get("scan")
        wait_for(flagged, "a SCAN alarm")
        assert re.search(r"connected, [1-9]\d* gaps", ioc.shell("dbior regDev"))


def test_receiver_goes_and_comes(guest):
    receiver, link = Receiver(guest.qmp, "evr0"), Link(guest.qmp)
    database = (event_database() +
                regdev("longin", "polled", "evr:0x2c T=uint32", SCAN=".1 second") +
                regdev("longout", "delay", f"evr:{PULSE_DELAY} T=uint32", VAL=77, PINI="YES") +
                regdev("longout", "width", f"evr:{PULSE_DELAY + 4}: T=uint32"))
    with GuestIoc(guest, "regdevCardConfigure evr evr0", database) as ioc:
        for n in 1, 2:
            ioc.put("width", 5)
            assert receiver.read(PULSE_DELAY + 4) == 5
            guest.unplug("evr0")
            ioc.wait_value("stat", 0)
            assert [ioc.alarm(name)[0] for name in ("polled", "delay", "width", "untimed")] == [
                "INVALID"] * 4
            guest.plug("evr0")
            ioc.wait_value("stat", 1)
            for name in "polled", "delay", "width":
                ioc.wait_alarm(name, *GOOD)
            assert (receiver.read(PULSE_DELAY), ioc.get("width")) == (77, 0)
            link.burst(CODE)
            ioc.wait_value("n", n)


def test_ioc_starts_without_its_card(guest):
    script = card(guest, "edu", "edu0")
    guest.unplug("edu0")
    with GuestIoc(guest, script, edu_database()) as ioc:
        assert "INVALID for now" in ioc.log
        ioc.wait_alarm("stat", *GOOD)
        assert (ioc.get("stat"), ioc.alarm("identity")) == (0, ("INVALID", "READ"))
        guest.plug("edu0")
        guest.bind("edu0")
        ioc.wait_value("stat", 1)
        assert (ioc.get("identity") & 0xff, ioc.alarm("identity")) == (0xed, GOOD)
        ioc.put("raise", 8)
        ioc.wait_value("cause", 8)


def test_a_generator_is_a_card_like_any_other(guest):
    database = (regdev("longin", "version", "evg:0x2c T=uint32", PINI="YES") +
                regdev("bi", "stat", "evg", DTYP="regDev stat", **INTERRUPT))
    with GuestIoc(guest, "regdevCardConfigure evg evg0\n", database) as ioc:
        assert (ioc.get("version"), ioc.alarm("version")) == (0x280e0207, GOOD)
        guest.unplug("evg0")
        ioc.wait_value("stat", 0)
        guest.plug("evg0")
        ioc.wait_value("stat", 1)
    assert int(guest.output("regdevctl read evg0 Control"), 0) == 0, "nobody asked to enable it"
