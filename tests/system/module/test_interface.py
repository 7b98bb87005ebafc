# SPDX-License-Identifier: MIT
"""Who may do what, and the errno of each refusal."""
import json
import re

import pytest

from tests.harness.paths import ROOT
from tests.harness.waiting import wait_for
from tests.system.module.bench import EDU, TEST_CARD, Bench


@pytest.mark.parametrize("program", ["uapi_check", "uapi_check32"])
def test_the_interface_keeps_its_contract(every_bench, program):
    for scenario in "lists", "refusals", "read-only", "mappings", "read-and-poll":
        every_bench.guest.output([program, scenario])
    every_bench.guest.output([program, "unprivileged"], user="member")


@pytest.mark.parametrize("scenario", ["lists", "reader-limit"])
def test_a_request_past_a_limit_is_refused_cheaply(bench, scenario):
    bench.guest.output(["prlimit", f"--as={64 << 20}", "--cpu=60", "uapi_check", scenario])


def test_udev_makes_the_links(every_bench):
    def target(link):
        return every_bench.guest.output(["readlink", "-f", f"/dev/regdev/{link}"])

    assert target("evr0") == target("by-slot/2") == target("by-path/pci-0000:02:00.0")
    assert target("card1") == target(TEST_CARD) != target("card0") == target(EDU)
    assert target("evr0-ptp").startswith("/dev/ptp")
    assert target("evr0-pps").startswith("/dev/pps")
    cards = json.loads(every_bench.ctl("list", "--json", user="outsider").stdout)["cards"]
    assert [(card["name"], card["model"]) for card in cards] == [
        ("evg0", "mTCA-EVM-300"), ("evr0", "PCIe-EVR-300DC"),
        ("card1", "1234:7e57"), ("card0", "1234:11e8")]


@pytest.mark.parametrize("user, words, status, hint", [
    ("outsider", "read evr0 0", 4, "join its group"),
    ("member", "read card0 0", 4, "udev rule"),
    ("member", "read evr7 0", 3, "did you mean evr0"),
    ("member", "read rf1 0x10000", 3, "regdevd is not running"),
    ("member", "read evr0 0x40000", 1, "outside BAR 0"),
    ("member", "read evr0 0x78", 4, "would consume"),
    ("member", "read evr0 0 --type uint16", 1, "only 32-bit"),
    ("member", "write evr0 0xc 0", 4, "belong to the driver"),
    ("member", "write evr0 0x208 0x100000000", 2, "out of range"),
    ("member", "events evg0 1", 1, "is a generator"),
    ("member", "events evr0 0x7c", 1, "0x7c (ticks)"),
    ("member", "events evr0 1 --from 999999999", 1, "yet to come"),
    ("root", "read /dev/null 0", 1, "not a regdev card"),
])
def test_a_refusal_is_one_line_with_cause_and_remedy(stock_bench, user, words, status, hint):
    result = stock_bench.ctl(*words.split(), user=user)
    assert (result.status, result.stdout, result.stderr.count("\n")) == (status, "", 1), result
    assert hint in result.stderr


def test_msi_needs_cap_sys_rawio(bench):
    without = ["setpriv", "--bounding-set=-sys_rawio", "card_client", "doorbell", TEST_CARD]
    assert bench.guest.output([*without, "0", "0"]).split()[0] == "1"
    assert "CAP_SYS_RAWIO" in bench.guest.run([*without, "3", "0"]).stderr


def test_the_manuals_rules_bind_a_card_and_give_it_to_the_group(stock_bench):
    guest, path = stock_bench.guest, "/run/udev/rules.d/70-site.rules"
    rules = re.findall(r"(?m)^    (.*SUBSYSTEM==.*)", (ROOT / "docs/cards.md").read_text())
    # The manual's card is edu, which this guest binds already; and its slot is taken.
    guest.output(["mkdir", "-p", "/run/udev/rules.d"])
    guest.write(path, "\n".join(rules).replace("0x11e8", "0x4321").replace('"3"', '"5"') + "\n")
    guest.output("udevadm control --reload")
    stock_bench.undo.callback(guest.output, f"rm {path} && udevadm control --reload")
    stock_bench.plug("mrf-evr-300dc", vendor_id=0x1234, device_id=0x4321)
    result = wait_for(lambda: stock_bench.ctl("read", "linac", 0x2c, "--big-endian",
                                              user="member").stdout, "the card under its new name")
    assert result == "0x170a0207\n"


def test_lockdown_closes_unknown_cards_and_protected_pages():
    bench = Bench("6.1")
    with bench.guest as guest:
        guest.output("cd /sys/kernel/security; [ -e lockdown ] || mount -t securityfs none $PWD;"
                     "echo integrity > /sys/kernel/security/lockdown")
        assert "locked down" in bench.ctl("read", TEST_CARD, 0).stderr
        assert "locked-down" in bench.ctl("events", TEST_CARD, 0).stderr
        guest.output(["uapi_check", "locked-down"])
        assert bench.read("evr0", 0x2c) == 0x170a0207
