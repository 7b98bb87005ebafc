# SPDX-License-Identifier: MIT

TEST_PREREQUISITES += $(BUILD)/tests/uapi_check32

$(BUILD)/tests/uapi_check32: tests/programs/uapi_check.c tests/programs/expect.h kernel/uapi/linux/regdev.h
	@mkdir -p $(@D)
	@echo "  CC      $< (32 bits)"
	@$(CC) -m32 -static -O1 -Ikernel/uapi -o $@ $<
