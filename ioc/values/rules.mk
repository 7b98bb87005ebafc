# SPDX-License-Identifier: MIT
# This folder does not depend on EPICS.
TESTED_SOURCES += $(wildcard ioc/values/*.c)
