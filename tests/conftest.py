# SPDX-License-Identifier: MIT
"""Loads the fixtures of tests/harness/*_fixtures.py, and ends the run with a plain count."""
from pathlib import Path

from tests.harness.scheduling import forbid_real_time

pytest_plugins = [f"tests.harness.{path.stem}"
                  for path in sorted(Path(__file__).parent.glob("harness/*_fixtures.py"))]


def pytest_configure(config):
    forbid_real_time()


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter:
        passed, failed, errors = (len(reporter.stats.get(outcome, []))
                                  for outcome in ("passed", "failed", "error"))
        print(f"{passed} passed, {failed + errors} failed")
