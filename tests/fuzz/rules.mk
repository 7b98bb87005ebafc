# SPDX-License-Identifier: MIT
# Each tests/fuzz/fuzz_NAME.c is a libFuzzer target. It starts from the files in seeds/NAME/ and
# the words in NAME.dict, if there are any. `make fuzz FUZZ_SECONDS=300 FUZZERS=NAME` runs longer.

FUZZ_CC ?= clang
FUZZ_SECONDS ?= 60
FUZZ_TARGETS := $(patsubst tests/fuzz/%.c,$(BUILD)/fuzz/%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_HELPERS := $(filter-out tests/fuzz/fuzz_%,$(wildcard tests/fuzz/*.c))
TEST_PREREQUISITES += $(FUZZ_TARGETS)

$(BUILD)/fuzz/%: private override CC := $(FUZZ_CC)

$(BUILD)/fuzz/obj/%.o: %.c
	@mkdir -p $(@D)
	@echo "  CC      $< (fuzzed)"
	@$(COMPILE) -w -O1 $(SANITIZERS) -fsanitize=fuzzer-no-link -c -o $@ $<

-include $(shell find $(BUILD)/fuzz/obj -name '*.d' 2>/dev/null)

$(BUILD)/fuzz/tested.a: $(patsubst %.c,$(BUILD)/fuzz/obj/%.o,$(TESTED_SOURCES) $(FUZZ_HELPERS))
	@rm -f $@
	@$(AR) qcs $@ $^

$(FUZZ_TARGETS): $(BUILD)/fuzz/%: $(BUILD)/fuzz/obj/tests/fuzz/%.o $(BUILD)/fuzz/tested.a
	$(call link,$(SANITIZERS) -fsanitize=fuzzer $(TESTED_LIBS) -lm)

.PHONY: fuzz fuzz-programs
fuzz-programs: $(FUZZ_TARGETS)

fuzz:
	@scripts/setup test
	@$(MAKE) -j$(JOBS) fuzz-programs
	@FUZZ_SECONDS=$(FUZZ_SECONDS) $(PYTHON) -m pytest -v \
		$(or $(FUZZERS:%='tests/fuzz/test_fuzz.py::test_target[%]'),tests/fuzz)
