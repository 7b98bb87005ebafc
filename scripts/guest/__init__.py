# SPDX-License-Identifier: MIT
"""A QEMU guest with emulated cards, for scripts/vm, the demo and the tests."""
