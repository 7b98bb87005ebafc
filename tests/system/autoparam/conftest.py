# SPDX-License-Identifier: MIT
import pytest

from tests.system.autoparam.site import Site


@pytest.fixture
def site(lcp_sim, daemon, start_ioc):
    return Site(lcp_sim, daemon, start_ioc)
