# SPDX-License-Identifier: MIT
"""The commands that the manual shows."""
import re

from tests.harness.paths import ROOT


def commands(page):
    """The page's blocks of shell commands, as (heading, text) in order."""
    blocks, heading = [], ""
    for match in re.finditer(r"^#+ ([^\n]*)|^```(\w*)\n(.*?)^```", (ROOT / page).read_text(),
                             re.MULTILINE | re.DOTALL):
        heading = match[1] or heading
        if match[2] == "sh":
            blocks.append((heading, match[3]))
    return blocks


def check_first_steps(outputs):
    """What the commands of first-steps.md print, by heading, on a host that works."""
    assert re.search(r"^evr0 +receiver", outputs["Look at the cards"], re.MULTILINE)
    events = re.findall(r"code 0x7d .* \d{4}-\d\d-\d\d.\d\d:", outputs["Check"])
    assert len(events) == 3, outputs["Check"]
    record = outputs["Run an IOC"]
    assert re.search(r"TIME: 20\d\d-", record) and "SEVR: NO_ALARM" in record, record
