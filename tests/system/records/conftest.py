# SPDX-License-Identifier: MIT
import pytest

from tests.harness.ioc_records import Registers


@pytest.fixture
def registers(tmp_path):
    return Registers(tmp_path / "registers")
