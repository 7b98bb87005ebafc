# SPDX-License-Identifier: MIT
"""A database and a script of drvFGPDB run unchanged, and send what that driver was seen to send."""
import re

from tests.harness.ioc import PRODUCT
from tests.harness.lcp import EEPROM, FLASH, INVALID_PARAM
from tests.harness.paths import shared
from tests.harness.udp_tap import UdpTap
from tests.harness.waiting import wait_for
from tests.system.autoparam.probe import GOOD
from tests.system.autoparam.site import (ALL_WELL, REFUSED, SWITCHES, client_of)

WRITE, ERASE, READ_BLOCK, WRITE_BLOCK = (bytes([0, 0, 0, command]) for command in (2, 4, 5, 6))


def recorded(label):
    """The requests of the exchanges whose label starts so, without their packet IDs."""
    sections = shared("data/lcp/exchanges.txt").read_text().split("\n## ")
    requests = [bytes.fromhex(line)[4:] for section in sections if section.startswith(label)
                for line in re.findall(r"^> (.*)", section, re.MULTILINE)]
    assert requests, label
    return requests


def sent_by(tap, action, commands):
    """The requests with these commands that follow the start of the action, without repeats."""
    start = len(tap.requests())
    action()
    return lambda: [data[4:] for data in dict.fromkeys(data for _, data in tap.requests()[start:])
                    if data[4:8] in commands]


def check_readings(ioc):
    for name, value in {"Temp": 21.5, "Error": -5, "Locked": 1, "Count": 16777217,
                        "State": ALL_WELL, "FwRdPct": 100, "TagRdPct": 100}.items():
        ioc.wait_value(f"RF1:{name}", value)
        ioc.wait_alarm(f"RF1:{name}", *GOOD)
    wait_for(lambda: ioc.get("RF1:Sent") > 0 and ioc.get("RF1:UpSinceRb") > 0, "the counters")
    assert ioc.alarm("RF1:Ampl") == ("INVALID", "UDF")
    assert re.search(r"^drvFGPDB_Report\nRF1$", ioc.log, re.MULTILINE)
    assert not re.search("disabled|not found|rror", ioc.log)


def check_register_puts(ioc, sim, tap):
    # drvFGPDB's first masked write lost the other bits. Keeping them has a test of its own.
    sim("set", SWITCHES, 0)
    for name, value, label in [("Ampl", 1.5, "Ampl"), ("Gain", 2.75, "Gain"),
                               ("Offset", -2, "Offset"),
                               ("OffsetAlt", -2, "Offset"), ("Loop", 1, "Loop"),
                               ("Mode", 2, "Then Mode"),
                               ("Reset", 1, "Reset"), ("Start", 1, "Then Start")]:
        assert sent_by(tap, lambda: ioc.put(f"RF1:{name}", value), [WRITE])() == recorded(label)
        assert ioc.alarm(f"RF1:{name}") == GOOD
    ioc.wait_value("RF1:AmplRb", 1.5)
    sim("fail write", INVALID_PARAM, 1)
    assert sent_by(tap, lambda: ioc.put("RF1:Start", 1),
                   [WRITE])() == recorded("Start = 1, refused")
    assert ioc.alarm("RF1:Start") == REFUSED


def check_array_puts(ioc, sim, tap):
    for offset in range(0x20, 0x30):
        sim("poke", EEPROM, offset, offset)
    sent = sent_by(tap, lambda: ioc.put("RF1:Tag", list(b"RF-UNIT1")),
                   [ERASE, READ_BLOCK, WRITE_BLOCK])
    assert sent()[:3] == recorded("Tag")

    first_write, = recorded("Fw: first of")
    image = first_write[16:] * 5
    sent = sent_by(tap, lambda: ioc.put("RF1:Fw", list(image)), [ERASE, READ_BLOCK, WRITE_BLOCK])
    # The tag, on another chip, may still be being read again.
    to_flash = [request for request in sent() if int.from_bytes(request[4:8], "big") == FLASH]
    assert to_flash[:2] == recorded("Fw = 5120") + [first_write]
    assert recorded("Fw: first read")[0] in sent()
    assert (sim.peek(FLASH, 0x1000, len(image)), ioc.alarm("RF1:Fw")) == (image, GOOD)
    ioc.wait_value("RF1:FwWrPct", 100)
    wait_for(lambda: bytes(byte % 256 for byte in ioc.get("RF1:FwRb")) ==
             sim.peek(FLASH, 0x1000, 0x2000), "the readback")


def test_the_example_runs_unchanged_and_sends_the_same(lcp_sim, daemon, start_ioc):
    script = shared("data/lcp/example.cmd")
    daemon.start("")
    with UdpTap(lcp_sim.port) as tap:
        ioc = start_ioc(script.read_text(), program=PRODUCT, cwd=script.parent,
                        env={**client_of(daemon), "LCP_PORT": str(tap.port)})
        check_readings(ioc)
        check_register_puts(ioc, lcp_sim, tap)
        check_array_puts(ioc, lcp_sim, tap)
