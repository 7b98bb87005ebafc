# SPDX-License-Identifier: MIT
import pytest

from tests.harness.guest import Guest

running = []


@pytest.fixture(scope="module")
def boot():
    """boot(**options) gives a Guest that lasts until close() or the end of the test file."""
    def start(**options):
        running.append(Guest(**options))
        return running[-1]

    yield start
    while running:
        running.pop().close()


@pytest.fixture(autouse=True)
def clean_kernel_log():
    yield
    for guest in running:
        guest.check_kernel_log()
