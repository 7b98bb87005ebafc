# SPDX-License-Identifier: MIT

EXAMPLES := $(patsubst %.c,$(BUILD)/%,$(wildcard examples/*.c))
TEST_PREREQUISITES += $(EXAMPLES)

$(EXAMPLES): $(BUILD)/%: $(BUILD)/obj/%.o $(LIB_STATIC)
	$(call link)
