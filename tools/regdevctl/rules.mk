# SPDX-License-Identifier: MIT

# dump decodes FracDiv with the arithmetic that the daemon uses.
REGDEVCTL_SOURCES := $(wildcard tools/regdevctl/*.c) daemon/time/synthesiser.c
PROGRAMS += $(BUILD)/bin/regdevctl

$(BUILD)/bin/regdevctl: $(call objects,$(REGDEVCTL_SOURCES)) $(LIB_STATIC)
	$(call link,$(call pkg_libs,ncursesw) -lm)

TESTED_SOURCES += $(addprefix tools/regdevctl/,diagnosis.c output.c survey.c top_page.c)
