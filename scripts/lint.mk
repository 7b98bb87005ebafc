# SPDX-License-Identifier: MIT
# The linters. `make linters FILES="daemon lib/time.c"` limits them to some files or folders.
# Each file that passes a linter gets a stamp, and is not checked again until it changes.

LINT := $(BUILD)/lint
FILES ?= .
ifneq ($(filter linters,$(MAKECMDGOALS)),)
LINT_FILES := $(patsubst ./%,%,$(shell find $(patsubst $(CURDIR)/%,%,$(FILES)) \( -name .git \
	-o -path ./$(BUILD) -o -name 'O.*' \) -prune -o -type f -print || echo not-found))
$(if $(filter not-found,$(LINT_FILES)),$(error FILES names something that does not exist))
LINT_SHELL := $(shell grep -lE '^.!/bin/(ba)?sh|^. shellcheck shell=' /dev/null \
	$(filter-out %.c %.h %.py %.md %.mk,$(LINT_FILES)))
endif

LINT_C := $(filter %.c %.h %.cpp,$(LINT_FILES))
LINT_PYTHON := $(filter %.py,$(LINT_FILES))
LINT_KERNEL := $(filter kernel/% tests/kunit/%,$(LINT_C))
# Kernel code and the card models compile only with the flags and generated headers of Linux and
# QEMU. Sparse and checkpatch look at the former, and QEMU's own warnings at the latter.
LINT_USER := $(filter-out $(LINT_KERNEL) tests/qemu/%,$(filter %.c,$(LINT_C)))
# An empty __init__.py needs no licence.
LINT_LICENSED := $(LINT_C) $(LINT_SHELL) $(filter %.mk,$(LINT_FILES)) \
	$(filter-out %/__init__.py,$(LINT_PYTHON))

lint_stamps = $(patsubst %,$(LINT)/%.$(1),$(2))
LINTERS += $(call lint_stamps,format,$(LINT_C)) \
	$(call lint_stamps,licence,$(LINT_LICENSED)) \
	$(call lint_stamps,shellcheck,$(LINT_SHELL)) \
	$(call lint_stamps,checkpatch,$(LINT_KERNEL)) \
	$(call lint_stamps,warnings,$(filter-out tests/%,$(LINT_USER))) \
	$(call lint_stamps,tidy,$(LINT_USER)) \
	$(if $(LINT_PYTHON),lint-flake8) \
	$(if $(filter-out tests/%,$(LINT_PYTHON)),lint-mypy) \
	$(if $(filter kernel/%,$(LINT_KERNEL)),$(LINT)/sparse)

# $(call lint,NAME,COMMAND): the recipe of a stamp.
define lint
@mkdir -p $(@D)
@$(2) || { echo "$(1) finds fault with $<" >&2; exit 1; }
@touch $@
endef

LINT_FLAGS = -std=gnu11 $(REGDEV_CPPFLAGS) $(CPPFLAGS)
LINT_WITH_EPICS := $(foreach linter,warnings tidy,$(call lint_stamps,$(linter), \
	$(filter ioc/% tests/ioc/% docs/% examples/%,$(LINT_USER))))
$(LINT_WITH_EPICS): $(IOC_BASE_STAMP)
$(LINT_WITH_EPICS): private REGDEV_CPPFLAGS += $(IOC_CPPFLAGS)

$(LINT)/%.format: % .clang-format
	$(call lint,clang-format,clang-format --dry-run --Werror $<)

$(LINT)/%.licence: %
	$(call lint,the check for a licence tag,head -n 3 $< | grep -q SPDX-License-Identifier:)

$(LINT)/%.shellcheck: % $(wildcard scripts/pieces/*.sh)
	$(call lint,shellcheck,shellcheck --external-sources $<)

$(LINT)/%.warnings: %
	$(call lint,the compiler,$(COMPILE) -Werror -MF $@.d -MT $@ -S -g0 -o /dev/null $<)

$(LINT)/%.tidy: % .clang-tidy
	@echo "  TIDY    $<"
	$(call lint,clang-tidy,$(CC) $(LINT_FLAGS) -MM -MP -MF $@.d -MT $@ $< && \
		clang-tidy --quiet $< -- $(LINT_FLAGS) -fno-caret-diagnostics)

$(LINT)/%.checkpatch: %
	$(call lint,checkpatch,"$$(scripts/setup --path checkpatch)" --no-tree --quiet --terse \
		--show-types --file $<)

# Kbuild writes beside the sources, so this builds a copy.
$(LINT)/sparse: Kbuild $(shell find kernel -type f 2>/dev/null)
	@echo "  SPARSE  kernel"
	@rm -rf $@.tree && mkdir -p $@.tree && cp -r Kbuild kernel $@.tree
	$(call lint,sparse or W=1,MAKEFLAGS= make -s -C "$$(scripts/setup --path kernel-6.1)" \
		M=$(abspath $@.tree) W=1 C=1 KCFLAGS=-Werror CF=-Wsparse-error modules > $@.log 2>&1 \
		&& ! grep -E 'warning:|error:' $@.log || { cat $@.log; false; })

.PHONY: lint-flake8 lint-mypy
lint-flake8:
	@$(PYTHON) -m flake8 $(LINT_PYTHON)

lint-mypy:
	@$(PYTHON) -m mypy --no-error-summary $(filter-out tests/%,$(LINT_PYTHON))

-include $(if $(LINT_FILES),$(shell find $(LINT) -name '*.d' -not -path '*.tree/*' 2>/dev/null))
