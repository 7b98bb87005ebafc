# SPDX-License-Identifier: MIT
"""One guest for each kernel, shared by the module's tests and stopped between its turns."""
import pytest

from tests.system.module.bench import Bench


@pytest.fixture(scope="package")
def benches():
    started = {}
    yield started
    for each in started.values():
        each.guest.close()


def take_turn(benches, kernel):
    if kernel not in benches:
        benches[kernel] = Bench(kernel)
    bench = benches[kernel]
    bench.guest.qmp("cont")
    yield bench
    try:
        bench.tidy()
    except BaseException:
        benches.pop(kernel).guest.close()
        raise
    bench.guest.qmp("stop")


@pytest.fixture
def bench(benches):
    """On the debug kernel."""
    yield from take_turn(benches, "debug")


@pytest.fixture
def stock_bench(benches):
    """For what takes too long on the debug kernel."""
    yield from take_turn(benches, "6.1")


@pytest.fixture(params=["debug", "6.1", "6.12"])
def every_bench(benches, request):
    yield from take_turn(benches, request.param)
