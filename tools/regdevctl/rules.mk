# SPDX-License-Identifier: MIT

REGDEVCTL_SOURCES := $(wildcard tools/regdevctl/*.c)
PROGRAMS += $(BUILD)/bin/regdevctl

$(BUILD)/bin/regdevctl: $(call objects,$(REGDEVCTL_SOURCES)) $(LIB_STATIC)
	$(call link,$(call pkg_libs,ncursesw) -lm)

TESTED_SOURCES += $(addprefix tools/regdevctl/,diagnosis.c output.c status.c survey.c top_page.c)
