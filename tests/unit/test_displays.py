# SPDX-License-Identifier: MIT
"""The Phoebus displays match the shipped databases."""
import itertools
import re
from xml.etree import ElementTree

import pytest

from tests.harness.paths import ROOT

DATABASES = {"time.bob": "regdevTime.db", "controller.bob": "lcpController.db"}


@pytest.mark.parametrize("display, database", DATABASES.items())
def test_a_display_shows_exactly_the_records_of_its_database(display, database):
    shown = re.findall(r">\$\(P\)(\w+)", (ROOT / "ioc/displays" / display).read_text())
    records = re.findall(r'record\(\w+, *"\$\(P\)(\w+)"',
                         (ROOT / "ioc/databases" / database).read_text())
    assert shown and set(shown) == set(records)


@pytest.mark.parametrize("display", DATABASES)
def test_widgets_lie_inside_their_display_and_apart(display):
    root = ElementTree.parse(ROOT / "ioc/displays" / display).getroot()
    boxes = [[int(widget.findtext(key)) for key in ("x", "y", "width", "height")]
             for widget in root.iter("widget")]
    assert max(x + width for x, _, width, _ in boxes) <= int(root.findtext("width"))
    assert max(y + height for _, y, _, height in boxes) <= int(root.findtext("height"))
    for a, b in itertools.combinations(boxes, 2):
        assert any(a[axis] + a[axis + 2] <= b[axis] or b[axis] + b[axis + 2] <= a[axis]
                   for axis in (0, 1)), (a, b)
