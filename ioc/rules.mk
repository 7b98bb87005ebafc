# SPDX-License-Identifier: MIT
# regdev-ioc, the test IOCs and the EPICS module. The IOCs hold Base and their .dbd, so that each
# is one file that runs anywhere.

IOC := ioc
include ioc/contents.mk
include $(wildcard ioc/*/rules.mk)

IOC_BUILD := $(BUILD)/ioc
# A link to EPICS Base, made along with IOC_BASE_STAMP.
IOC_BASE := $(IOC_BUILD)/base
IOC_BASE_STAMP := $(IOC_BUILD)/base.path
IOC_MODULE := $(IOC_BUILD)/module
IOC_CPPFLAGS := -Iioc/api $(IOC_CFLAGS) \
	$(addprefix -isystem $(IOC_BASE)/include,/ /os/Linux /compiler/gcc)
IOC_SHIPPED_DATABASES := $(IOC_DATABASES:ioc/databases/%=$(BUILD)/share/regdev/db/%)
TEST_IOCS := $(addprefix $(BUILD)/tests/test-ioc,-plain -asan -tsan)
TEST_IOC_SOURCES := $(IOC_SOURCES) ioc/main/main.c $(wildcard tests/ioc/*.c)

PARTS += ioc
TEST_PREREQUISITES += $(TEST_IOCS) ioc-module
BENCH_PREREQUISITES += $(BUILD)/tests/ioc-timer.so $(BUILD)/tests/test-ioc-plain

.PHONY: ioc ioc-module ioc-base-check
ioc: $(BUILD)/bin/regdev-ioc $(IOC_SHIPPED_DATABASES)

$(IOC_BASE_STAMP): ioc-base-check
	@mkdir -p $(@D)
	@base=$$(realpath -m "$${EPICS_BASE:-$$(scripts/setup --path epics-base)}") && \
	if [ ! -f "$$base/dbd/base.dbd" ]; then \
		echo "no built EPICS Base in $$base: run scripts/setup, or set EPICS_BASE" >&2; \
		exit 1; \
	elif [ "$$base" != "$$(cat $@ 2>/dev/null)" ]; then \
		ln -sfn "$$base" $(IOC_BASE) && echo "$$base" > $@; \
	fi

# Recipes look these up in the shell: make's own view of the folder may predate the link.
ioc_arch = $(shell perl $(IOC_BASE)/lib/perl/EpicsHostArch.pl)
ioc_tool = perl $(IOC_BASE)/bin/$(ioc_arch)/$(1).pl
ioc_has_qsrv = $(shell test -f $(IOC_BASE)/dbd/qsrv.dbd && echo yes)
ioc_base_dbds = base.dbd dlload.dbd $(if $(ioc_has_qsrv),PVAServerRegister.dbd qsrv.dbd)
ioc_archives = $(patsubst %,$(IOC_BASE)/lib/$(ioc_arch)/lib%.a,$(1))
# A site's driver that is loaded with dlload may use anything of dbCore and Com.
ioc_libs = $(call ioc_archives,$(if $(ioc_has_qsrv),qsrv pvAccessIOC pvAccess pvData) dbRecStd) \
	-Wl,--whole-archive $(call ioc_archives,dbCore Com) -Wl,--no-whole-archive \
	$(call ioc_archives,ca) -rdynamic -lreadline -lstdc++ -lm -ldl

ioc_objects = $(patsubst %.c,$(BUILD)/$(1)/%.o,$(2))
IOC_OBJECTS := $(foreach variant,obj sanitized tsan,$(call ioc_objects,$(variant),$(TEST_IOC_SOURCES)))
$(IOC_OBJECTS): $(IOC_BASE_STAMP) ioc/contents.mk
$(IOC_OBJECTS): private REGDEV_CPPFLAGS += $(IOC_CPPFLAGS)

$(BUILD)/tsan/%.o: %.c
	@mkdir -p $(@D)
	@echo "  CC      $< (thread sanitizer)"
	@$(COMPILE) -O1 -fsanitize=thread -Wno-tsan -c -o $@ $<

-include $(shell find $(BUILD)/tsan -name '*.d' 2>/dev/null)

$(IOC_BUILD)/product/ioc.dbd: $(IOC_DBD_PARTS) $(IOC_OPTIONAL_DBDS)
$(IOC_BUILD)/test/ioc.dbd: $(IOC_DBD_PARTS) $(IOC_OPTIONAL_DBDS) $(wildcard tests/ioc/*.dbd)
$(IOC_BUILD)/%/ioc.dbd: $(IOC_BASE_STAMP)
	@mkdir -p $(@D)
	@echo "  DBD     $@"
	@$(call ioc_tool,dbdExpand) -I $(IOC_BASE)/dbd -I . -o $@ $(ioc_base_dbds) $(filter %.dbd,$^)

$(IOC_BUILD)/%/register.o: $(IOC_BUILD)/%/ioc.dbd
	@$(call ioc_tool,registerRecordDeviceDriver) -o $(@:.o=.cpp) $< ioc_registerRecordDeviceDriver
	@$(CXX) -fPIC $(IOC_CPPFLAGS) -c -o $@ $(@:.o=.cpp)

$(IOC_BUILD)/%/dbd.o: ioc/main/dbd.S $(IOC_BUILD)/%/ioc.dbd
	@$(CC) -DDBD_FILE='"$(@D)/ioc.dbd"' -c -o $@ $<

ioc_definitions = $(IOC_BUILD)/$(1)/register.o $(IOC_BUILD)/$(1)/dbd.o

$(BUILD)/bin/regdev-ioc: $(call ioc_objects,obj,$(IOC_SOURCES) ioc/main/main.c) \
		$(call ioc_definitions,product) $(LIB_STATIC)
	$(call link,$(ioc_libs))

$(BUILD)/tests/test-ioc-plain: $(call ioc_objects,obj,$(TEST_IOC_SOURCES)) $(LIB_STATIC)
$(BUILD)/tests/test-ioc-asan: $(call ioc_objects,sanitized,$(TEST_IOC_SOURCES) $(LIB_SOURCES))
$(BUILD)/tests/test-ioc-tsan: $(call ioc_objects,tsan,$(TEST_IOC_SOURCES) $(LIB_SOURCES))
$(BUILD)/tests/test-ioc-asan: private ioc_sanitizer := $(SANITIZERS)
$(BUILD)/tests/test-ioc-tsan: private ioc_sanitizer := -fsanitize=thread
$(TEST_IOCS): $(call ioc_definitions,test) | $(IOC_SHIPPED_DATABASES)
	$(call link,$(ioc_sanitizer) $(ioc_libs))

$(BUILD)/tests/ioc-timer.so: tests/ioc/preload/timer.c $(IOC_BASE_STAMP)
	@mkdir -p $(@D)
	@$(COMPILE) $(IOC_CPPFLAGS) -shared -o $@ $<

$(BUILD)/share/regdev/db/%: ioc/databases/%
	@install -D -m 644 $< $@

# The module as a site builds it, by EPICS's own rules, but in a copy of this folder.
ioc-module: $(IOC_BASE_STAMP) $(LIB_SHARED)
	@echo "  EPICS   $(IOC_MODULE)"
	@mkdir -p $(IOC_MODULE)
	@rm -f $(IOC_MODULE)/*/*.c $(IOC_MODULE)/*/*.dbd
	@cp -a ioc/. $(IOC_MODULE)
	@echo "EPICS_BASE = $$(cat $(IOC_BASE_STAMP))" > $(IOC_BUILD)/RELEASE.local
	@MAKEFLAGS= make -s -C $(IOC_MODULE) REGDEV_SOURCE=$(CURDIR) \
		REGDEV_LIB=$(abspath $(BUILD)/lib) > $(IOC_MODULE).log 2>&1 || \
		{ cat $(IOC_MODULE).log; exit 1; }
