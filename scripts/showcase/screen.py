# SPDX-License-Identifier: MIT
"""What the demo shows, as lines with colour codes, and those as a picture."""
import html
import itertools
import re
import time
from pathlib import Path
from typing import Any, Mapping, Sequence

from .programs import EVENT_CODE, EVENT_HZ

BOLD, RED, GREEN, CYAN = 1, 31, 32, 36
SVG_STYLES = {BOLD: "font-weight:bold;fill:#fff", RED: "fill:#f77", GREEN: "fill:#7d7",
              CYAN: "fill:#6cd"}
PAINTED = re.compile(r"\033\[(\d+)m(.*?)\033\[m")
EVENTS_SHOWN = 4
RECORDS = {"DEMO:Uptime": "the controller's seconds",
           "DEMO:Temperature": "a reading of the controller",
           "DEMO:AmplitudeRb": "a setting, read back from the controller",
           "DEMO:DelayRb": "a register, read back from the receiver"}

Json = Mapping[str, Any]


def paint(colour: int, text: str) -> str:
    return f"\033[{colour}m{text}\033[m"


def plain(text: str) -> str:
    return PAINTED.sub(r"\2", text)


def verdict(good: bool, text: str) -> str:
    return paint(GREEN if good else RED, text)


def section(title: str, rows: Sequence[str]) -> list[str]:
    return [(" " * 12 if index else paint(BOLD, f"{title:12}")) + row
            for index, row in enumerate(rows)]


def clock(time_ns: int) -> str:
    return f"{time.strftime('%H:%M:%S', time.gmtime(time_ns // 10**9))}.{time_ns % 10**9:09}"


def instructions(clients: Path, name_server: str) -> list[str]:
    commands = ("caget DEMO:Temperature", "caput DEMO:Amplitude 7.5", "caput DEMO:Delay 1250",
                "camonitor DEMO:Event")
    return [paint(BOLD, "regdev on emulated hardware") + ". Ctrl-C ends it. In another terminal:",
            "", *(f"  {paint(CYAN, f'{clients}/{command}')}" for command in commands), "",
            f"Other clients need EPICS_CA_NAME_SERVERS={name_server}", ""]


def card_row(card: Json) -> str:
    return (f"{card['name']:6}{card['model']:18}{card['address']:16}"
            + verdict(card["state"] == "ok", card["state"]))


def controller_row(controller: Json) -> str:
    access = ", write access" if controller.get("write_access") else ""
    return (f"{controller['name']:6}{'LCP':18}{controller['address']:16}"
            + verdict(controller["state"] == "online", controller["state"] + access))


def time_row(now: Json) -> str:
    if not now.get("valid"):
        return verdict(False, "invalid") + f": {now.get('explanation', 'no answer')}"
    return (f"{clock(now['time_ns'])} UTC  {verdict(True, 'valid')}, "
            f"within {now['error_ns'] / 1000:.1f} us")


def event_row(previous: Json, event: Json) -> str:
    if not event["valid"]:
        return f"{verdict(False, 'no valid stamp'):32}number {event['count']}"
    row = f"{clock(event['time_ns'])} UTC  number {event['count']:<7}"
    if previous["valid"]:
        row += f" +{(event['time_ns'] - previous['time_ns']) / 1e9:.9f} s"
    return row


def live_view(devices: Json, now: Json, events: Sequence[Json],
              values: Mapping[str, str]) -> list[str]:
    """`events` has one more than are shown, for the first interval."""
    event_rows = list(itertools.starmap(event_row, itertools.pairwise(events)))
    event_rows += [""] * (EVENTS_SHOWN - len(event_rows))
    return [*section("Cards", [card_row(card) for card in devices["cards"]]),
            *section("Controller", [controller_row(each) for each in devices["controllers"]]),
            *section("Time", [time_row(now)]),
            *section(f"Event {EVENT_CODE:#x}", [f"at {EVENT_HZ} Hz, stamped by evr0", *event_rows]),
            *section("Records", [f"{name:17}{values[name]:>8}  {meaning}"
                                 for name, meaning in RECORDS.items()])]


def picture(lines: Sequence[str]) -> str:
    """An SVG file that looks like a terminal of 80 columns."""
    def span(match: re.Match[str]) -> str:
        return f'<tspan style="{SVG_STYLES[int(match[1])]}">{match[2]}</tspan>'

    rows = "".join(f'<text x="16" y="{28 + 18 * index}" xml:space="preserve">'
                   f"{PAINTED.sub(span, html.escape(line))}</text>\n"
                   for index, line in enumerate(lines) if line)
    return (f'<svg xmlns="http://www.w3.org/2000/svg" width="710" height="{18 * len(lines) + 26}" '
            'font-family="monospace" font-size="14" fill="#ccc">\n'
            f'<rect width="100%" height="100%" rx="6" fill="#1c1f24"/>\n{rows}</svg>\n')
