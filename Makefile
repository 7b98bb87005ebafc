# SPDX-License-Identifier: MIT
# Entry points and compile rules. Each part adds its own targets in a rules.mk.

VERSION := 0.1.0
BUILD := build
# Debian's interpreter: it sees the Python packages that scripts/setup installs.
PYTHON ?= /usr/bin/python3
JOBS ?= $(shell nproc)
export PYTHONDONTWRITEBYTECODE := 1

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes \
	-Wno-unused-parameter $(if $(WERROR),-Werror)
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
REGDEV_CPPFLAGS := -D_GNU_SOURCE -DREGDEV_VERSION='"$(VERSION)"' -I. -Ilib/include -Ikernel/uapi
COMPILE = $(CC) -std=gnu11 -fPIC $(WARNINGS) $(REGDEV_CPPFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP

# What a rules.mk may add to.
PROGRAMS :=		# built by `make programs`; they need no EPICS
PARTS := programs	# built by `make`
TESTED_SOURCES :=	# linked, with sanitizers, into each unit test
TESTED_LIBS :=		# what those sources link against
TEST_PREREQUISITES :=	# built before `make test`
BENCH_PREREQUISITES :=	# built before `make bench`
LINTERS :=		# run by `make lint`

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
# These stay quiet before scripts/setup has installed the libraries.
pkg_cflags = $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(1) 2>/dev/null))
pkg_libs = $(shell pkg-config --libs $(1) 2>/dev/null)

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
MAKEFLAGS += --no-print-directory

include $(wildcard lib/rules.mk kernel/rules.mk daemon/rules.mk tools/*/rules.mk ioc/rules.mk)
include $(wildcard examples/rules.mk tests/*/rules.mk tests/system/*/rules.mk docs/rules.mk scripts/*.mk)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	@echo "  CC      $<"
	@$(COMPILE) -c -o $@ $<

$(BUILD)/sanitized/%.o: %.c
	@mkdir -p $(@D)
	@echo "  CC      $< (sanitized)"
	@$(COMPILE) -O1 $(SANITIZERS) -c -o $@ $<

-include $(shell find $(BUILD)/obj $(BUILD)/sanitized -name '*.d' 2>/dev/null)

.PHONY: all programs test test-programs bench bench-programs demo lint linters clean

all: $(PARTS)
programs: $(PROGRAMS)
test-programs: all $(TEST_PREREQUISITES)
bench-programs: all $(BENCH_PREREQUISITES)
linters: $(LINTERS)

# Set-up comes first and the rest in a second make, which then sees what was installed.
demo:
	@scripts/setup demo
	@$(MAKE) -j$(JOBS) all
	@scripts/demo

test:
	@scripts/setup test
	@$(MAKE) -j$(JOBS) test-programs
	@$(PYTHON) -m pytest --numprocesses=$(JOBS) --maxprocesses=4 --dist=loadgroup $(PYTEST_ARGS)

bench:
	@scripts/setup test
	@$(MAKE) -j$(JOBS) bench-programs
	@$(PYTHON) -m tests.bench.run $(BENCHMARKS)

lint:
	@scripts/setup lint
	@$(MAKE) -j$(JOBS) --keep-going --output-sync=target linters

clean:
	rm -rf $(BUILD)
