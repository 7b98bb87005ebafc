# SPDX-License-Identifier: MIT
import re

from tests.harness.paths import ROOT


def test_kunit_suites(bench):
    bench.guest.output("insmod /regdev-kunit.ko", timeout=300)
    bench.undo.callback(bench.guest.output, "rmmod regdev-kunit")
    results = bench.guest.output("cat /sys/kernel/debug/kunit/regdev-*/results")
    written = sum(path.read_text().count("KUNIT_CASE(") for path in ROOT.glob("tests/kunit/*.c"))
    assert "not ok" not in results, results
    assert len(re.findall(r"^ +ok \d+", results, re.MULTILINE)) == written > 0
