# SPDX-License-Identifier: MIT
import ctypes
import resource

PR_CAPBSET_DROP, CAP_SYS_NICE = 24, 23


def forbid_real_time():
    """For all that this process starts. EPICS takes real-time priority wherever it may, and a busy
    IOC then starves the test that should stop it."""
    resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
    # It fails only for users who cannot have the capability anyway.
    ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, CAP_SYS_NICE, 0, 0, 0)
