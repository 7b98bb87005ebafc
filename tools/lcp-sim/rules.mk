# SPDX-License-Identifier: MIT

PROGRAMS += $(BUILD)/bin/lcp-sim
TESTED_SOURCES += tools/lcp-sim/device.c

$(BUILD)/bin/lcp-sim: $(call objects,$(wildcard tools/lcp-sim/*.c)) $(LIB_STATIC)
	$(call link,$(call pkg_libs,libevent_core) -lm)
