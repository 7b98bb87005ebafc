# SPDX-License-Identifier: MIT
# What the module consists of, for both ways to build it. IOC names this folder.

ioc_files = $(sort $(filter-out $(foreach folder,api main src dbd,$(IOC)/$(folder)/%), \
	$(wildcard $(IOC)/*/$(1))))

# Every other folder adds its C files to the library and its .dbd files to regDev.dbd.
IOC_SOURCES := $(call ioc_files,*.c)
IOC_DBD_PARTS := $(call ioc_files,*.dbd)
# api/ is installed as it is: the headers, and the .dbd files that an IOC may leave out.
IOC_HEADERS := $(wildcard $(IOC)/api/*.h)
IOC_OPTIONAL_DBDS := $(wildcard $(IOC)/api/*.dbd)
IOC_DATABASES := $(wildcard $(IOC)/databases/*)

# A fused multiply-add would make scaled values depend on the processor.
IOC_CFLAGS := -DUSE_TYPED_RSET -DUSE_TYPED_DSET -DUSE_TYPED_DRVET -ffp-contract=off -ftree-vectorize
# Only what api/ declares is exported, so that our other names cannot clash with a site's.
IOC_CFLAGS += -fvisibility=hidden
