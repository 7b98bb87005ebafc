# SPDX-License-Identifier: MIT
import contextlib

import pytest

from tests.harness.ioc import Ioc


@pytest.fixture
def start_ioc():
    """A function that takes Ioc's arguments. Its IOCs must exit cleanly when the test ends."""
    with contextlib.ExitStack() as stack:
        def start(*arguments, **options):
            ioc = stack.enter_context(Ioc(*arguments, **options))
            stack.callback(lambda: print(ioc.log[-12000:]))
            return ioc
        yield start
