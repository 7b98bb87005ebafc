# SPDX-License-Identifier: MIT
import time


def wait_for(condition, what, timeout=30.0):
    """Polls until condition() is true, and returns its value."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while True:
        expired = time.monotonic() > deadline
        value = condition()
        if value:
            return value
        if expired:
            raise AssertionError(f"waited {timeout} s for {what}")
        time.sleep(pause)
        pause = min(2 * pause, 0.1)
