# SPDX-License-Identifier: MIT

SOAK_MINUTES ?= 30

.PHONY: soak
soak:
	@scripts/setup test
	@$(MAKE) -j$(JOBS) all $(BUILD)/tests/soak-reader
	@$(PYTHON) -m tests.soak.run --minutes $(SOAK_MINUTES) $(if $(SEED),--seed $(SEED))
