# SPDX-License-Identifier: MIT
# Each tests/programs/NAME.c becomes build/tests/NAME, which is also on the guest's PATH.

TEST_PROGRAMS := $(patsubst tests/programs/%.c,$(BUILD)/tests/%,$(wildcard tests/programs/*.c))
TEST_PREREQUISITES += $(TEST_PROGRAMS)
BENCH_PREREQUISITES += $(TEST_PROGRAMS)

$(TEST_PROGRAMS): $(BUILD)/tests/%: $(BUILD)/obj/tests/programs/%.o $(LIB_STATIC)
	$(call link,$(TESTED_LIBS) -lm)
