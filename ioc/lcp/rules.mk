# SPDX-License-Identifier: MIT
TESTED_SOURCES += ioc/lcp/definition.c
