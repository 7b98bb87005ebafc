# SPDX-License-Identifier: MIT
from contextlib import ExitStack

import pytest

from tests.harness.lcp import Simulator


@pytest.fixture
def start_lcp_sim():
    """Starts lcp-sim with the given options. The test fails if a client breaks the protocol."""
    started = []
    with ExitStack() as stack:
        def start(*options):
            started.append(stack.enter_context(Simulator(*options)))
            return started[-1]

        yield start
        for simulator in started:
            simulator.assert_protocol_kept()


@pytest.fixture
def lcp_sim(start_lcp_sim):
    """One controller whose readings stand still: upSecs, 21.5, -5, 0x4, 0, 16777217."""
    return start_lcp_sim("--still")
