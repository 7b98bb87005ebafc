# SPDX-License-Identifier: GPL-2.0-only
# Kbuild writes beside its sources, so each kernel gets a copy of them under build/module.

MODULE_SOURCES := Kbuild $(shell find kernel $(wildcard tests/kunit) -name '*.[ch]')
# The running kernel's headers or, where they are missing, the newest that are installed.
KDIR ?= $(firstword $(wildcard /lib/modules/$(shell uname -r)/build) \
	$(shell ls -dvr /lib/modules/*/build 2>/dev/null))

PARTS += module
TEST_PREREQUISITES += $(foreach kernel,6.1 6.12 debug,$(BUILD)/module/$(kernel)/regdev.ko)
BENCH_PREREQUISITES += $(BUILD)/module/6.1/regdev.ko

# $(call kbuild,KERNEL_TREE,ARGUMENTS)
define kbuild
@mkdir -p $(@D)
@echo "  KBUILD  $@"
@cp -pu --parents $(MODULE_SOURCES) $(@D)
@+tree=$(1) && $(MAKE) -s -C "$$tree" M=$(abspath $(@D)) $(2) modules
@touch $@
endef

.PHONY: module
module: $(BUILD)/module/host/regdev.ko

$(BUILD)/module/host/regdev.ko: $(MODULE_SOURCES)
	$(if $(KDIR),,$(error no kernel headers: install linux-headers-$(shell uname -r), or set KDIR))
	$(call kbuild,$(KDIR))

$(BUILD)/module/%/regdev.ko: $(MODULE_SOURCES)
	$(call kbuild,$$(scripts/setup --path kernel-$*),$(if $(filter debug,$*),REGDEV_KUNIT=1))
