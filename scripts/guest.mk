# SPDX-License-Identifier: MIT

TEST_PREREQUISITES += $(BUILD)/guest/agent
BENCH_PREREQUISITES += $(BUILD)/guest/agent

$(BUILD)/guest/agent: $(call objects,scripts/guest/agent.c)
	$(call link)
