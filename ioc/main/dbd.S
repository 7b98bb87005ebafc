/* SPDX-License-Identifier: MIT */
/* The expanded .dbd, as the string ioc_dbd. */
	.section .rodata
	.global ioc_dbd
ioc_dbd:
	.incbin DBD_FILE
	.byte 0

	.section .note.GNU-stack, "", %progbits
