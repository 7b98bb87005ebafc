# SPDX-License-Identifier: MIT
# This folder as a standard EPICS module. The project's own build uses rules.mk.
TOP = .
include $(TOP)/configure/CONFIG
DIRS = configure src
src_DEPEND_DIRS = configure
include $(TOP)/configure/RULES_TOP
