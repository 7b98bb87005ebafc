# SPDX-License-Identifier: MIT
"""Where the tests find the build, the optional reference data and built peers."""
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
BIN = BUILD / "bin"


def shared(name):
    """A file of the reference data beside the checkout. Skips the test if it is absent."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def peer(variable):
    """The built peer that an environment variable names, or None."""
    value = os.environ.get(variable)
    return Path(value).resolve(strict=True) if value else None
