# SPDX-License-Identifier: MIT
"""dump, doctor and top in a guest with cards, a daemon and a controller."""
import json

import pytest

from tests.harness import models
from tests.harness.guest import Card
from tests.harness.waiting import wait_for
from tests.system.module import master

CONTROLLER = "[controller rf1]\naddress = 127.0.0.1:2005\nup_secs = 0x10000\n"
# Reading these pops a FIFO, or takes a byte from the flash.
READS_THAT_ACT = {"evr1": {0x078, 0x0a0}, "evg0": {0x064, 0x0a0, 0x20078, 0x30078}}


@pytest.fixture(scope="module")
def guest(boot):
    guest = boot(evg=True, evr=1, edu=True, cards=[Card("evr1", "mrf-evr-230")],
                 icount=True)
    guest.write("/tmp/regdevd.conf", master.CONFIGURATION + CONTROLLER)
    guest.start(["lcp-sim", "--port", 2005]).expect("ready")
    guest.start(["regdevd", "--config", "/tmp/regdevd.conf"])
    guest.output(["regdevctl", "time", "--wait", 100], timeout=300)
    return guest


def dump(guest, *words):
    lines = guest.output(["regdevctl", "dump", *words, "--json"]).splitlines()
    return {register["name"]: register for register in map(json.loads, lines)}


def doctor(guest, level="problem", **how):
    """The exit status, and the findings of a level by check and subject."""
    done = guest.run(["regdevctl", "doctor", "--json"], **how)
    return done.status, {(finding["check"], finding["subject"]): finding
                         for finding in json.loads(done.stdout)["findings"]
                         if finding["level"] == level}


@pytest.mark.parametrize("name", READS_THAT_ACT)
def test_a_dump_shows_the_cards_values_and_makes_no_read_that_acts(guest, name):
    card = models.TimingCard(guest.qmp, name)
    before = card.counts()
    registers = dump(guest, name, "--all")
    read = set((card.counts() - before).reads_of)
    assert read >= {each["offset"] for each in registers.values() if each["value"] is not None}
    assert not read & READS_THAT_ACT[name]
    for register in ("Version", "Control", "FracDiv"):
        assert registers[register]["value"] == card.read(registers[register]["offset"])


def test_a_dump_decodes_fields_and_leaves_out_unused_members(guest):
    models.Receiver(guest.qmp, "evr1").set_up_trigger(0x21, pulser=1, delay=100, width=7, output=0)
    text = guest.output("regdevctl dump evr1 pulser ram0.0x21.trigger EvFIFOCode")
    assert [line.split() for line in text.splitlines()] == [line.split() for line in f"""\
        evr1: cPCI-EVR-230 at {guest.pci_address("evr1")}
        0x0078 EvFIFOCode not read: that would change the card
        0x0210 Pulser1.Control 0x00000003 enable obeys_trigger enabling_gates=0x00 \
            blocking_gates=0x00
        0x0214 Pulser1.Prescaler 0x00000001 1
        0x0218 Pulser1.Delay 0x00000064 100
        0x021c Pulser1.Width 0x00000007 7
        0x4214 Ram0.0x21.Trigger 0x00000002""".splitlines()]
    assert dump(guest, "evg0", "FracDiv")["FracDiv"]["fields"] == {"hertz": 125_000_000}
    assert len(dump(guest, "evr0", "Pulser23")) == 4


def test_read_and_write_take_the_names(guest):
    guest.output("regdevctl write evr0 pulser2.delay 1250")
    assert models.Receiver(guest.qmp, "evr0").read(0x228) == 1250
    assert int(guest.output("regdevctl read evg0 Version"), 0) == 0x280e0207


@pytest.mark.parametrize("words, advice", [("evr0 Contrl", "did you mean Control?"),
                                           ("evr1 Pulser23", "has no register"),
                                           ("card0", "is no timing card")])
def test_a_dump_of_an_unknown_name_prints_only_advice(guest, words, advice):
    done = guest.run(f"regdevctl dump {words}")
    assert (done.status, done.stdout) == (2, "") and advice in done.stderr


def test_doctor_finds_no_problem_on_a_healthy_host(guest):
    status, fine = doctor(guest, "ok")
    assert status == 0
    assert {check for check, _ in fine} == {"module", "node", "access", "link", "daemon", "time",
                                            "controller"}


def test_doctor_tells_an_outsider_to_join_the_group(guest):
    status, problems = doctor(guest, user="outsider")
    assert status == 1 and "usermod -aG regdev" in problems["access", "evr0"]["remedy"]


def test_top_measures_rates(guest):
    generator = models.Generator(guest.qmp, "evg0")
    generator.send_periodically(0x10, models.EVENT_HZ // 50, counter=0)
    with guest.start("regdevctl events evr0 0x10") as reader:
        reader.read_line()
        lines = guest.output("regdevctl top --json --count 2").splitlines()
    generator.stop_counter(0)
    card, = (card for card in json.loads(lines[1])["cards"] if card["name"] == "evr0")
    rate, = (code["rate_hz"] for code in card["codes"] if code["code"] == 0x10)
    assert rate == pytest.approx(50, rel=0.05)
    assert card["time"]["valid"]


def test_top_on_a_terminal_follows_its_size_and_quits(guest):
    with guest.start(["regdevctl", "top", "--interval", 3600_000], terminal=(24, 80),
                     env={"TERM": "vt100"}) as top:
        for words in ("PCIe-EVR-300DC", "link up", "valid", "rf1", "online"):
            top.expect(words)
        top.resize(6, 60)
        top.expect(r"lines 1-5 of \d+")
        top.send("q")
        assert top.wait() == 0


def test_doctor_sees_a_lost_link_a_missing_name_and_an_unbound_card(guest):
    models.Receiver(guest.qmp, "evr0").set_link_down()
    guest.output("rm /dev/regdev/card0")
    guest.write("/sys/bus/pci/drivers/regdev/unbind", guest.pci_address("evr1"))
    expected = {("link", "evr0"), ("time", "evr0"), ("node", "card0"),
                ("module", guest.pci_address("evr1"))}
    wait_for(lambda: set(doctor(guest)[1]) == expected, "the findings")
    assert "INVALID  EVT_stream_lost" in guest.output("regdevctl top --interval 50")
