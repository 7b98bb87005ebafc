# SPDX-License-Identifier: MIT
TESTED_SOURCES += ioc/autoparam/link.c
