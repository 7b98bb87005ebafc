# SPDX-License-Identifier: GPL-2.0-only

obj-m := regdev.o
regdev-y := $(addprefix kernel/, alias.o device.o events.o file.o interrupts.o main.o mapping.o \
	netlink.o range.o registers.o ring.o sysfs.o \
	timing/clocks.o timing/gaps.o timing/receiver.o timing/scale.o timing/sender.o \
	timing/service.o timing/ticks.o timing/timekeeper.o timing/timing_card.o timing/tracker.o \
	boards/boards.o boards/mrf.o boards/mrf_receiver.o)

ifdef REGDEV_KUNIT
obj-m += regdev-kunit.o
regdev-kunit-y := $(patsubst $(src)/%.c,%.o,$(wildcard $(src)/tests/kunit/*.c))
endif

ccflags-y := -I$(src)/kernel -I$(src)/kernel/uapi -I$(obj)

# Enterprise kernels backport API changes, so the version tells nothing. Each probe that compiles
# defines HAVE_<its name>.
define filechk_probes
	for probe in $(src)/kernel/probes/*.c; do \
		if $(CC) $(NOSTDINC_FLAGS) $(LINUXINCLUDE) $(KBUILD_CPPFLAGS) $(KBUILD_CFLAGS) \
			-DMODULE -DKBUILD_MODNAME='"regdev"' -fsyntax-only $$probe 2>/dev/null; then \
			echo "#define HAVE_$$(basename $$probe .c | tr a-z A-Z)"; \
		fi; \
	done
endef

$(obj)/regdev-probes.h: FORCE
	$(call filechk,probes)

$(addprefix $(obj)/,$(regdev-y)): $(obj)/regdev-probes.h
clean-files := regdev-probes.h
