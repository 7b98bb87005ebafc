# SPDX-License-Identifier: MIT
# Each tests/unit/test_NAME.c is a cmocka program. Other C files here are their helpers.

UNIT_TESTS := $(patsubst tests/unit/%.c,$(BUILD)/unit/%,$(wildcard tests/unit/test_*.c))
UNIT_HELPERS := $(filter-out tests/unit/test_%,$(wildcard tests/unit/*.c tests/unit/*/*.c))
TEST_PREREQUISITES += $(UNIT_TESTS)

$(BUILD)/sanitized/tested.a: $(patsubst %.c,$(BUILD)/sanitized/%.o,$(TESTED_SOURCES) $(UNIT_HELPERS))
	@rm -f $@
	@$(AR) qcs $@ $^

$(BUILD)/unit/%: $(BUILD)/sanitized/tests/unit/%.o $(BUILD)/sanitized/tested.a
	$(call link,$(SANITIZERS) $(TESTED_LIBS) -lcmocka -lm)
