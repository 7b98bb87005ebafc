# SPDX-License-Identifier: MIT
import pytest

from tests.harness.daemon import Daemon


@pytest.fixture
def daemon():
    """A regdevd on the host that is not started yet: call daemon.start(config)."""
    with Daemon() as instance:
        yield instance
        if instance.log_path.exists():
            print(instance.log[-6000:])
