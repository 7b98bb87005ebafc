# SPDX-License-Identifier: MIT
import pytest

from tests.harness import mrfioc2, paths
from tests.system.time.site import Site


@pytest.fixture(scope="package")
def paused_site():
    site = Site(copy=mrfioc2.files() if paths.peer("MRFIOC2") else ())
    with site.guest:
        site.guest.qmp("stop")
        yield site


@pytest.fixture
def site(paused_site):
    """Between tests it stands still: in virtual time an idle guest takes a whole core."""
    paused_site.guest.qmp("cont")
    paused_site.reset()
    yield paused_site
    print(paused_site.sh("dmesg | tail; tail -n 25 /tmp/h*/log || true"))
    paused_site.guest.qmp("stop")
    paused_site.guest.check_kernel_log()


@pytest.fixture(params=["direct", "sync"])
def mode(request):
    return request.param
