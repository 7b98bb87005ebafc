# SPDX-License-Identifier: MIT
TOP = ..
include $(TOP)/configure/CONFIG

IOC := $(TOP)
include $(TOP)/contents.mk

LIBRARY_IOC = regDev
# EPICS names an object after its source's base name, so each source gets a wrapper FOLDER-NAME.c.
regDev_SRCS = $(subst /,-,$(IOC_SOURCES:$(TOP)/%=%))
regDev_LIBS = $(EPICS_BASE_IOC_LIBS)
regDev_SYS_LIBS = regdev jansson
USR_CPPFLAGS += -D_GNU_SOURCE -I$(REGDEV_SOURCE) -I$(REGDEV_SOURCE)/lib/include
USR_CPPFLAGS += -I$(REGDEV_SOURCE)/kernel/uapi
USR_CFLAGS += -std=gnu11 $(IOC_CFLAGS)
USR_LDFLAGS += $(REGDEV_LIB:%=-L%) $(REGDEV_LIB:%=-Wl,-rpath,%)

SRC_DIRS += $(TOP)/api $(TOP)/databases
INC += $(notdir $(IOC_HEADERS))
DBD += regDev.dbd $(notdir $(IOC_OPTIONAL_DBDS))
DB_INSTALLS += $(IOC_DATABASES)

include $(TOP)/configure/RULES

ifdef T_A
$(regDev_SRCS): ../Makefile $(TOP)/contents.mk
	@echo '#include "$(filter %/$(subst -,/,$@),$(IOC_SOURCES))"' > $@

$(COMMON_DIR)/regDev.dbd: $(IOC_DBD_PARTS)
	@cat $^ > $@

regDev.dbd$(DEP):
	@touch $@
endif
