# SPDX-License-Identifier: MIT
"""The demo: a small control host in a guest, and a live view of it."""
