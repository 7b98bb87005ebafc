# SPDX-License-Identifier: MIT
from contextlib import ExitStack

import pytest

from tests.harness.lcp_client import PATIENT, THREAD, Client


@pytest.fixture
def connect(daemon):
    """Makes a client of the daemon, which need not run yet."""
    with ExitStack() as stack:
        yield lambda flags=PATIENT | THREAD: stack.enter_context(Client(daemon.socket, flags))


@pytest.fixture
def serve(daemon, lcp_sim, connect):
    """Starts the daemon with these keys for rf1, and returns a handle that has write access."""
    def start(**keys):
        daemon.start(lcp_sim.section(**{"poll": "20 ms", **keys}))
        return connect().open().wait_until()
    return start


@pytest.fixture
def rf1(serve):
    return serve()
