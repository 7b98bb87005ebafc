# SPDX-License-Identifier: MIT

LIB_SOURCES := $(wildcard lib/*/*.c)
LIB_PACKAGES := libudev libnl-genl-3.0 jansson
LIB_LIBS := $(call pkg_libs,$(LIB_PACKAGES)) -pthread
LIB_SONAME := libregdev.so.1
LIB_STATIC := $(BUILD)/lib/libregdev.a
LIB_SHARED := $(BUILD)/lib/libregdev.so

REGDEV_CPPFLAGS += $(call pkg_cflags,$(LIB_PACKAGES))
PROGRAMS += $(LIB_STATIC) $(LIB_SHARED)
TESTED_SOURCES += $(LIB_SOURCES)
TESTED_LIBS += $(LIB_LIBS)

$(LIB_STATIC): $(call objects,$(LIB_SOURCES))
	@mkdir -p $(@D)
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/lib/$(LIB_SONAME): $(call objects,$(LIB_SOURCES)) lib/libregdev.map
	@mkdir -p $(@D)
	@echo "  LINK    $@"
	@$(CC) $(LDFLAGS) -shared -Wl,-soname,$(LIB_SONAME),--version-script=lib/libregdev.map \
		-Wl,--no-undefined -o $@ $(filter %.o,$^) $(LIB_LIBS)

$(LIB_SHARED): $(BUILD)/lib/$(LIB_SONAME)
	@ln -sf $(LIB_SONAME) $@

# $(call link,LIBRARIES): the recipe of a program made of its prerequisites.
define link
@mkdir -p $(@D)
@echo "  LINK    $@"
@$(CC) $(LDFLAGS) -o $@ $(filter %.o %.a,$^) -Wl,--as-needed $(1) $(LIB_LIBS)
endef
