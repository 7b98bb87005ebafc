# SPDX-License-Identifier: MIT
"""Loads the fixtures of tests/harness/*_fixtures.py, and ends the run with a plain count."""
from pathlib import Path

import pytest

from tests.harness.scheduling import forbid_real_time

pytest_plugins = [f"tests.harness.{path.stem}"
                  for path in sorted(Path(__file__).parent.glob("harness/*_fixtures.py"))]


def pytest_configure(config):
    forbid_real_time()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests of a folder share guests and fixtures, so they run in one process, in order."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput"):
        passed, failed, errors = (len(reporter.stats.get(outcome, []))
                                  for outcome in ("passed", "failed", "error"))
        print(f"{passed} passed, {failed + errors} failed")
