# SPDX-License-Identifier: MIT

DAEMON_SOURCES := $(wildcard daemon/*.c daemon/*/*.c)
DAEMON_SYSTEMD := $(shell pkg-config --exists libsystemd 2>/dev/null && echo libsystemd)
DAEMON_PACKAGES := libevent_core libevent_extra inih sqlite3 libsodium $(DAEMON_SYSTEMD)
DAEMON_LIBS := $(call pkg_libs,$(DAEMON_PACKAGES)) -lm

REGDEV_CPPFLAGS += $(call pkg_cflags,$(DAEMON_PACKAGES)) $(if $(DAEMON_SYSTEMD),-DHAVE_SYSTEMD)
PROGRAMS += $(BUILD)/bin/regdevd
TESTED_SOURCES += $(filter-out daemon/main.c,$(DAEMON_SOURCES))
TESTED_LIBS += $(DAEMON_LIBS)

$(BUILD)/bin/regdevd: $(call objects,$(DAEMON_SOURCES)) $(LIB_STATIC)
	$(call link,$(DAEMON_LIBS))
